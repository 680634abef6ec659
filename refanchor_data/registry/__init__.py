"""ClinicalTrials.gov as AACT publishes it: snapshots, cohorts and their coverage."""
