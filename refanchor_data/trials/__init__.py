"""From a table of trials to contrasts in which a positive effect is benefit.

`load` is the way in, and `reading` runs the steps: `columns` says what each column holds, `rows`
filters and describes the rows, `values` reads their numbers, and `table_arms` makes arm records of
them, unless the table gives its own `effects`. `arms` pairs arm records from any source.
`summaries`, `repeats` and `plausibility` look for what should not be pooled, and `literature`
holds what was read.

File formats belong in `io`, formulas in `estimation.measures`, and posted results in `registry`.
"""
