title: HDRS-17 in depression without psychotherapy, as the paper gives it
source: A reference for which the paper gives no source
population: People with depression, as in trials of psychotherapy; the paper gives no criteria
modality: Clinician-rated Hamilton Depression Rating Scale, 17 items
scale: HDRS-17
scale_aliases: [HAM-D-17, HRSD-17]
unit: points
time_point: endpoint
better: lower
sensitivity:
  mean: [18.2, 21.8]
  sd: [4.8, 7.2]
  basis: >-
    Our choice; the paper gives no range. These have the proportions of its ranges for the BDI-II:
    0.3 SD either side of the mean, and a fifth either side of the SD.
citation: >-
  Dan, Nakano and Hoshino, "External anchors reveal target-population effects hidden by published
  clinical-trial evidence", section S13 and Table S9
licence: Summary figures quoted with citation; the paper states no licence.
notes:
  - This anchor is cited from the paper, which names no primary source for it.
  - The paper says that this anchor is harder to justify than those of objective outcomes.
  - The time point is our reading, since the paper sets the anchor against control-arm outcomes.
cited:
  - {mean: 20, sd: 6}
