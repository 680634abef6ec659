title: HAM-D-17 at endpoint on placebo, as the paper gives it
source: The paper's own pooling of placebo arms, published and recovered, in antidepressant trials
population: Adults with major depression who meet the inclusion criteria of antidepressant trials
inclusion: [Major depression]
modality: Clinician-rated HAM-D, 17 items
scale: HAM-D-17
scale_aliases: [HDRS-17, HRSD-17]
unit: points
time_point: endpoint
better: lower
internal: true
trial_eligible: true
sensitivity:
  mean: [14.4, 14.7]
  basis: >-
    Our choice: the span of the anchor and of the means that section S12 gives for published
    placebo arms (14.67) and recovered ones (14.40). The paper gives no range.
citation: >-
  Dan, Nakano and Hoshino, "External anchors reveal target-population effects hidden by published
  clinical-trial evidence", Tables 2 and M5 and section S12
licence: Summary figures quoted with citation; the paper states no licence.
notes:
  - >-
    This anchor is cited from the paper, which names no primary source independent of the trials.
    It pools placebo arms from a subset of the data of Cipriani et al. (Lancet 2018), and does not
    list them.
  - >-
    Tables 2 and M5 say that unpublished trials are in it, so it does not suit a holdout of those
    trials. Pool the published control arms for that.
  - The paper gives the SD as about 8.
cited:
  - {mean: 14.7, sd: 8, reweighting: "None; pooled within the scale"}
