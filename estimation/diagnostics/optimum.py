"""Whether the search found one interior optimum, and found it again in the bootstrap."""

from estimation.diagnostics.records import Check, Verdict
from estimation.diagnostics.verdicts import not_testable, shown
from estimation.fitting.results import Bootstrap, Fit

_SAME_ESTIMATE = 1e-3
_TOLERATED_FAILURES = 0.01
_FEWEST_DRAWS = 200
# These lie on a bound only when it cuts the search short; a variance or a selection slope of zero
# is an answer.
_UNBOUNDED = ("delta", "beta", "completed_mean")


def multi_start_check(fit: Fit) -> Check:
    total = len(fit.starts)
    best = sum(start.at_optimum for start in fit.starts)
    stuck = sum(not start.converged for start in fit.starts)
    spread = fit.start_spread or 0.0
    verdict: Verdict
    if spread > _SAME_ESTIMATE:
        verdict = "fail"
        text = (
            f"Starts that fit equally well give estimates {shown(spread)} apart, so the data do "
            "not settle on one."
        )
    elif best == total:
        verdict, text = "pass", f"All {total} starts reach the same optimum."
    else:
        verdict = "fail" if best < 2 else "warn"
        fates = {"stopped at a worse one": total - best - stuck, "did not converge": stuck}
        rest = " and ".join(f"{count} {fate}" for fate, count in fates.items() if count)
        text = f"Only {best} of {total} starts reached the best optimum; {rest}."
    return Check("multi_start", verdict, text, float(best), "starts at the optimum")


def bounds_check(fit: Fit) -> Check:
    names, label = fit.at_bounds, "parameters at a bound"
    if not names:
        return Check("bounds", "pass", "No parameter is at a bound of the search.", 0.0, label)
    listed = ", ".join(
        f"{name} = {fit.parameters[name]:z.3g}" if name in fit.parameters else name
        for name in names
    )
    if any(name.startswith(_UNBOUNDED) for name in names):
        text = f"The search stopped at a bound ({listed}), so the bound is setting the estimate."
        return Check("bounds", "fail", text, float(len(names)), label)
    text = (
        f"The fit lies on a bound ({listed}), where the bootstrap interval may not have its "
        "stated coverage."
    )
    return Check("bounds", "warn", text, float(len(names)), label)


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
    elif bootstrap.draws < _FEWEST_DRAWS:
        verdict, text = "warn", f"{tally}; under {_FEWEST_DRAWS} draws give only a rough interval."
    else:
        verdict, text = "pass", f"{tally}."
    return Check("bootstrap", verdict, text, share, "share of draws failed")
