"""Statistics on arrays: models, bootstrap, checks, comparators and simulation."""
