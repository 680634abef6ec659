title: MADRS in published placebo arms
source: Placebo arms of the published contrasts, at endpoint or as baseline plus change
population: Adults with major depression who met the trials' inclusion criteria
modality: Clinician-rated MADRS
scale: MADRS
unit: points
time_point: endpoint
better: lower
trial_eligible: true
citation: Cipriani et al., Lancet 2018; Mendeley Data 10.17632/83rthbp8ys, version 2
licence: CC BY 4.0
notes: Most of the SDs that are pooled here are those of change scores.
control_arms:
  literature: madrs
  sd: pooled
  rows: published
