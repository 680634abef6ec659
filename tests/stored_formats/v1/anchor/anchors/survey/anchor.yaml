title: A simulated survey
source: Simulated
population: Simulated adults
simulated: true
unit: points
better: lower
scale: Score
time_point: both
years: [2020, 2021]
survey:
  files: [data/survey.csv]
  missing: {score: [99]}
  derive: {adult: age >= 18}
  outcome: score
  weight: weight
  strata: stratum
  psu: psu
  criteria: [{label: Adults, keep: adult}]
  alternatives: {Everyone: []}
  describe: {Over 60: age > 60}
  rake: {citation: Simulated, margins: {sex: {female: 0.6, male: 0.4}}}
