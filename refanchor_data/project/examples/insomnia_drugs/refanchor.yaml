# A template. Save your extraction as data/trials.csv; README.md says what it must hold.
format: 2
title: Drugs for insomnia

literatures:
  insomnia_drugs:
    title: Hypnotics against placebo, total sleep time
    source: data/trials.csv
    outcome: {name: Total sleep time, unit: minutes, better: higher}
    pairing: {control: placebo}

# Unused until you add a `registry` and calibrate with {source: audited, cohort: insomnia}.
cohorts:
  insomnia: insomnia

analyses:
  insomnia_drugs:
    title: Hypnotics, total sleep time
    literature: insomnia_drugs
    anchor: paper_sleep_time
    target_population: Adults with chronic insomnia and no major comorbidity
    calibration:
      source: cited
      retrievable: 87
      registered: 131
      rate_range: [0.60, 0.79]
      citation: >-
        Dan, Nakano and Hoshino, Table M4, conservative numerator. The range runs from the rate
        that they fitted (Table 1) to their broad numerator, 103.
      # Table M4 prints only the larger strata.
      strata:
        <=2007/retrospective: {retrievable: 15, registered: 27}
        2008-2016/prospective: {retrievable: 27, registered: 29}
        2008-2016/retrospective: {retrievable: 18, registered: 33}
        2017+/prospective: {retrievable: 16, registered: 20}
