"""Files in and out: tables, YAML and its specs, atomic writes and hashes.

Nothing here knows what a trial, an anchor or a project is.
"""
