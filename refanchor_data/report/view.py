"""One reading of a result: which effect leads, in which unit, and what its interval is called.

Sentences, tables and figures all read a `View`, so that they agree, and so that none of them has
to ask which model or measure made the result.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from estimation.data import Anchor, Better, Interval
from estimation.results import Curve, Estimate, Holdout, PooledEffect, PosteriorEffect
from refanchor_data.analyses.result import Result
from refanchor_data.report.scales import Scale, anchor_scale, trial_scale
from refanchor_data.report.units import level_name, listed


@dataclass(frozen=True)
class Effect:
    """A named effect as it is stored: in the unit of its measure, and positive for benefit."""

    name: str
    estimate: float
    interval: Interval | None
    interval_name: str
    posterior: PosteriorEffect | None = None

    def amount(self, scale: Scale, extra: int = 0) -> str:
        """Return `0.31 SD (95% credible interval 0.20 to 0.42)`."""
        return scale.amount(self.estimate, self.interval, self.interval_name, extra)

    def in_prose(self, scale: Scale) -> str:
        return scale.in_prose(self.estimate, self.interval, self.interval_name)


@dataclass(frozen=True, kw_only=True)
class View:
    """The effects of one fit, each None where the fit has none, and the scales that show them.

    `scale` is the trials' own. `conversions` turn a standardized target effect into the outcome's
    unit, one for each distinct anchor SD; no other effect is converted. `benchmarked` is the effect
    that a holdout's `benchmark` may be compared with.
    """

    scale: Scale
    published: Effect | None
    before_recovery: Effect | None
    all_trials: Effect | None
    target: Effect | None
    benchmark: Effect | None
    benchmarked: Effect | None
    conversions: tuple[Scale, ...]
    corrects_selection: bool
    mcid: Interval | None

    @property
    def lead(self) -> Effect | None:
        """The effect stored as `estimate`, which the curves and refits vary."""
        return self.target or self.all_trials

    @property
    def lead_scale(self) -> Scale:
        """The outcome's unit where one conversion serves every trial, or else the trials' scale."""
        return self.conversions[0] if len(self.conversions) == 1 else self.scale

    @property
    def effects(self) -> list[Effect]:
        """The steps from the published average to the leading effect."""
        steps = (self.published, self.before_recovery, self.all_trials, self.target)
        return [effect for effect in steps if effect]

    def chances(self, effect: Effect) -> dict[str, float]:
        """Return an effect's posterior probabilities, by what each is the probability of.

        Only the leading effect is judged against the MCID, so that there is one verdict.
        """
        if effect.posterior is None:
            return {}
        chances = {"benefit": effect.posterior.probability_of_benefit}
        if effect is self.lead and (above := effect.posterior.probability_above_mcid) is not None:
            is_range = self.mcid and self.mcid[0] < self.mcid[1]
            chances[f"exceeding {'the lower end of ' if is_range else ''}the MCID"] = above
        return chances

    def along(self, curve: Curve, value: float, effect: float) -> float:
        """Return `effect` at a curve's `value`, ready to be shown on `lead_scale`.

        On the anchor SD's own curve, the conversion to the outcome's unit varies as well.
        """
        if curve.name == "anchor_sd" and curve.fitted_at and self.lead_scale is not self.scale:
            return effect * value / curve.fitted_at
        return effect

    def extremes(self, curve: Curve) -> Interval | None:
        """Return the least and greatest of `along` over the curve's plausible range."""
        low, high = curve.plausible_range
        slack = 1e-9 * max(abs(low), abs(high))
        inside = [
            self.along(curve, point.value, point.estimate)
            for point in curve.points
            if point.estimate is not None and low - slack <= point.value <= high + slack
        ]
        return (min(inside), max(inside)) if inside else None


def view_of(result: Result) -> View:
    """Return the view of a stored result."""
    matched, outcome = result.matched_anchor, result.literature.outcome
    importance = result.analysis.importance
    # Format 1 stored no `importance`, and judged against one figure.
    single = (matched.mcid, matched.mcid) if matched and matched.mcid else None
    view = view_of_fit(
        result.analysis,
        unit=matched.unit if matched else outcome.unit,
        better=outcome.better,
        anchor=matched.anchor if matched else None,
        holdout=result.holdout,
        mcid=importance.mcid if importance else single,
        has_selection=result.spec.settings.specification.selection != "none",
    )
    if view.published and result.spec.include_unpublished:
        return replace(view, published=replace(view.published, name="Trials, published or not"))
    return view


