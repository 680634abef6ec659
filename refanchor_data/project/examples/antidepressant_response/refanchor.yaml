format: 2
title: Response to antidepressants

literatures:
  response:
    title: Antidepressants against placebo, responders among those randomized
    source:
      path: cipriani2018.xlsx
      url: https://raw.githubusercontent.com/volkale/advr/f817ce31c50a5bb976eb29bffe9832e2aeb6f7c5/data/Cipriani%20et%20al_GRISELDA_Lancet%202018_Open%20data.xlsx
      sha256: 16743cadb138a9fe35561c49c6c32aee382d236a49ae5063cce5385707c00afc
      citation: Cipriani et al., Lancet 2018; Mendeley Data 10.17632/83rthbp8ys, version 2
      licence: CC BY 4.0
    measure: log_or
    outcome: {name: Response, better: higher}
    table: {sheet: DATA, header_row: 3, missing: "*"}
    columns:
      trial: StudyID
      arm: Drug
      published: Year_Published
      events: Responders
      n: No_randomised
      # Response is one outcome, whichever scale defined it.
      ignore: Scale
    unpublished_marks: unpublished
    pairing: {control: placebo, several_treated: pooled}

analyses:
  response:
    title: Antidepressants, response
    note: The unpublished trials enter neither the fit nor the anchor, only the benchmark.
    literature: response
    anchor: placebo_response
    target_population: Adults with major depression who meet the trials' criteria
    calibration:
      source: cited
      retrievable: 190
      registered: 241
      rate_range: [0.585, 0.79]
      citation: >-
        Dan, Nakano and Hoshino, Table 1: their prespecified rate of 0.79 for antidepressants,
        taken as 190 of the 241 registered trials that they audited.
