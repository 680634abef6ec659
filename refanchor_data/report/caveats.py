"""What a reader must know before quoting the answer, and what a declined analysis needs."""

from typing import NamedTuple

from estimation.diagnostics.catalogue import CHECKS
from estimation.results import Refusal
from refanchor_data.analyses.result import Result
from refanchor_data.inputs.listing import counted
from refanchor_data.report.numbers import listed
from refanchor_data.report.scales import has_internal_anchor, is_anchored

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
