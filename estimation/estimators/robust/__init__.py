"""The robust model: one posterior over selection, the spread of effects and the count's error.

Only `estimator` is used from outside. `trials` makes one record per trial; `model` and `count`
give the prior and the likelihood; `sampler` and `posterior` integrate them; `target` carries the
result to the anchor; `checks` holds the checks that only this model has.
"""
