"""The study behind docs/validation.md. `python -m benchmarks.validation` runs it."""
