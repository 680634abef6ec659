"""What an analysis is about, and what a reader must know before quoting it."""

from collections.abc import Mapping
from typing import NamedTuple

from estimation.checks.catalogue import CHECKS
from estimation.results import Refusal
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.display import kind_of
from refanchor_data.io.display import Table, counted
from refanchor_data.report.units import brief, has_internal_anchor, is_anchored, listed, percent


def evidence(result: Result) -> str:
    trials = counted(result.analysis.trials, "trial")
    if result.spec.include_unpublished:
        return f"{counted(result.k, 'contrast')} from {trials} (published or not)"
    return f"{counted(result.k, 'published contrast')} from {trials}"


def key_facts(result: Result) -> dict[str, str]:
    facts = {"Evidence": evidence(result)}
    if result.holdout:
        facts["Evidence"] += (
            f"; {counted(result.holdout.unpublished.k, 'unpublished contrast')} held out"
        )
    if result.anchor and is_anchored(result):
        facts["Target population"] = target_population(result)
        facts["Anchor"] = f"{result.anchor.title} ({kind_of(result.anchor)}): {anchor_text(result)}"
    facts["Publication rate"] = "None was given"
    if rate := result.calibration:
        counts = f"{rate.retrievable:,} of {rate.registered:,} registered trials"
        facts["Publication rate"] = (
            f"{percent(rate.rate)}, "
            + {
                "audited": f"audited in the registry ({counts})",
                "cited": f"cited ({counts})",
                "assumed": "assumed, not measured",
            }[rate.source]
        )
    return facts


def target_population(result: Result) -> str:
    assert result.anchor is not None
    text = result.spec.target_population or result.anchor.population
    specification = result.spec.settings.specification
    if specification.target_mean is not None:
        text += f", at an untreated mean of {_figures(specification.target_mean)}"
    if composition := specification.target_composition:
        text += f", with {listed(f'{name} at {_figures(v)}' for name, v in composition.items())}"
    return text


def anchor_text(result: Result) -> str:
    assert result.matched_anchor is not None
    anchor, unit = result.matched_anchor.anchor, result.matched_anchor.unit
    sd = anchor.sd
    if isinstance(sd, Mapping) and len(set(sd.values())) == 1:
        sd = next(iter(sd.values()))
    return f"mean {_figures(anchor.mean)}, SD {_figures(sd)} {unit}"


def provenance_table(result: Result) -> Table:
    record, source = result.provenance, result.literature.source
    coverage = result.calibration.coverage if result.calibration else None
    snapshot = coverage.snapshot if coverage else None
    libraries = ", ".join(f"{name} {version}" for name, version in record.libraries.items())
    rows = {
        "Analysis": result.name,
        "Result id": record.id,
        "Computed": f"{record.created:%Y-%m-%d %H:%M %Z}",
        "Simulated": result.simulated,
        "Software": f"refanchor-data {record.package_version} ({libraries})",
        "Seed": str(record.seed),
        **{f"Changed for this run: {key}": str(value) for key, value in record.overrides.items()},
        "Trial table": source.path,
        "Trial table, citation": source.citation,
        "Trial table, licence": source.licence,
        "Trial table, URL": source.url,
        "Trial table, SHA-256": record.trials_sha256,
        "Fitted rows, SHA-256": record.fitted_rows_sha256,
        "Anchor release": result.anchor.label if result.anchor else None,
        "Anchor release, SHA-256": record.anchor_sha256,
        "Registry snapshot": snapshot and f"{snapshot.id}, data to {snapshot.data_date}",
        "Registry snapshot, SHA-256": snapshot and snapshot.sha256,
        "Audit queries, SHA-256": coverage and coverage.sql_sha256,
        "Coverage, SHA-256": record.coverage_sha256,
    }
    return Table(["Item", "Value"], [row for row in rows.items() if row[1] is not None])


def _figures(value: float | Mapping[str, float]) -> str:
    if isinstance(value, Mapping):
        return listed(f"{brief(figure)} ({group})" for group, figure in value.items())
    return brief(value)


_REMEDIES: dict[Refusal, str] = {
    "anchor_not_independent": "An anchor from a source that owes nothing to these trials.",
    "anchor_not_trial_eligible": "An anchor that describes people who could enter these trials.",
    "no_native_scale": "An outcome on one common scale, with an outside reference for it.",
    "too_few_trials": "More trials, or fewer covariates.",
    "no_control_means": "Each control arm's mean and size, extracted from the trial reports.",
    "constant_control_mean": "Trials whose control arms differ in their outcome.",
    "weak_first_stage": (
        "More trials, or trials with a wider spread of control levels. Trying subsets until F "
        "passes would defeat the check."
    ),
    "no_registry_rate": "A publication rate: audited in a registry, cited, or declared as assumed.",
    "not_converged": "A simpler model, or a second look at the table for extreme values.",
    "bootstrap_failed": "More trials, or a simpler model.",
    "exclusion_reversal": (
        "Evidence that the control level has less direct sway over publication than was allowed "
        "for, or covariates that block that path."
    ),
}


class Caveat(NamedTuple):
    title: str
    text: str


def remedy(result: Result) -> str | None:
    refusal = result.analysis.refusal
    return _REMEDIES[refusal] if refusal else None


def caveats(result: Result) -> list[Caveat]:
    found = []
    failed = [t.title.lower() for t in CHECKS if result.analysis.check(t.name).verdict == "fail"]
    if failed and result.estimate is not None:
        text = f"The conclusion is not secure. See {listed(failed)} under “All checks”."
        found.append(Caveat(f"{counted(len(failed), 'check')} failed", text))
    if has_internal_anchor(result):
        text = (
            "It is pooled from trials' control arms, so it is not independent of the trials. "
            "The target is patients like theirs, not an outside population."
        )
        found.append(Caveat("Internal anchor", text))
    if result.matched_anchor and is_anchored(result):
        found += [Caveat("Doubt about the anchor", text) for text in result.matched_anchor.doubts]
    if result.calibration and result.calibration.coverage:
        found += [Caveat("Unfit registry audit", t) for t in result.calibration.coverage.obstacles]
    if result.spec.include_unpublished:
        text = "This analysis fits them with the published ones, as a check of the method."
        found.append(Caveat("Unpublished trials are included", text))
    if slips := result.literature.slips:
        text = "The rows were used as they stand. They are listed under “The trial table”."
        found.append(Caveat(f"{counted(len(slips), 'possible slip')} in the trial table", text))
    if overrides := result.provenance.overrides:
        text = listed(f"{key} = {value}" for key, value in overrides.items())
        found.append(Caveat("Settings changed for this run", f"In place of the project's: {text}."))
    return found


def all_warnings(result: Result) -> list[str]:
    """Leaves out those that the table of checks already gives."""
    shown = {check.explanation for check in result.analysis.checks}
    return [text for text in dict.fromkeys(result.warnings) if text not in shown]