def view_of_fit(
    fit: Estimate,
    *,
    unit: str | None = None,
    better: Better | None = None,
    anchor: Anchor | None = None,
    holdout: Holdout | None = None,
    mcid: Interval | None = None,
    has_selection: bool = True,
) -> View:
    """Return the view of a fit, with whatever the caller knows of its inputs.

    `unit` and `mcid` are the outcome's. `has_selection` is false for `selection: none`.
    """
    unit = "percentage points" if unit == "%" else unit or "outcome units"
    better = better or (anchor.better if anchor else _better_by_ratio(fit))
    is_reweighted = bool(fit.decomposition and fit.decomposition.reweighting)
    corrects_selection = bool(fit.posterior) or (has_selection and not is_reweighted)
    all_trials, target = _corrected(fit, corrects_selection)
    before = _posterior(
        "All trials, before recovery", fit.recovery.before if fit.recovery else None, fit
    )
    # Recovered trials may be among those held out, so the fit without them is the one tested.
    benchmarked = before or all_trials
    if target and not fit.posterior:
        # The paper's models speak of all trials only at an anchor made from those trials.
        benchmarked = target if anchor and anchor.pooled_by else None
    published = _pooled("Published trials", fit.naive, fit)
    sds = {each.scale: each.sd for each in fit.native} if target and fit.measure == "smd" else {}
    return View(
        scale=trial_scale(
            fit.measure, unit, better, published.interval if published else None, mcid
        ),
        published=published,
        before_recovery=before,
        all_trials=all_trials,
        target=target,
        benchmark=_pooled("Held-out benchmark", holdout.benchmark if holdout else None, fit),
        benchmarked=benchmarked,
        conversions=tuple(anchor_scale(sd, unit, name, mcid) for name, sd in _merged(sds).items()),
        corrects_selection=corrects_selection,
        mcid=mcid,
    )


def curve_named(result: Result, name: str) -> Curve | None:
    return next((curve for curve in result.analysis.curves if curve.name == name), None)


def uses_anchor(result: Result) -> bool:
    """The selection-only variant ignores an anchor, even where its spec names one."""
    return result.matched_anchor is not None and result.model != "selection_only"


def has_internal_anchor(result: Result) -> bool:
    return uses_anchor(result) and bool(result.matched_anchor and result.matched_anchor.internal)


def _better_by_ratio(fit: Estimate) -> Better | None:
    """Recover which direction is good from a stored ratio and the effect that it came from."""
    if fit.ratio is None or not fit.estimate:
        return None
    return "higher" if (fit.ratio.estimate > 1) == (fit.estimate > 0) else "lower"


def _corrected(fit: Estimate, corrects_selection: bool) -> tuple[Effect | None, Effect | None]:
    """Return the effect over all trials, and that in the target population."""
    if fit.estimate is None:
        return None, None
    if fit.all_trials:
        target = _posterior("Target population", fit.target, fit)
        return _posterior("All completed trials", fit.all_trials, fit), target
    name = "Corrected for selection" if corrects_selection else "With the model's weights"
    called = _interval_name(fit, "confidence")
    if fit.model == "selection_only" or fit.decomposition is None:
        return Effect(name, fit.estimate, fit.interval, called), None
    interval = fit.bootstrap.deselected_interval if fit.bootstrap else None
    return (
        Effect(name, fit.decomposition.at_published_composition, interval, called),
        Effect("Target population", fit.estimate, fit.interval, called),
    )


def _posterior(name: str, effect: PosteriorEffect | None, fit: Estimate) -> Effect | None:
    if effect is None:
        return None
    return Effect(name, effect.estimate, effect.interval, _interval_name(fit, "credible"), effect)


def _pooled(name: str, effect: PooledEffect | None, fit: Estimate) -> Effect | None:
    if effect is None:
        return None
    return Effect(name, effect.estimate, effect.interval, _interval_name(fit, "confidence"))


def _interval_name(fit: Estimate, kind: str) -> str:
    return f"{level_name(fit.level)} {kind} interval"


def _merged(figures: Mapping[str | None, float]) -> dict[str | None, float]:
    """Join the groups that share a figure. If all do, it needs no name."""
    distinct = list(dict.fromkeys(figures.values()))
    if len(distinct) == 1:
        return {None: distinct[0]}
    return {
        listed(str(group) for group in figures if figures[group] == figure): figure
        for figure in distinct
    }
