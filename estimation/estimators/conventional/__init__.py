"""The usual pooled estimates and bias corrections, for comparison. `panel` runs them all.

A method that uses an anchor or a registry does not belong here.
"""
