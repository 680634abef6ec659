"""Invented registry records in AACT's format, for the demo, tests and benchmarks."""
