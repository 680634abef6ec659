"""The asset keys by which stages refer to each other."""

import dagster as dg

SNAPSHOT = dg.AssetKey(["aact", "snapshot"])


def coverage_key(cohort: str) -> dg.AssetKey:
    return dg.AssetKey(["coverage", cohort])


def anchor_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(["anchor", name])


def trials_key(literature: str) -> dg.AssetKey:
    return dg.AssetKey(["trials", literature])


def estimate_key(analysis: str) -> dg.AssetKey:
    return dg.AssetKey(["estimate", analysis])


def report_key(analysis: str) -> dg.AssetKey:
    return dg.AssetKey(["report", analysis])
