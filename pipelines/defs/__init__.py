"""Dagster assets, checks, jobs and automation, one module a stage."""
