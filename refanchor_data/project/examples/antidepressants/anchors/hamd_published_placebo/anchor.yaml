title: HAM-D at endpoint in published placebo arms
source: Placebo arms of the published contrasts that report an endpoint
population: Adults with major depression who met the trials' inclusion criteria
modality: Clinician-rated HAM-D
group_by: scale
unit: points
time_point: endpoint
better: lower
trial_eligible: true
citation: Cipriani et al., Lancet 2018; Mendeley Data 10.17632/83rthbp8ys, version 2
licence: CC BY 4.0
notes: The SD of 8 is the figure of Dan, Nakano and Hoshino (Table M5).
control_arms:
  literature: antidepressants
  sd: 8
  rows: published
