"""Anchors computed from survey microdata.

`files` reads and joins, `respondents` applies the criteria, `design` and `replicates` do the
statistics, and `population` puts them together. The recipe's keys are in `survey_recipe`.
"""
