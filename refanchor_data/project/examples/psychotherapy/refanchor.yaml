format: 2
title: Psychotherapy for depression

literatures:
  # Metapsy's column names are recognized, so none is mapped.
  bdi2:
    title: Psychotherapy against control conditions, BDI-II at post-test
    source: &database
      path: metapsy_depression.csv
      url: https://raw.githubusercontent.com/metapsy-project/data-depression-psyctr/ceeabb718db4a8ed6d5c5e265262d6ed7a392b72/data.csv
      sha256: 4695dcf3fb9e8852411ac53aedf592d697743b9bc081569abbe59eefd587d98d
      citation: Metapsy, depression psychotherapy trials, release 24.0.2, 10.5281/zenodo.7254845
      licence: ODC-By 1.0
    outcome: {name: Self-rated depression, unit: points, better: lower}
    filters:
      - {column: instrument, keep: bdi-2}
    require: &arms [mean_arm1, sd_arm1, n_arm1, mean_arm2, sd_arm2, n_arm2]
    positive_effect: benefit

  hdrs17:
    title: Psychotherapy against control conditions, HDRS-17 at post-test
    source: *database
    outcome: {name: Clinician-rated depression, unit: points, better: lower}
    filters:
      - {column: instrument, keep: hdrs-17}
    require: *arms
    positive_effect: benefit

analyses:
  bdi2:
    title: Psychotherapy, BDI-II
    literature: bdi2
    anchor: paper_bdi2
    target_population: Adults with depression of moderate severity
    calibration: &assumed
      source: assumed
      retrievable: 65
      registered: 100
      rate_range: [0.55, 0.80]
      reason: >-
        The paper states no rate for psychotherapy, and we have no audit. 0.65 lies within the
        conservative rates that it audited for drug trials (0.59 to 0.66, Table M4).

  hdrs17:
    title: Psychotherapy, HDRS-17
    note: The anchor is more severe than most published control arms, so the target shift is large.
    literature: hdrs17
    anchor: paper_hdrs17
    target_population: Adults with depression of moderate severity
    calibration: *assumed
