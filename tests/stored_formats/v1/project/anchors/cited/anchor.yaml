title: Simulated cited figures
source: Simulated
population: Simulated adults
simulated: true
scale: Symptom score
unit: points
time_point: both
better: lower
independent: true
trial_eligible: true
mcid: {value: 2, basis: Simulated}
cited:
  - {mean: 24, sd: 8, n: 2000, citation: Simulated source}
