title: Simulated cited figures
source: Simulated
population: Simulated adults
simulated: true
unit: points
better: lower
scale: Score
time_point: baseline
change_to_endpoint: {mean: -2, basis: Simulated}
conversions: {tens: {factor: 10}}
mcid: {value: 2, up_to: 3, basis: Simulated}
group_by: age
groups:
  young: {band: {below: 45}}
  old: {band: {at_least: 45}, sensitivity: {mean: [22, 26], sd: [5, 7], basis: Simulated}}
cited:
  - {group: young, mean: 19, sd: 5, n: 200, citation: Simulated source A}
  - {group: young, mean: 21, sd: 6, se: 0.4, weight: 2, citation: Simulated source B}
  - {group: old, mean: 24, sd: 6}
