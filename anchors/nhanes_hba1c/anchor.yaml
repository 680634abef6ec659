title: HbA1c in US adults with diabetes that is above target
source: National Health and Nutrition Examination Survey (NHANES), United States
population: US adults with diagnosed diabetes and an HbA1c of 7 to 10%, treated or not
exclusion: [Borderline diabetes]
years: [2005, 2008]
modality: Laboratory HbA1c
scale: HbA1c
scale_aliases: [A1c, Glycated haemoglobin, Glycated hemoglobin, Glycosylated hemoglobin]
unit: "%"
conversions:
  # The master equation between the IFCC's and the NGSP's units.
  mmol/mol: {factor: 0.09148, offset: 2.152}
time_point: both
better: lower
independent: true
trial_eligible: true
citation: CDC, National Center for Health Statistics, NHANES 2005-2006 and 2007-2008
licence: Public domain; for statistical use only
compare_with: paper_hba1c
notes:
  - >-
    The criteria are our choice, meant to resemble those of trials. The weights are not raked,
    because we have no cited margins for the trials.
  - >-
    Most of this population takes insulin or pills, so it is not an untreated one. It resembles
    the control arm of an add-on trial.
  - The band of 7 to 10% selects on the outcome, so it largely sets both the mean and the SD.
  - The survey does not ask the type of diabetes.
  - >-
    A survey has no baseline or endpoint. Letting it stand for both, as the paper does with its
    own figure, is our choice and assumes no drift in the control arms.
  - CDC reports an unexplained rise in HbA1c in 2007-2010 and advises against correcting it.
survey:
  join_on: SEQN
  missing:
    DIQ010: [7, 9]
    DIQ050: [7, 9]
    DID070: [7, 9]
  derive:
    treated: DIQ050 == 1 or DID070 == 1
  outcome: LBXGH
  weight: WTMEC2YR / 2
  strata: SDMVSTRA
  psu: SDMVPSU
  criteria:
    - &adults {label: Aged 18 or over, keep: RIDAGEYR >= 18}
    - &diagnosed {label: Diagnosed with diabetes, keep: DIQ010 == 1}
    - &band {label: HbA1c of 7 to 10%, keep: 7 <= LBXGH <= 10}
  alternatives:
    No upper limit: [*adults, *diagnosed, {label: HbA1c of 7% or more, keep: LBXGH >= 7}]
    Neither insulin nor pills: [*adults, *diagnosed, *band, {label: Untreated, keep: not treated}]
  describe:
    Takes insulin or diabetes pills: treated
    Takes insulin: DIQ050 == 1
  cycles:
    - name: 2005-2006
      files:
        - path: nhanes/DEMO_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Demographics/DEMO_D.xpt.gz
          sha256: bf9cc79cce501b2fbe5aa8d5b403b618548d02d4aefeb528335cdd9f4c40a3af
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2005-2006
          licence: Public domain; for statistical use only
        - path: nhanes/GHB_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Laboratory/GHB_D.xpt.gz
          sha256: 5662b07e9c0ac2afa600604b4e0f224567ce9e1e07b8787aaf5ad98717701f29
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2005-2006
          licence: Public domain; for statistical use only
        - path: nhanes/DIQ_D.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Questionnaire/DIQ_D.xpt.gz
          sha256: ac81ed56d09aadbe12df39c6991d9f4d9cfa04211aee4d103d38c981390b826e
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
        - path: nhanes/GHB_E.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Laboratory/GHB_E.xpt.gz
          sha256: 4c0311851825e9e0352c58af193c58d8f7a3af613aa5f522893e3c8f83e53a53
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2007-2008
          licence: Public domain; for statistical use only
        - path: nhanes/DIQ_E.xpt
          url: https://raw.githubusercontent.com/protobi/nhanes-continuous/06ceda0574932c496c95faffda5bd2d091cd9705/Questionnaire/DIQ_E.xpt.gz
          sha256: fb4d698fbec26bc8a09b2cd0f3019f815114742dd2c37ccac1aaf5e0123394c5
          gzipped: true
          citation: CDC, National Center for Health Statistics, NHANES 2007-2008
          licence: Public domain; for statistical use only
