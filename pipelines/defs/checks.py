"""Turns a verdict into a Dagster check result."""

from collections.abc import Mapping
from typing import Any

import dagster as dg


def check_result(
    name: str, verdict: str, explanation: str, metadata: Mapping[str, Any] | None = None
) -> dg.AssetCheckResult:
    """`fail` shows red and `warn` amber. Any other verdict raises no alarm.

    Dagster has no state for "not testable", so the description and metadata say it. Leaving the
    result out would not do: Dagster would go on showing the verdict of an earlier run.
    """
    words = verdict.replace("_", " ")
    return dg.AssetCheckResult(
        check_name=name,
        passed=verdict not in ("warn", "fail"),
        severity=dg.AssetCheckSeverity.ERROR if verdict == "fail" else dg.AssetCheckSeverity.WARN,
        description=f"{words.capitalize()}. {explanation}",
        metadata={"verdict": words, **(metadata or {})},
    )
