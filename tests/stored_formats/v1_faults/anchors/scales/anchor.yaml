title: One simulated mean, written for two scales
source: Simulated
population: Simulated adults
simulated: true
group_by: scale
unit: points
time_point: endpoint
better: lower
independent: true
trial_eligible: true
mcid: {value: 1, basis: Simulated}
cited:
  - {group: A, mean: 20, sd: 6, se: 1}
  - {group: B, mean: 20, sd: 6, se: 1}
