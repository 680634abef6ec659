format: 1
title: Reference-anchored meta-analysis

# 1. Put your trial table in data/ and describe it.
#
# literatures:
#   my_trials:
#     source: data/trials.csv
#     outcome: {name: BDI-II, unit: points, better: lower}

# 2. Take a shipped anchor with `refanchor anchor copy NAME`, or write anchors/NAME/anchor.yaml.

# 3. Join the two with a rate of retrievable results: audited, cited or assumed.
#
# analyses:
#   my_analysis:
#     literature: my_trials
#     anchor: paper_bdi2
#     target_population: Adults with moderate depression
#     calibration: {source: audited, cohort: my_cohort}

# An audited rate needs AACT, as an export or a PostgreSQL URL, and a cohort.
#
# registry:
#   path: data/aact.zip
# cohorts:
#   my_cohort:
#     conditions: ["Depressive Disorder, Major"]
