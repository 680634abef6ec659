"""The published control levels: how the effect moves with them, and where the anchor lies."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from estimation.results import AnchoredResiduals, Check, FirstStage, Verdict
from estimation.sample import Sample
from estimation.verdicts import not_testable

WEAK_BELOW = 4.0
STRONG_FROM = 20.0
# An exact line would have an infinite F, which JSON cannot hold.
_SMALLEST_UNEXPLAINED_SHARE = 1e-12
_THIN_SHARE = 0.1


def first_stage(sample: Sample) -> FirstStage:
    """Regress the effect on the control level, without weights, given the outcome covariates."""
    columns = _columns(sample)
    f, slope, correlation = _slope_test(columns)
    strength: Literal["weak", "moderate", "strong"] = (
        "weak" if f < WEAK_BELOW else "moderate" if f < STRONG_FROM else "strong"
    )
    by_trial = None
    if sample.trials < sample.k:
        sums = np.column_stack([np.bincount(sample.cluster, column) for column in columns.T])
        by_trial = _slope_test(sums / np.bincount(sample.cluster)[:, None])[0]
    return FirstStage(
        f=f, strength=strength, slope=slope, correlation=correlation, f_by_trial=by_trial
    )


def f_among(sample: Sample, kept: NDArray) -> float:
    """Return the first stage's F on some contrasts. `kept` is a mask in the order of the input."""
    return _slope_test(_columns(sample)[kept[sample.order]])[0]


def first_stage_check(stage: FirstStage, *, gated: bool = True) -> Check:
    """Judge F. A weak one fails only an estimator that is `gated` on it."""
    f = shown_f(stage.f)
    if stage.strength == "weak":
        weak = f"The first stage is weak (F = {f}, below {WEAK_BELOW:g})"
        if gated:
            text = (
                f"{weak}: the effect does not move with the control level enough to support a "
                "correction."
            )
            return Check("first_stage", "fail", text, stage.f, "F")
        text = (
            f"{weak}: the trials say little about how the effect changes with the control level, "
            "which the credible interval allows for."
        )
        return Check("first_stage", "warn", text, stage.f, "F")
    if stage.f_by_trial is not None and stage.f_by_trial < WEAK_BELOW:
        text = (
            f"The first stage holds by contrast (F = {f}) but is weak with each trial counted once "
            f"(F = {shown_f(stage.f_by_trial)}), so it rests on trials that have several contrasts."
        )
        return Check("first_stage", "warn", text, stage.f, "F")
    if stage.strength == "moderate":
        text = (
            f"The first stage is moderate (F = {f}, below {STRONG_FROM:g}), so the trials show "
            "only roughly how the effect moves with the control level."
        )
        return Check("first_stage", "warn", text, stage.f, "F")
    text = f"The effect moves strongly with the control level (F = {f})."
    return Check("first_stage", "pass", text, stage.f, "F")


def shown_f(f: float) -> str:
    """One decimal, unless that would round F up onto a cut that it falls short of."""
    if f < round(f, 1) and round(f, 1) in (WEAK_BELOW, STRONG_FROM):
        return f"{np.floor(f * 100) / 100:.2f}"
    return f"{f:.1f}"


def _columns(sample: Sample) -> NDArray:
    return np.column_stack(
        [sample.effect, sample.z, np.ones(sample.k), sample.outcome_design.columns]
    )


def _slope_test(columns: NDArray) -> tuple[float, float, float]:
    """Return F, the slope and the partial correlation of column 0 on column 1, given the rest."""
    pair, others = columns[:, :2], columns[:, 2:]
    coefficients, _, rank, _ = np.linalg.lstsq(others, pair)
    left = pair - others @ coefficients
    (yy, yz), (_, zz) = left.T @ left
    if min(yy, zz) < 1e-20 * len(pair):
        return 0.0, 0.0, 0.0
    correlation = float(np.clip(yz / np.sqrt(yy * zz), -1, 1))
    unexplained = max(1 - correlation**2, _SMALLEST_UNEXPLAINED_SHARE)
    return float((len(pair) - rank - 1) * correlation**2 / unexplained), float(yz / zz), correlation


def anchored_residuals(sample: Sample) -> AnchoredResiduals:
    z = sample.z
    return AnchoredResiduals(
        mean=float(z.mean()), sd=float(z.std(ddof=1)), lowest=float(z.min()), highest=float(z.max())
    )


def anchored_residuals_check(sample: Sample) -> Check:
    """Judge whether trials lie on both sides of the target, where the fitted line is read."""
    place = "target" if sample.target_z.any() else "anchor"
    if place == "anchor" and sample.pooling_weight is not None:
        return not_testable(
            "anchored_residuals",
            "The anchor is pooled from the published control arms, so it lies among them by "
            "construction.",
        )
    gap = sample.z - sample.target_z
    mean = float(gap.mean())
    beyond = min((gap >= 0).mean(), (gap <= 0).mean())
    verdict: Verdict
    if beyond == 0:
        verdict = "fail"
        reading = "none reaches it, so the estimate is an extrapolation: check the units"
    elif beyond < _THIN_SHARE:
        verdict = "warn"
        reading = f"only {beyond:.1%} lie on its far side, so few trials inform the estimate there"
    else:
        verdict, reading = "pass", f"at least {int(100 * beyond)}% lie on each side of it"
    text = (
        f"Published control means average {abs(mean):.2f} anchor SDs "
        f"{'above' if mean > 0 else 'below'} the {place}, and {reading}."
    )
    return Check("anchored_residuals", verdict, text, mean, "mean Z")
