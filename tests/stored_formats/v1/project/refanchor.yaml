format: 1
title: A simulated project in format 1
simulated: true

registry: {path: data/simulated_aact.zip, schedule: monthly, keep: 3}

cohorts:
  simulated:
    conditions: [Simulated Condition]
    drugs: [Simulamine, Fictamine, Exemplazole]

literatures:
  trials:
    source: data/simulated_trials.csv
    outcome: {name: Symptom score, unit: points, better: lower}
    covariates: [drug_class]

analyses:
  reported:
    title: A reported analysis
    literature: trials
    anchor: {name: cited, version: 1}
    target_population: Simulated adults
    calibration: {source: audited, cohort: simulated}
    true_effect: 0.3
    settings:
      draws: 40
      class_covariate: drug_class
      specification: {model: joint}
  declined:
    title: A declined analysis
    literature: trials
    anchor: cited
    calibration: {source: none}
