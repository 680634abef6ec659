format: 2
title: Cognitive behavioural therapy for insomnia

literatures:
  insomnia_cbt:
    title: CBT for insomnia and its components against control, total sleep time
    source:
      path: furukawa2024_cbti.csv
      url: https://raw.githubusercontent.com/ykfrkw/CBTICNMA/bd5a35461280faeb57882d02508322eedbb61a5d/data_CBTICNMA.csv
      sha256: b4d8507363b1ade55318f3ac04d09f4c7387b712198ef401af916d038616a8fd
      citation: Furukawa et al., JAMA Psychiatry 2024
      licence: MIT
    outcome: {name: Total sleep time, unit: minutes, better: higher}
    table: {missing: "*"}
    columns: {trial: study, arm: treatment_binary, mean: TST_mean, sd: TST_sd, n: TST_n}
    pairing: {control: control, treated: active, several_treated: largest, several_controls: largest}

analyses:
  paper_anchor:
    title: CBT for insomnia, at the paper's anchor
    note: These are trials of therapy. The paper's insomnia application is about drugs.
    literature: insomnia_cbt
    anchor: paper_sleep_time
    target_population: Adults with chronic insomnia and no major comorbidity
    calibration: &assumed
      source: assumed
      retrievable: 87
      registered: 131
      rate_range: [0.55, 0.80]
      reason: >-
        We have no audit of therapy trials. These counts are borrowed from the paper's audit of
        hypnotics for insomnia (Table M4), which is another literature.

  nhanes_anchor:
    title: CBT for insomnia, at the NHANES anchor
    note: NHANES asks for usual sleep in whole hours, which is not how the trials measure it.
    literature: insomnia_cbt
    anchor: nhanes_sleep_time
    target_population: Adults in the United States with symptoms of insomnia
    calibration: *assumed
