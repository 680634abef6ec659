"""Validation of the robust model. `python -m benchmarks.robust --help` lists the studies."""
