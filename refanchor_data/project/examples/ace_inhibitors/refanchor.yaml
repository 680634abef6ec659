# A template. Save your extraction as data/trials.csv; README.md says what it must hold.
format: 2
title: ACE inhibitors in hypertension

literatures:
  ace_inhibitors:
    title: ACE inhibitors against placebo, systolic pressure at endpoint
    source: data/trials.csv
    outcome: {name: Systolic blood pressure, unit: mmHg, better: lower}
    pairing: {control: placebo}
    # For trials that report a fall in pressure, add a baseline_mean column and this key:
    # change_scores: {rows: negative, action: add_baseline}

# Unused until you add a `registry` and calibrate with {source: audited, cohort: hypertension}.
cohorts:
  hypertension: hypertension

analyses:
  ace_inhibitors:
    title: ACE inhibitors, systolic pressure
    literature: ace_inhibitors
    anchor: paper_systolic_pressure
    target_population: Adults with hypertension who meet the trials' criteria
    calibration:
      source: assumed
      retrievable: 90
      registered: 100
      rate_range: [0.60, 0.99]
      reason: >-
        Table M4 of the paper has no audit of this literature. The paper calls it near-complete,
        and 90 in 100 is our reading of that.
