"""The five questions of the paper's Box 3, and the refusals that rest on declarations (S16)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from estimation.checks.convergence import finds_no_selection
from estimation.checks.first_stage import Obstacle
from estimation.checks.verdicts import not_testable
from estimation.data import Anchor, Dataset, Registry
from estimation.results import Check, Estimate, NativeEffect
from estimation.settings import Declarations, Settings

NO_ANCHOR = "The selection-only variant uses no anchor and no control means."
_NO_NATIVE_SCALE = Obstacle(
    "no_native_scale", "The outcome is declared to have no native scale that a clinician can read."
)
_NEARLY_COMPLETE = 0.9
_SOURCES = {"audited": "an audit of the registry", "cited": "a cited source"}


def declared_obstacle(anchor: Anchor, declarations: Declarations) -> Obstacle | None:
    unreadable = _NO_NATIVE_SCALE if declarations.native_scale is False else None
    return _anchor_obstacle(anchor, declarations) or unreadable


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


def answer_questions(
    dataset: Dataset,
    settings: Settings,
    declarations: Declarations,
    result: Estimate,
    checks: Mapping[str, Check],
    models: Sequence[Estimate],
) -> tuple[Check, ...]:
    anchor = None if settings.specification.selection_only else dataset.anchor
    relevance = _gravest([checks["first_stage"], checks["mechanical_relevance"]])
    answers = {
        "credible_anchor": _credible_anchor(anchor, settings, declarations, checks),
        "first_stage_relevance": relevance or checks["first_stage"],
        "exclusion_sensitivity": checks["exclusion"],
        "registry_calibration": _registry_calibration(
            dataset.registry, declarations, checks, result.model, models
        ),
        "target_interpretation": _target_interpretation(anchor, declarations, result),
    }
    return tuple(replace(answer, name=name) for name, answer in answers.items())


def _anchor_obstacle(anchor: Anchor, declarations: Declarations) -> Obstacle | None:
    # An anchor pooled from the control arms claims no independence, as in the paper's benchmark.
    if declarations.anchor_independent is False and anchor.pooled_by is None:
        return Obstacle(
            "anchor_not_independent",
            "The anchor is declared not to be independent of these trials, so it adds nothing "
            "from outside the published record.",
        )
    if declarations.anchor_trial_eligible is False:
        return Obstacle(
            "anchor_not_trial_eligible",
            "The anchor is declared not to describe people who would be eligible for these trials.",
        )
    return None


def _gravest(checks: Iterable[Check]) -> Check | None:
    """The first failure, or else the first warning."""
    alarms = [check for check in checks if check.verdict in ("fail", "warn")]
    return min(alarms, key=lambda check: check.verdict != "fail", default=None)


def _credible_anchor(
    anchor: Anchor | None,
    settings: Settings,
    declarations: Declarations,
    checks: Mapping[str, Check],
) -> Check:
    if anchor is None:
        return not_testable("", NO_ANCHOR)
    residuals = checks["anchored_residuals"]
    if obstacle := _anchor_obstacle(anchor, declarations):
        return replace(residuals, verdict="fail", explanation=obstacle.reason)
    cautions = anchor_cautions(anchor, settings)
    declared = {
        "is independent of these trials": declarations.anchor_independent,
        "describes trial-eligible people": declarations.anchor_trial_eligible,
    }
    if silent := [claim for claim, answer in declared.items() if answer is None]:
        cautions.append(f"It is not declared whether the anchor {' or '.join(silent)}.")
    findings = [replace(residuals, verdict="warn", explanation=text) for text in cautions]
    findings += [residuals, checks["anchor_test"]]
    findings += [checks[n] for n in ("anchor_mean", "anchor_sd") if checks[n].verdict == "fail"]
    text = "The anchor is declared independent and trial-eligible"
    if residuals.figure is not None:
        text += f", and published control means average {residuals.figure:+z.2f} SDs from it"
    return _gravest(findings) or replace(residuals, verdict="pass", explanation=f"{text}.")


def _registry_calibration(
    registry: Registry | None,
    declarations: Declarations,
    checks: Mapping[str, Check],
    primary: str,
    models: Sequence[Estimate],
) -> Check:
    if registry is None:
        return Check("", "fail", "There is no registry rate to fix the level of publication.")
    rate = registry.retrievable / registry.registered
    falsification = checks["registry_falsification"]
    findings = [falsification, checks["registry_rate"]]
    if declarations.rate_source == "assumed":
        text = f"The publication rate of {rate:.0%} is assumed, not counted in a registry."
        findings.insert(0, Check("", "warn", text, rate, "registry rate"))
    if rate < _NEARLY_COMPLETE and (text := _unexplained_losses(rate, primary, models)):
        findings.insert(0, Check("", "warn", text, rate, "registry rate"))
    if gravest := _gravest(findings):
        return gravest
    source = f"The publication rate of {rate:.0%} comes from {_SOURCES[declarations.rate_source]}"
    if falsification.verdict == "pass":
        text = f"{source}, and the model agrees with it across strata."
    else:
        text = f"{source}, but the model could not be tested against it by stratum."
    return Check("", falsification.verdict, text, rate, "registry rate")


def _unexplained_losses(rate: float, primary: str, models: Sequence[Estimate]) -> str:
    """A fit without selection ignores the rate, so its flat rate curve is no reassurance."""
    flat = {
        each.model: finds_no_selection(each.selection_profile)
        for each in models
        if each.selection_profile
    }
    if not flat.get(primary):
        return ""
    others = [model for model, is_flat in flat.items() if not is_flat]
    dissent = f", unlike {' and '.join(others)}," if others else ""
    return (
        f"The rate leaves {1 - rate:.0%} of trials missing, but the {primary} model{dissent} finds "
        "no selection, so it treats them as missing at random and corrects nothing for them."
    )


def _target_interpretation(
    anchor: Anchor | None, declarations: Declarations, result: Estimate
) -> Check:
    if anchor is None:
        text = (
            "With no anchor, the estimate is for completed trials and not for a target population."
        )
        return Check("", "warn", text)
    if declarations.native_scale is False:
        return Check("", "fail", _NO_NATIVE_SCALE.reason)
    if not result.native:
        return not_testable("", "There is no estimate to interpret.")
    unit = declarations.unit or "native units"
    amounts = [
        f"{each.estimate:z.3g} {unit}{f' on {each.scale}' if each.scale else ''}"
        for each in result.native
    ]
    text = f"The effect at the target is {' and '.join(amounts)}"
    if declarations.mcid is not None:
        places = {_against(each, declarations.mcid) for each in result.native}
        place = places.pop() if len(places) == 1 else "not clearly above or below"
        text += f", {place} the minimal important difference of {declarations.mcid:g}"
    stated = {
        "the target population": declarations.target_population,
        "the outcome's unit": declarations.unit,
        "that clinicians can read the scale": declarations.native_scale,
    }
    if silent := [what for what, answer in stated.items() if not answer]:
        text += f", but the analysis does not state {' or '.join(silent)}"
    verdict = Check("", "warn" if silent else "pass", f"{text}.")
    return replace(verdict, figure=result.native[0].estimate, figure_label=unit)


def _against(effect: NativeEffect, mcid: float) -> str:
    low, high = effect.interval or (effect.estimate, effect.estimate)
    return "above" if low > mcid else "below" if high < mcid else "not clearly above or below"
