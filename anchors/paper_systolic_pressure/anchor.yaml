title: Systolic pressure achieved on placebo, as the paper gives it
source: Norms of achieved systolic pressure, which the paper does not name
population: Participants in placebo-controlled trials of ACE inhibitors
modality: Office systolic pressure
scale: Systolic blood pressure
scale_aliases: [SBP, Systolic pressure]
unit: mmHg
time_point: endpoint
better: lower
sensitivity:
  mean: [146, 154]
  basis: >-
    Our choice; the paper gives no range. The upper end is its baseline figure, with no change on
    placebo, and the lower end has twice its change.
citation: >-
  Dan, Nakano and Hoshino, "External anchors reveal target-population effects hidden by published
  clinical-trial evidence", Table 2 and section S13
licence: Summary figures quoted with citation; the paper states no licence.
notes:
  - This anchor is cited from the paper, which names no primary source for it.
  - >-
    The paper reaches 150 by taking the mean change on placebo from a baseline reference of 154.
    It does not say where that change was measured, so we do not declare the anchor independent of
    the trials.
cited:
  - {mean: 150, sd: 18}
