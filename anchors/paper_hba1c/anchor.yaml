title: HbA1c in sub-optimally controlled type-2 diabetes, as the paper gives it
source: A documented distribution of HbA1c in type-2 diabetes, which the paper does not name
population: Adults with sub-optimally controlled type-2 diabetes who meet trial inclusion criteria
inclusion: [Type-2 diabetes, Elevated HbA1c]
modality: Laboratory HbA1c
scale: HbA1c
scale_aliases: [A1c, Glycated haemoglobin, Glycated hemoglobin, Glycosylated hemoglobin]
unit: "%"
conversions:
  # The master equation between the IFCC's and the NGSP's units.
  mmol/mol: {factor: 0.09148, offset: 2.152}
time_point: both
better: lower
independent: true
trial_eligible: true
sensitivity:
  mean: [7.65, 8.35]
  basis: >-
    Our choice: half an SD either side of the mean. The paper prints no range for the anchor; the
    0.35 to 0.40 in its Table 2 is a range of estimates.
citation: >-
  Dan, Nakano and Hoshino, "External anchors reveal target-population effects hidden by published
  clinical-trial evidence", section M5 and Tables 2 and M5
licence: Summary figures quoted with citation; the paper states no licence.
notes:
  - This anchor is cited from the paper, which names no primary source for it.
  - Its independence and its fit to the trial-eligible population are the paper's statements.
cited:
  - mean: 8.0
    sd: 0.7
    reweighting: To the trials' band of baseline HbA1c, which the paper does not give
