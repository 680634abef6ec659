"""What drives work: the command line and the Dagster definitions."""
