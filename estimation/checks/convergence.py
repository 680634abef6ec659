"""Whether the search found one interior optimum, and found it again in the bootstrap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from estimation.checks.verdicts import not_testable, shown
from estimation.results import Bootstrap, Check, Fit, SelectionProfile, Start, Verdict

_SAME_ESTIMATE = 1e-3
# Half the 95% point of chi-squared: a likelihood-ratio test could not tell such optima apart.
_NEARLY_AS_GOOD = 1.92
_TOLERATED_FAILURES = 0.01
FEWEST_DRAWS = 200


def multi_start_check(fit: Fit) -> Check:
    """A clearly worse local optimum is no fault, provided that two starts agree on the best."""
    total = len(fit.starts)
    if total < 2:
        which = "The shape with most weight, no selection," if fit.components else "This model"
        return not_testable("multi_start", f"{which} has only one starting point.")
    gaps = _gaps_to_best(fit.starts)
    best = int((gaps <= _SAME_ESTIMATE).sum())
    stuck = sum(not start.converged for start in fit.starts)
    fates = {"stopped at a worse one": total - best - stuck, "did not converge": stuck}
    rest = " and ".join(f"{count} {fate}" for fate, count in fates.items() if count)
    text = f"Of {total} starts, {best} reached the best optimum{f'; {rest}' if rest else ''}."
    verdict: Verdict = "pass" if best > 1 else "warn"
    if (spread := fit.start_spread or 0.0) > _SAME_ESTIMATE:
        verdict = "fail"
        text = (
            f"Starts that fit equally well give estimates {shown(spread)} apart, so the data do "
            "not settle on one."
        )
    elif (gap := gaps.max()) > _SAME_ESTIMATE:
        verdict = "fail" if best < 2 else "warn"
        text = (
            f"Of {total} starts, {best} reached the best optimum, and another optimum fits nearly "
            f"as well with an estimate {shown(gap)} away."
        )
    return Check("multi_start", verdict, text, float(best), "starts at the optimum")


def _gaps_to_best(starts: Sequence[Start]) -> NDArray:
    """For each start that fits nearly as well as the best, how far its estimate lies from it."""
    ends = [(s.objective, s.estimate) for s in starts if None not in (s.objective, s.estimate)]
    objectives, estimates = np.array(ends, dtype=float).T
    rivals = estimates[objectives < objectives.min() + _NEARLY_AS_GOOD]
    return np.abs(rivals - estimates[objectives.argmin()])


def bounds_check(fit: Fit) -> Check:
    """A variance or a selection slope of zero is an answer; a capped outcome slope is not."""
    names, label = fit.at_bounds, "parameters at a bound"
    if not names:
        return Check("bounds", "pass", "No parameter is at a bound of the search.", 0.0, label)
    listed = ", ".join(
        f"{name} = {fit.parameters[name]:z.3g}" for name in names if not fit.components
    )
    listed = listed or f"{', '.join(names)} in the selection shape with most weight"
    if any(name.startswith("beta") for name in names):
        text = f"The search stopped at a bound ({listed}), so the bound is setting the estimate."
        return Check("bounds", "fail", text, float(len(names)), label)
    if fit.profile and finds_no_selection(fit.profile):
        meaning = "it finds no selection on the result and corrects for none"
    else:
        meaning = "the bootstrap interval may not have its stated coverage"
    text = f"The fit lies on a bound ({listed}), so {meaning}."
    return Check("bounds", "warn", text, float(len(names)), label)


def finds_no_selection(profile: SelectionProfile) -> bool:
    return min(profile.relative) > 1 - 1e-6


def bootstrap_check(bootstrap: Bootstrap | None) -> Check:
    if bootstrap is None:
        return not_testable("bootstrap", "No bootstrap was asked for, so there is no interval.")
    share = bootstrap.failed / bootstrap.draws
    counts = f"Of {bootstrap.draws:,} bootstrap draws, {bootstrap.failed:,} gave no fit"
    tally = f"{counts} and {bootstrap.at_bound:,} had a parameter at a bound"
    verdict: Verdict
    if bootstrap.interval is None:
        verdict, text = "fail", f"{counts}, too many for an interval to be trusted."
    elif share > _TOLERATED_FAILURES:
        verdict, text = "warn", f"{tally}; without the failed draws the interval may be too narrow."
    elif bootstrap.draws < FEWEST_DRAWS:
        verdict, text = "warn", f"{tally}; under {FEWEST_DRAWS} draws give only a rough interval."
    else:
        verdict, text = "pass", f"{tally}."
    return Check("bootstrap", verdict, text, share, "share of draws failed")
