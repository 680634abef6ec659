"""Checks that apply to any estimator, through `estimators.interface` alone.

A check that needs one estimator's internals belongs with that estimator. Every check, of either
kind, is named in `catalogue`.
"""
