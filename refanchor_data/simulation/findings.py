"""What a simulation found, as JSON, tables and text, and where a project keeps it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from estimation.data import MeasureName
from estimation.measures import MEASURES
from estimation.simulation.performance import Performance
from estimation.simulation.study import FITS, Summary, summarize
from refanchor_data.io.display import Table, display
from refanchor_data.io.files import json_text, package_version, write_text
from refanchor_data.project.folders import Folders
from refanchor_data.simulation.checkpoints import study_sha256
from refanchor_data.simulation.plan import Plan
from refanchor_data.simulation.run import Execution, Progress, run_study


@dataclass(frozen=True, kw_only=True)
class Simulation(Summary):
    """`study_sha256` covers the design, the settings and the statistical code."""

    format: Literal[1] = 1
    scenario: str | None
    analysis: str | None
    measure: MeasureName = "smd"
    notes: tuple[str, ...]
    package_version: str
    study_sha256: str

    def as_json(self) -> dict[str, object]:
        head = {"format": self.format, "scenario": self.scenario, "analysis": self.analysis}
        return head | asdict(self)

    def as_text(self) -> str:
        parts = [self.heading(), performance_table(self.methods).as_text(), *self.remarks()]
        reported = {name: each for name, each in self.when_reported.items() if name in FITS}
        if reported and 0 < self.declined < self.replicates:
            parts.append("Among the replicates that would not be declined:")
            parts.append(performance_table(reported).as_text())
        return "\n\n".join(parts)

    def heading(self) -> str:
        subject = f"Scenario {self.scenario}" if self.scenario else f"Matched to {self.analysis}"
        return (
            f"{subject}: {self.replicates} simulated literatures, seed {self.seed}, true effect "
            f"{self.truth:.3f} ({MEASURES[self.measure].abbreviation}).\n"
            f"Mean K {self.mean_k:.1f}, median first-stage F "
            f"{display(self.median_first_stage_f) or 'undefined'}, {100 * self.level:g}% "
            f"intervals, {self.bootstrap} bootstrap draws."
        )

    def remarks(self) -> list[str]:
        """The notes, then an account of every replicate that was declined or gave no answer."""
        refusals = ", ".join(
            f"{code.replace('_', ' ')}: {count}" for code, count in self.declined_for.items()
        )
        declined = f"An analysis would decline {self.declined} of {self.replicates} before fitting"
        remarks = [*self.notes]
        remarks.append(f"{declined} ({refusals}); all were fitted." if refusals else f"{declined}.")
        for name, each in self.methods.items():
            remarks += [
                f"{name} failed in {count}: {reason}" for reason, count in each.failures.items()
            ]
            if name in FITS and self.bootstrap and each.intervals < each.estimates:
                remarks.append(
                    f"{name} gave no interval in {each.estimates - each.intervals}: too few "
                    "bootstrap draws were made or converged. Coverage is over the rest."
                )
        return remarks


def simulate(
    plan: Plan, replicates: int, execution: Execution, progress: Progress = lambda finished: None
) -> Simulation:
    summary = summarize(plan.study, run_study(plan.study, replicates, execution, progress))
    return Simulation(
        **vars(summary),
        scenario=plan.scenario,
        analysis=plan.analysis,
        measure=plan.study.design.measure,
        notes=plan.notes + plan.cautions,
        package_version=package_version(),
        study_sha256=study_sha256(plan.study),
    )


def performance_table(methods: Mapping[str, Performance]) -> Table:
    header = ("Method", "Bias (SE)", "RMSE", "Coverage (95% Wilson)", "Length", "Score")
    return Table(
        (*header, "Failed", "At bound"),
        [
            (
                name,
                bias_text(each),
                each.rmse,
                coverage_text(each),
                each.length,
                each.interval_score,
                each.failed,
                each.at_bound,
            )
            for name, each in methods.items()
        ],
    )


def bias_text(performance: Performance) -> str | None:
    if performance.bias is None:
        return None
    error = "" if performance.bias_se is None else f" ({performance.bias_se:.3f})"
    return f"{performance.bias:+.3f}{error}"


def coverage_text(performance: Performance) -> str | None:
    if performance.coverage_interval is None:
        return None
    low, high = performance.coverage_interval
    return f"{performance.coverage:.3f} ({low:.2f}-{high:.2f})"


def save_findings(findings: Simulation, folders: Folders) -> Path:
    """Only a run with the same design, settings and code replaces an earlier file."""
    subject = findings.scenario or f"matched-{findings.analysis}"
    name = f"{subject}-{findings.replicates}-{findings.study_sha256[:8]}.json"
    # No analysis can have a name that starts with an underscore.
    path = folders.results / "_simulations" / name
    write_text(path, json_text(findings.as_json()))
    return path
