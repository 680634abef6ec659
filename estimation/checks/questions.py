"""The five questions that sum up an analysis, answered from its checks and the declarations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from estimation.data import Anchor
from estimation.estimators.interface import NO_NATIVE_SCALE, Request
from estimation.results import Analysis, Check, Estimate
from estimation.settings import Settings
from estimation.verdicts import as_clause, not_testable

NO_ANCHOR = "The analysis uses no anchor and no control means."
_NEARLY_COMPLETE = 0.9
_SOURCES = {
    "reconciled": "the table reconciled with the registry",
    "audited": "an audit of the registry",
    "cited": "a cited source",
}


def anchor_cautions(anchor: Anchor, settings: Settings) -> list[str]:
    """What limits any estimate that uses this anchor, whatever the trials show."""
    cautions = []
    if anchor.pooled_by is not None:
        cautions.append(
            "The anchor is pooled from these trials' own control arms, so the estimate is for "
            "patients like theirs and not for an outside population."
        )
    if anchor.time_point != (instrument := settings.specification.instrument):
        cautions.append(
            f"The anchor describes the outcome at {anchor.time_point} and the control means are "
            f"from {instrument}, so any change under control is read as a difference in population."
        )
    return cautions


def answer_questions(request: Request, analysis: Analysis, rate: float | None) -> tuple[Check, ...]:
    """Answer each question with the gravest of its checks. `rate` is the rate that was fitted."""
    checks = {check.name: check for check in analysis.checks}
    slope = _listed(checks, "first_stage", "mechanical_relevance", "slope_transport")
    answers = {
        "credible_anchor": _credible_anchor(request, analysis, checks),
        "first_stage_relevance": _gravest(slope) or checks["first_stage"],
        "exclusion_sensitivity": checks["exclusion"],
        "registry_calibration": _registry_calibration(request, analysis, checks, rate),
        "target_interpretation": _target_interpretation(request, analysis),
    }
    return tuple(replace(answer, name=name) for name, answer in answers.items())


def _listed(checks: Mapping[str, Check], *names: str) -> list[Check]:
    """Return those of the named checks that the analysis's model has."""
    return [checks[name] for name in names if name in checks]


def _gravest(checks: Iterable[Check]) -> Check | None:
    """The first failure, or else the first warning."""
    alarms = [check for check in checks if check.verdict in ("fail", "warn")]
    return min(alarms, key=lambda check: check.verdict != "fail", default=None)


def _credible_anchor(request: Request, analysis: Analysis, checks: Mapping[str, Check]) -> Check:
    anchor, declarations, unfit = request.dataset.anchor, request.declarations, request.unfit_anchor
    if anchor is None:
        return not_testable("", NO_ANCHOR)
    residuals = checks["anchored_residuals"]
    if unfit and unfit != NO_NATIVE_SCALE:
        return replace(residuals, verdict="fail", explanation=unfit.reason)
    cautions = anchor_cautions(anchor, request.settings)
    if analysis.target_withheld and not unfit:
        cautions.insert(0, analysis.target_withheld)
    declared = {
        "is independent of these trials": declarations.anchor_independent,
        "describes trial-eligible people": declarations.anchor_trial_eligible,
    }
    if silent := [claim for claim, answer in declared.items() if answer is None]:
        cautions.append(f"It is not declared whether the anchor {' or '.join(silent)}.")
    grounds = [replace(residuals, verdict="warn", explanation=text) for text in cautions]
    grounds += [residuals, *_listed(checks, "anchor_test")]
    grounds += [checks[n] for n in ("anchor_mean", "anchor_sd") if checks[n].verdict == "fail"]
    text = "The anchor is declared independent and trial-eligible"
    if residuals.figure is not None:
        text += f", and published control means average {residuals.figure:+z.2f} SDs from it"
    return _gravest(grounds) or replace(residuals, verdict="pass", explanation=f"{text}.")


def _registry_calibration(
    request: Request, analysis: Analysis, checks: Mapping[str, Check], rate: float | None
) -> Check:
    declarations = request.declarations
    if rate is None:
        return Check("", "fail", "There is no registry rate to fix the level of publication.")
    falsification = checks["registry_falsification"]
    grounds = [falsification, checks["registry_rate"]]
    if declarations.rate_source == "assumed":
        text = f"The publication rate of {rate:.0%} is assumed, not counted in a registry."
        grounds.insert(0, Check("", "warn", text, rate, "registry rate"))
    if rate < _NEARLY_COMPLETE and (
        text := _unexplained_losses(rate, analysis.model, analysis.models)
    ):
        grounds.insert(0, Check("", "warn", text, rate, "registry rate"))
    if gravest := _gravest(grounds):
        return gravest
    source = f"The publication rate of {rate:.0%} comes from {_SOURCES[declarations.rate_source]}"
    if falsification.verdict == "pass":
        text = f"{source}, and the model agrees with it across strata."
    else:
        text = f"{source}, but the model could not be tested against it by stratum."
    return Check("", falsification.verdict, text, rate, "registry rate")


def _unexplained_losses(rate: float, primary: str, models: Sequence[Estimate]) -> str:
    """Return a warning if the fit finds no selection and so ignores the missing trials."""
    flat = {each.model: each.selection_profile.is_flat for each in models if each.selection_profile}
    if not flat.get(primary):
        return ""
    others = [model for model, is_flat in flat.items() if not is_flat]
    dissent = f", unlike {' and '.join(others)}," if others else ""
    return (
        f"The rate leaves {1 - rate:.0%} of trials missing, but the {primary} model{dissent} finds "
        "no selection, so it treats them as missing at random and corrects nothing for them."
    )


def _target_interpretation(request: Request, analysis: Analysis) -> Check:
    declarations, importance = request.declarations, analysis.importance
    if request.dataset.anchor is None:
        text = (
            "With no anchor, the estimate is for completed trials and not for a target population."
        )
        return Check("", "warn", text)
    if declarations.native_scale is False:
        return Check("", "fail", NO_NATIVE_SCALE.reason)
    if analysis.target_withheld:
        text = (
            "The estimate is for completed trials, as no figure is given for the target population."
        )
        return Check("", "warn", text)
    unit = "events per 1,000" if analysis.risks else declarations.unit or "native units"
    sizes = [(each.estimate, each.scale) for each in analysis.native]
    sizes += [(each.per_1000, each.scale) for each in analysis.risks]
    if not sizes:
        return not_testable("", "There is no estimate to interpret.")
    amounts = [
        f"{_amount(size, bool(analysis.risks))} {unit}{f' on {scale}' if scale else ''}"
        for size, scale in sizes
    ]
    text = f"The effect at the target is {' and '.join(amounts)}"
    stated = {
        "the target population": declarations.target_population,
        "the outcome's unit": declarations.unit or analysis.risks,
        "that clinicians can read the scale": declarations.native_scale or analysis.risks,
    }
    if silent := [what for what, answer in stated.items() if not answer]:
        text += f", but the analysis does not state {' or '.join(silent)}"
    # An open verdict claims nothing, so only one that the sensitivity analyses upset is a doubt.
    insecure = importance is not None and importance.place != "open" and not importance.secure
    if importance:
        text += f"; {as_clause(importance.explanation)}"
    return Check("", "warn" if silent or insecure else "pass", f"{text}.", sizes[0][0], unit)


def _amount(size: float, is_count: bool) -> str:
    if is_count:
        return f"{abs(size):.3g} {'fewer' if size < 0 else 'more'}"
    return f"{size:z.3g}" if abs(size) < 100 else f"{size:,.0f}"
