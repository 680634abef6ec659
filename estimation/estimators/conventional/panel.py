"""Every conventional method on one set of effects. One that fails does not stop the rest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from estimation.data import InvalidInput, MeasureName, require_choice
from estimation.estimators.conventional import funnel, pooling
from estimation.estimators.conventional.funnel import maive, trim_and_fill
from estimation.estimators.conventional.pooling import (
    Answer,
    Comparator,
    Effects,
    NoEstimate,
    checked_effects,
    log_likelihood,
    maximum_likelihood,
    wald_interval,
)
from estimation.estimators.conventional.selection import (
    iyengar_greenhouse,
    p_curve,
    p_uniform_star,
    step_model,
)

MEMBERS = ("hedges_vevea", "pet", "peese")


def aic_average(sample: Effects, members: Mapping[str, Comparator]) -> Answer:
    """Random effects by maximum likelihood, averaged with each member that has an estimate."""
    sample.require(3)
    naive = maximum_likelihood(sample.effect, sample.se)
    naive_aic = 2 * (2 - log_likelihood(sample.effect, sample.se, naive))
    fits = {"random_ml": (naive.estimate, naive.se, naive_aic)} | {
        name: (member.estimate, member.se, member.details["aic"])
        for name, member in members.items()
        if member.estimate is not None
    }
    estimates, errors, aic = np.array(list(fits.values()), dtype=float).T
    weight = np.exp((aic.min() - aic) / 2)
    weight /= weight.sum()
    estimate = float(weight @ estimates)
    # Buckland's unconditional error, which counts the disagreement between models.
    se = float(weight @ np.hypot(errors, estimates - estimate))
    absent = ", ".join(member.label for name, member in members.items() if name not in fits)
    return Answer(
        estimate=estimate,
        se=se,
        interval=wald_interval(estimate, se, sample.level),
        caution=f"Averaged without {absent}." if absent else None,
        details={f"weight_{name}": float(share) for name, share in zip(fits, weight, strict=True)},
    )


Favoured = Literal["positive", "negative"]


@dataclass(frozen=True)
class _Method:
    """A `one_sided` method assumes that publication favours positive effects.

    A method with `members` is also given their results.
    """

    label: str
    run: Callable[..., Answer]
    one_sided: bool = False
    members: tuple[str, ...] = ()


def _pooled_by(pooler: pooling.Pooler) -> Callable[[Effects], Answer]:
    return partial(pooling.pooled_answer, pooler=pooler)


_ESTIMATORS = {
    "fixed": _Method("Fixed effect", _pooled_by(pooling.pool)),
    "random_dl": _Method("Random effects (DL)", _pooled_by(pooling.dersimonian_laird)),
    "random_reml": _Method("Random effects (REML)", _pooled_by(pooling.reml)),
    "trim_and_fill": _Method("Trim-and-fill", trim_and_fill, one_sided=True),
    "pet": _Method("PET", funnel.pet),
    "peese": _Method("PEESE", funnel.peese),
    "pet_peese": _Method("PET-PEESE", funnel.pet_peese),
    "maive": _Method("MAIVE", maive),
    "p_curve": _Method("p-curve", p_curve, one_sided=True),
    "p_uniform_star": _Method("p-uniform*", p_uniform_star, one_sided=True),
    "step_at_0.025": _Method(
        "One step at p = 0.025", partial(step_model, steps=(0.025,)), one_sided=True
    ),
    "iyengar_greenhouse": _Method("Iyengar-Greenhouse", iyengar_greenhouse),
    "hedges_vevea": _Method("Hedges-Vevea", step_model, one_sided=True),
    "robma_style": _Method("AIC average (RoBMA-style, not RoBMA)", aic_average, members=MEMBERS),
}
_METHODS = _ESTIMATORS | {
    "egger": _Method("Egger's test", funnel.egger),
    "skewness": _Method("Skewness test", funnel.skewness),
}

ESTIMATORS = tuple(_ESTIMATORS)
LABELS = {name: method.label for name, method in _METHODS.items()}


def compare(
    effect: ArrayLike,
    se: ArrayLike,
    total_n: ArrayLike | None = None,
    level: float = 0.95,
    methods: Iterable[str] | None = None,
    *,
    favoured: Favoured = "positive",
    measure: MeasureName = "smd",
) -> dict[str, Comparator]:
    """Run the conventional estimators and funnel tests, which use no anchor and no registry.

    Args:
        `effect`: one effect per contrast, on the scale of `measure`.
        `se`: their standard errors, on the same scale.
        `total_n`: the people in both arms of each contrast. MAIVE and p-curve need all of them.
        `level`: the coverage of the intervals, such as 0.95.
        `methods`: the names of those to run, such as "random_dl" or "pet_peese"; by default all.
        `favoured`: the sign of the effects that publication favours.
        `measure`: "smd", "md", "log_or" or "log_rr". Only p-curve depends on it.

    Returns:
        A `Comparator` for each method, by name, with its estimate and interval on the scale of
        `effect`, or else the reason that it has none.
    """
    require_choice("measure", measure, MeasureName)
    sample = replace(checked_effects(effect, se, total_n, level), measure=measure)
    names = list(_METHODS if methods is None else methods)
    if unknown := [name for name in names if name not in _METHODS]:
        raise InvalidInput(f"Unknown method {unknown[0]!r}; choose from {', '.join(_METHODS)}.")
    if favoured not in ("positive", "negative"):
        raise InvalidInput(f"favoured must be 'positive' or 'negative'; got {favoured!r}.")

    @cache
    def result_of(name: str) -> Comparator:
        method = _METHODS[name]
        if method.members:
            return _attempt(
                method, sample, {member: result_of(member) for member in method.members}
            )
        if method.one_sided and favoured == "negative":
            return _mirrored(_attempt(method, replace(sample, effect=-sample.effect)))
        return _attempt(method, sample)

    return {name: result_of(name) for name in names}


def _attempt(method: _Method, *arguments: object) -> Comparator:
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            answer = method.run(*arguments)
    except NoEstimate as refusal:
        return Comparator(label=method.label, status=refusal.status, reason=str(refusal))
    except (ArithmeticError, ValueError):  # SciPy's solvers refuse by ValueError.
        reason = "These values are too extreme for its arithmetic."
        return Comparator(label=method.label, status="degenerate", reason=reason)
    if answer.estimate is None:
        reason = "It tests the funnel's symmetry and estimates no effect."
        return Comparator(label=method.label, status="diagnostic", reason=reason, **vars(answer))
    return Comparator(label=method.label, **vars(answer))


def _mirrored(result: Comparator) -> Comparator:
    if result.estimate is None:
        return result
    interval = result.interval and (-result.interval[1], -result.interval[0])
    return replace(result, estimate=0.0 - result.estimate, interval=interval)
