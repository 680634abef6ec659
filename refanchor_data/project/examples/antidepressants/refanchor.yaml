format: 2
title: Antidepressants against placebo

literatures:
  antidepressants:
    title: Antidepressants against placebo, HAM-D at endpoint
    source: &workbook
      path: cipriani2018.xlsx
      url: https://raw.githubusercontent.com/volkale/advr/f817ce31c50a5bb976eb29bffe9832e2aeb6f7c5/data/Cipriani%20et%20al_GRISELDA_Lancet%202018_Open%20data.xlsx
      sha256: 16743cadb138a9fe35561c49c6c32aee382d236a49ae5063cce5385707c00afc
      citation: Cipriani et al., Lancet 2018; Mendeley Data 10.17632/83rthbp8ys, version 2
      licence: CC BY 4.0
    outcome: &outcome {name: Depression severity, unit: points, better: lower}
    table: &table {sheet: DATA, header_row: 3, missing: "*"}
    columns: &columns
      trial: StudyID
      arm: Drug
      scale: Scale
      published: Year_Published
      # Names repeat in this sheet. `Mean#2` is the second column named Mean.
      baseline_mean: Mean#1
      mean: Mean#2
      sd: SD
      n: N comp+imputed#2
    unpublished_marks: unpublished
    pairing: {control: placebo}
    filters:
      - {column: Scale, keep: [HAMD17, HAMD21]}
    # The sheet gives the change, as a negative mean, where a trial reports no endpoint.
    change_scores: {rows: negative, action: leave_out}

  antidepressants_wider:
    title: Antidepressants against placebo, HAM-D at endpoint or as baseline plus change
    source: *workbook
    outcome: *outcome
    table: *table
    columns: *columns
    unpublished_marks: unpublished
    pairing: {control: placebo}
    filters:
      - {column: Scale, keep: [HAMD17, HAMD21]}
    change_scores: {rows: negative, action: add_baseline}

  madrs:
    title: Antidepressants against placebo, MADRS at endpoint or as baseline plus change
    source: *workbook
    outcome: *outcome
    table: *table
    columns: *columns
    unpublished_marks: unpublished
    pairing: {control: placebo}
    filters:
      - {column: Scale, keep: MADRS}
    change_scores: {rows: negative, action: add_baseline}

# Unused until you add a `registry` and calibrate with {source: audited, cohort: depression}.
cohorts:
  depression: depression

analyses:
  antidepressants:
    title: Antidepressants, HAM-D
    note: >-
      The unpublished trials enter neither the fit nor the anchor, only the benchmark. Three
      agomelatine trials named by a sponsor's code count as published, as in the source, though
      that is unconfirmed. Without them the published average is 0.334, not 0.313.
    literature: antidepressants
    anchor: hamd_published_placebo
    target_population: &population Adults with major depression who meet the trials' criteria
    calibration: &prespecified
      source: cited
      retrievable: 190
      registered: 241
      rate_range: [0.585, 0.79]
      citation: >-
        Dan, Nakano and Hoshino, Table 1: the prespecified rate of 0.79, taken as 190 of the 241
        registered trials of Table M4. Their audit found 141 to 178 of them retrievable, and they
        read that as a lower bound.

  wider_extraction:
    title: Antidepressants, HAM-D, with change scores
    note: Where a trial reports only the change, its endpoint is taken as baseline plus change.
    literature: antidepressants_wider
    anchor: hamd_wider_published_placebo
    target_population: *population
    calibration: *prespecified

  full_set:
    title: Antidepressants, HAM-D, published and unpublished
    note: >-
      A specificity check. With the unpublished trials put back the literature is close to
      complete, so the method should correct little.
    literature: antidepressants
    include_unpublished: true
    anchor: hamd_all_placebo
    target_population: *population
    calibration:
      source: assumed
      retrievable: 99
      registered: 100
      rate_range: [0.79, 0.99]
      reason: >-
        The check supposes a nearly complete literature. The paper relaxes the registry constraint
        here and does not say how, so 99 in 100 is our choice.

  madrs:
    title: Antidepressants, MADRS
    note: The first stage is weak, so the paper's models decline this literature.
    literature: madrs
    anchor: madrs_published_placebo
    target_population: *population
    calibration: *prespecified
