"""From a table of trials to contrasts in which a positive effect is benefit.

`load` is the way in, and `reading` runs the steps: `columns` says what each column holds, `rows`
filters and describes the rows, `values` reads their numbers, and `controls` and `change_scores`
say what the arms are. `table_arms` picks those that can be paired, unless the table gives its own
`effects`. `arms` pairs arm records from any source.
`summaries`, `repeats` and `plausibility` look for what should not be pooled, and `literature`
holds what was read.

File formats belong in `io`, formulas in `estimation.measures`, and posted results in `registry`.
"""
