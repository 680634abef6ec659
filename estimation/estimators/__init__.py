"""The estimators, a package each, behind `interface`; `choice` says which fits each model.

`conventional` holds the usual comparators, which need no anchor or registry and are not behind the
interface. Nothing here imports the checks, the analysis or the simulator.
"""
