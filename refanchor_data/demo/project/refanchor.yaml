# Everything in this project is simulated. README.md describes the world.
format: 1
title: A simulated world
simulated: true

registry:
  path: data/aact.zip

cohorts:
  simulated_condition:
    title: Simulated drugs for the simulated condition
    conditions: [Simulated Condition]
    drugs: [Simulamine, Fictamine, Exemplazole]

literatures:
  simulated_trials:
    title: Simulated placebo-controlled trials
    source: data/simulated_trials.csv
    outcome: {name: Symptom score, unit: points, better: lower}
    covariates: [drug_class]

analyses:
  demo:
    title: Simulated drugs against placebo
    literature: simulated_trials
    anchor: simulated_survey
    target_population: Untreated adults with the simulated condition
    calibration: {source: audited, cohort: simulated_condition}
    true_effect: 0.3
    settings:
      class_covariate: drug_class
      # The survey describes the very population that completed trials draw on, as `joint` assumes.
      specification: {model: joint}
