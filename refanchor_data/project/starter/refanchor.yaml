format: 2
title: Reference-anchored meta-analysis

# 1. Put your trial table in data/ and describe it.
#
# literatures:
#   my_trials:
#     source: data/trials.csv
#     outcome: {name: BDI-II, unit: points, better: lower}

# 2. Say what share of the completed trials it holds: assumed, cited, audited or reconciled.
#    That gives the effect over all completed trials, by the `robust` model.
#
# analyses:
#   my_analysis:
#     literature: my_trials
#     calibration: {source: assumed, retrievable: 65, registered: 100, reason: A first guess}

# 3. For the effect in a target population too, add an anchor to the analysis. Take a shipped one
#    with `refanchor anchor copy NAME`, or write anchors/NAME/anchor.yaml.
#
#     anchor: paper_bdi2
#     target_population: Adults with moderate depression

# 4. To count trials in the registry, give it as an export or a PostgreSQL URL, name a cohort, and
#    use `calibration: {source: reconciled, cohort: my_cohort}`.
#
# registry:
#   path: data/aact.zip
# cohorts:
#   my_cohort:
#     conditions: ["Depressive Disorder, Major"]
