"""The routes by which records arrive: AACT's files, its database, and ClinicalTrials.gov's JSON.

Each delivers pipe-delimited files in AACT's layout to the one loader. None checks or stores them.
"""
