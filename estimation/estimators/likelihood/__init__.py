"""The paper's three models: likelihoods and derivatives, their solver, bootstrap and checks.

`estimator` is the only module that code outside this package imports.
"""
