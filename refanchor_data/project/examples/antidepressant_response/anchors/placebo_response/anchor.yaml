title: Response in published placebo arms
source: Placebo arms of the published trials
population: Adults with major depression who met the trials' inclusion criteria
modality: Responders as the workbook counts them, among those randomized
scale: Response
horizon: the trials' acute phase
better: higher
trial_eligible: true
citation: Cipriani et al., Lancet 2018; Mendeley Data 10.17632/83rthbp8ys, version 2
licence: CC BY 4.0
control_arms:
  literature: response
  pool_by: arm_size
