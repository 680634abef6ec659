"""Runs a simulation study: its plan, workers, checkpoints and stored output.

The scenarios and the statistics belong in `estimation.simulation`.
"""
