title: Simulated control arms
source: Simulated
population: Simulated adults
simulated: true
unit: points
better: lower
group_by: scale
time_point: endpoint
control_arms: {literature: trials, sd: pooled, pool_by: arm_size}
