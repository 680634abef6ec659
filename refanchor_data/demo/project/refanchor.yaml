# Everything in this project is simulated. README.md describes the world.
format: 2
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
    calibration:
      source: reconciled
      cohort: simulated_condition
      outcome: {title: symptom score, better: lower, unit: points}
      decisions: data/decisions.csv
      # A missing trial that posts its results later joins the estimate at the next refresh.
      recover_unreviewed: true
    true_effect: 0.3
    settings:
      class_covariate: drug_class
