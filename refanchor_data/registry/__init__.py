"""ClinicalTrials.gov's records: reading them into snapshots, and what cohorts of them show.

`sources/` and `loading` make a snapshot of the tables in `tables`; `snapshots`, `refresh` and
`history` keep a project's snapshots; `cohort`, `audit` and `coverage` count trials in one.
Relational work is in the top-level `sql/`. Nothing here fits a model or imports an analysis.
"""
