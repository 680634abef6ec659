title: Symptom score in a simulated survey
source: A simulated stratified survey
population: Untreated adults with the simulated condition
simulated: true
years: [2020, 2021]
modality: Questionnaire
scale: Symptom score
unit: points
time_point: both
better: lower
independent: true
trial_eligible: true
citation: Simulated by refanchor-data
licence: None needed; the data are simulated
sensitivity: {mean: [22, 26], sd: [7, 9], basis: Chosen for the demo}
mcid: {value: 2, basis: Chosen for the demo}
survey:
  files: [data/simulated_survey.csv]
  missing: {score: [999]}
  outcome: score
  weight: weight
  strata: stratum
  psu: psu
  criteria:
    - {label: Adults, keep: age >= 18}
    - {label: Diagnosed, keep: diagnosed == 1}
    - {label: Untreated, keep: treated == 0}
