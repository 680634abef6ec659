title: Sleep time in US adults with frequent symptoms of insomnia
source: National Health and Nutrition Examination Survey (NHANES), United States
population: US adults with frequent night and daytime symptoms of insomnia and no sleep medication
exclusion: [Sleep medication in the past month]
years: [2005, 2008]
modality: Self-reported usual sleep on weekdays, in whole hours
scale: Total sleep time
scale_aliases: [TST, Sleep time, Sleep duration]
unit: minutes
conversions:
  hours: {factor: 60}
time_point: both
better: higher
independent: true
trial_eligible: true
mcid:
  value: 20
  up_to: 30
  basis: Dan, Nakano and Hoshino call this the usual range and name no source for it.
citation: CDC, National Center for Health Statistics, NHANES 2005-2006 and 2007-2008
licence: Public domain; for statistical use only
compare_with: paper_sleep_time
notes:
  - >-
    The criteria are our choice, meant to resemble those of trials. The weights are not raked,
    because we have no cited margins for the trials.
  - >-
    Answers in whole hours, with 12 for 12 or more, are coarser than a diary or a device, and
    may spread more widely.
  - People with other illnesses are not excluded, as they are from many trials.
  - >-
    A survey has no baseline or endpoint. Letting it stand for both is our choice and assumes no
    change in the control arms; `change_to_endpoint` can state one.
survey:
  join_on: SEQN
  missing:
    SLD010H: [77, 99]
    SLQ080: [7, 9]
    SLQ090: [7, 9]
    SLQ100: [7, 9]
    SLQ110: [7, 9]
    SLQ120: [7, 9]
    SLQ140: [7, 9]
  outcome: 60 * SLD010H
  weight: WTINT2YR / 2
  strata: SDMVSTRA
  psu: SDMVPSU
  criteria:
    - &adults {label: Aged 18 or over, keep: RIDAGEYR >= 18}
    - &nights
      label: Trouble falling or staying asleep, or early waking, 16 to 30 times a month
      keep: SLQ080 == 4 or SLQ090 == 4 or SLQ100 == 4
    - &days
      label: Unrested or overly sleepy by day, 5 or more times a month
      keep: SLQ110 >= 3 or SLQ120 >= 3
    - &unmedicated {label: No sleep medication in the past month, keep: SLQ140 == 0}
  alternatives:
    With or without medication: [*adults, *nights, *days]
    Diagnosed insomnia, treated or not:
      - *adults
      - {label: Told by a health professional of insomnia, keep: SLQ070B == 2}
    Night symptoms 5 or more times a month:
      - *adults
      - {label: A night symptom 5 or more times a month, keep: SLQ080 >= 3 or SLQ090 >= 3 or SLQ100 >= 3}
      - *unmedicated
  cycles:
    - name: 2005-2006
      files:
        - path: nhanes/DEMO_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Demographics/DEMO_D.xpt.gz
          sha256: bf9cc79cce501b2fbe5aa8d5b403b618548d02d4aefeb528335cdd9f4c40a3af
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2005-2006
          licence: Public domain; for statistical use only
        - path: nhanes/SLQ_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Questionnaire/SLQ_D.xpt.gz
          sha256: c89d7cb94511f76984ab5635c2c5a29d770d58f8f504589e3783ae93d7a5f813
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2005-2006
          licence: Public domain; for statistical use only
    - name: 2007-2008
      files:
        - path: nhanes/DEMO_E.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Demographics/DEMO_E.xpt.gz
          sha256: 02b8e97703d04bc99769c751881bece51ac9ba68cf18a2992a45d3bdfb856147
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2007-2008
          licence: Public domain; for statistical use only
        - path: nhanes/SLQ_E.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Questionnaire/SLQ_E.xpt.gz
          sha256: 07d092371d7611d44c65d94e453920cea54050e574801ab67851c6eb9ef57676
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2007-2008
          licence: Public domain; for statistical use only
