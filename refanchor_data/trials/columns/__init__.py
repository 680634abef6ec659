"""What each column of a trial table holds.

`roles` decides, from the `names` of other tools and the `wording` of headers. A new naming
convention goes in `names`, and a new word for an arm or a statistic in `wording`. Cells are looked
at here only to choose between readings; their values are read elsewhere.
"""
