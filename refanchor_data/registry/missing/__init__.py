"""What a review is missing: its table set against a cohort, and the share of trials that it has.

Here belong the matching of rows to registered trials, the ledger that gives each trial a state,
and the arithmetic of rates. Reading tables, auditing cohorts, extracting posted results and
fitting are done elsewhere.
"""
