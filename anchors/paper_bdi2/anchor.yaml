title: BDI-II in depression without psychotherapy, as the paper gives it
source: A reference of moderate severity, for which the paper gives no source
population: People with depression, as in trials of psychotherapy; the paper gives no criteria
modality: Self-rated Beck Depression Inventory, second edition
scale: BDI-II
scale_aliases: [BDI-2]
unit: points
time_point: endpoint
better: lower
sensitivity:
  mean: [20, 26]
  sd: [8, 12]
  basis: The ranges over which the paper varies this anchor (sections M5 and S13).
citation: >-
  Dan, Nakano and Hoshino, "External anchors reveal target-population effects hidden by published
  clinical-trial evidence", section S13 and Table S9
licence: Summary figures quoted with citation; the paper states no licence.
notes:
  - This anchor is cited from the paper, which names no primary source for it.
  - The paper says that this anchor is harder to justify than those of objective outcomes.
  - The time point is our reading, since the paper sets the anchor against control-arm outcomes.
cited:
  - {mean: 23, sd: 10}
