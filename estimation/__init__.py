"""Statistics on arrays: estimators, their checks and the simulator. No files or SQL belong here.

`analysis` is the way in. `data`, `settings` and `results` are what it takes and returns.
"""
