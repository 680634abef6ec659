title: Systolic pressure in US adults with untreated hypertension
source: National Health and Nutrition Examination Survey (NHANES), United States
population: US adults who take no blood-pressure medicine, with a systolic pressure from 140 to under 180
exclusion: [Takes prescribed blood-pressure medicine]
years: [2005, 2008]
modality: Mean of up to four readings at one examination
scale: Systolic blood pressure
scale_aliases: [SBP, Systolic pressure]
unit: mmHg
time_point: baseline
better: lower
independent: true
trial_eligible: true
citation: CDC, National Center for Health Statistics, NHANES 2005-2006 and 2007-2008
licence: Public domain; for statistical use only
compare_with: paper_systolic_pressure
notes:
  - >-
    The criteria are our choice, meant to resemble those of trials. The weights are not raked,
    because we have no cited margins for the trials.
  - >-
    People are selected on this very reading, as at a trial's entry, so it is a baseline figure
    with a narrowed SD. A later reading would be lower on average and more spread out. The paper's
    figure is an endpoint.
survey:
  join_on: SEQN
  missing:
    BPQ020: [7, 9]
    BPQ040A: [7, 9]
    BPQ050A: [7, 9]
  derive:
    systolic: mean(BPXSY1, BPXSY2, BPXSY3, BPXSY4)
  outcome: systolic
  weight: WTMEC2YR / 2
  strata: SDMVSTRA
  psu: SDMVPSU
  criteria:
    - &adults {label: Aged 18 or over, keep: RIDAGEYR >= 18}
    # Each question is asked only after a yes to the one before, so a no to any means untreated.
    - &untreated
      label: Takes no blood-pressure medicine
      keep: BPQ020 == 2 or BPQ040A == 2 or BPQ050A == 2
    - {label: Systolic pressure from 140 to under 180, keep: 140 <= systolic < 180}
  alternatives:
    No upper limit:
      - *adults
      - *untreated
      - {label: Systolic pressure of 140 or more, keep: systolic >= 140}
  cycles:
    - name: 2005-2006
      files:
        - path: nhanes/DEMO_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Demographics/DEMO_D.xpt.gz
          sha256: bf9cc79cce501b2fbe5aa8d5b403b618548d02d4aefeb528335cdd9f4c40a3af
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2005-2006
          licence: Public domain; for statistical use only
        - path: nhanes/BPX_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Examination/BPX_D.xpt.gz
          sha256: aed2f33909986e1ff0e3d58ad35795741ee90b1d146420ccbc4c5fff9436c0e9
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2005-2006
          licence: Public domain; for statistical use only
        - path: nhanes/BPQ_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Questionnaire/BPQ_D.xpt.gz
          sha256: 089b29fdfbc3d46a93c63e74cfc29376b3168556813d206119d471ee48991bac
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
        - path: nhanes/BPX_E.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Examination/BPX_E.xpt.gz
          sha256: 5a0303e68e0a4d7ebdbd2bc82f87852c31e44f1733782e107219bed9303baed5
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2007-2008
          licence: Public domain; for statistical use only
        - path: nhanes/BPQ_E.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Questionnaire/BPQ_E.xpt.gz
          sha256: b802b5855d48fc230c734083ea1e4d4a9d84e1b36bf5e78fcd725c17d6ce77df
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2007-2008
          licence: Public domain; for statistical use only
