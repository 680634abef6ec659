"""The asset keys by which stages refer to each other, under a project's optional prefix."""

import re
from dataclasses import dataclass

import dagster as dg

from refanchor_data.errors import InputError


@dataclass(frozen=True)
class Keys:
    """Makes every key and name of one project. A prefix lets projects share a deployment."""

    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"[A-Za-z0-9_]+", self.prefix):
            raise InputError(
                f"key_prefix: expected letters, digits and underscores, and found '{self.prefix}'."
            )

    def asset(self, *path: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, *path] if self.prefix else path)

    def name(self, name: str) -> str:
        """Return the name of a job, op, schedule, sensor or group."""
        return f"{self.prefix}_{name}" if self.prefix else name

    def step(self, op_name: str) -> str:
        """Return an op's name as users see it, as in `trials/NAME`."""
        bare = re.sub(f"^{self.prefix}__?", "", op_name) if self.prefix else op_name
        return bare.replace("__", "/", 1)

    @property
    def registry_assets(self) -> dg.AssetSelection:
        """The snapshot and its tables."""
        return dg.AssetSelection.key_prefixes(list(self.asset("aact").path))

    @property
    def snapshot(self) -> dg.AssetKey:
        return self.asset("aact", "snapshot")

    def coverage(self, cohort: str) -> dg.AssetKey:
        return self.asset("coverage", cohort)

    def anchor(self, name: str) -> dg.AssetKey:
        return self.asset("anchor", name)

    def trials(self, literature: str) -> dg.AssetKey:
        return self.asset("trials", literature)

    def estimate(self, analysis: str) -> dg.AssetKey:
        return self.asset("estimate", analysis)

    def report(self, analysis: str) -> dg.AssetKey:
        return self.asset("report", analysis)


UNPREFIXED = Keys()
