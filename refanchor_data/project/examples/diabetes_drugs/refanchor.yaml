# A template. Save your extraction as data/trials.csv; README.md says what it must hold.
format: 2
title: Glucose-lowering drugs in type-2 diabetes

literatures:
  diabetes_drugs:
    title: Glucose-lowering drugs against placebo, HbA1c at endpoint
    source: data/trials.csv
    outcome: {name: HbA1c, unit: "%", better: lower}
    pairing: {control: placebo, several_treated: largest}

# Unused until you add a `registry` and calibrate with {source: audited, cohort: diabetes}.
cohorts:
  diabetes: diabetes

analyses:
  diabetes_drugs:
    title: Glucose-lowering drugs, HbA1c
    literature: diabetes_drugs
    anchor: paper_hba1c
    target_population: Adults with sub-optimally controlled type-2 diabetes
    calibration:
      source: cited
      retrievable: 574
      registered: 885
      rate_range: [0.648, 0.795]
      citation: >-
        Dan, Nakano and Hoshino, Table M4, conservative numerator. The range runs up to their
        broad numerator, 703. They fitted a rate of 0.75 (Table 1).
      # Table M4 prints only the larger strata.
      strata:
        <=2007/retrospective: {retrievable: 69, registered: 147}
        2008-2016/prospective: {retrievable: 353, registered: 459}
        2008-2016/retrospective: {retrievable: 99, registered: 191}
