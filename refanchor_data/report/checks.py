"""The report's sections on sensitivity, the checks, and the details of the fit."""

from collections.abc import Iterator, Sequence

from estimation.results import Analysis, Check
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import Table
from refanchor_data.report.answer import TOPICS
from refanchor_data.report.blocks import Block, Bullets, Charts, Checklist, Exhibit, those_drawn
from refanchor_data.report.units import brief, limit_columns, limits
from refanchor_data.report.view import View, view_of

_MEANINGS = {
    "mean": "Effect over all trials",
    "delta": "Effect at the anchor",
    "beta": "Change in effect per unit of control level",
    "tau": "SD of true effects (at one control level, if there is a target)",
    "tau0": "SD of trials' true control levels",
    "completed_mean": "Mean control level of completed trials, less the anchor's",
    "gamma0": "Publication: intercept",
    "gamma1": "Publication: slope on the test statistic",
    "gamma2": "Publication: term in the squared test statistic",
}


def sensitivity_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    view, analysis = view_of(result), result.analysis
    yield from those_drawn(charts, "sensitivity")
    if view.lead and analysis.curves:
        yield _ranges(analysis, view)
    if analysis.curves:
        yield _curve_points(analysis, view)
    if view.lead and analysis.refits:
        yield _refits(analysis, view)


def _ranges(analysis: Analysis, view: View) -> Exhibit:
    scale = view.lead_scale
    rows = [
        [
            curve.label,
            *curve.plausible_range,
            curve.range_source,
            *scale.cells(None, view.extremes(curve))[1:],
            ", ".join(map(brief, curve.tipping_points)) or "none",
        ]
        for curve in analysis.curves
    ]
    header = ["Assumption", "From", "To", "Range", "Lowest estimate", "Highest estimate"]
    crossed = view.scale.amount(analysis.threshold) if analysis.threshold else "no effect"
    note = (
        f"A tipping point is a value, anywhere on the curve, at which the estimate crosses "
        f"{crossed}. A default range is the software's, not the analyst's."
    )
    title = f"The estimate over each plausible range ({scale.unit})"
    return Exhibit("sensitivity", title, Table([*header, "Tipping points"], rows), note)


def _curve_points(analysis: Analysis, view: View) -> Exhibit:
    header = ["Curve", "Assumption", "Value", "Estimate", *limit_columns(analysis.level), "Unit"]
    rows = [
        [
            *(TOPICS[curve.name].title, curve.label, point.value),
            *(*view.scale.cells(point.estimate, point.interval), view.scale.unit),
            point.odds_per_sd,
        ]
        for curve in analysis.curves
        for point in curve.points
    ]
    table = Table([*header, "Odds ratio per SD"], rows)
    return Exhibit("curves", "Sensitivity curves", table, place="file")


def _refits(analysis: Analysis, view: View) -> Exhibit:
    rows = [
        [
            *(TOPICS[refit.check].title, refit.label, refit.k),
            *view.scale.cells(refit.estimate, refit.interval),
            *(refit.first_stage_f, refit.note),
        ]
        for refit in analysis.refits
    ]
    header = ["Check", "Refit", "k", "Estimate", *limit_columns(analysis.level), "F", "Note"]
    note = None
    if one_out := analysis.leave_one_out:
        share = "" if one_out.refitted == one_out.trials else f" of {one_out.trials:,}"
        between = view.scale.between((one_out.lowest, one_out.highest), extra=1)
        note = (
            f"Only the most influential trials are listed. Leaving out {one_out.refitted:,}{share} "
            f"trials in turn gives {between}."
        )
    return Exhibit(
        "refits", f"Every refit ({view.scale.unit})", Table(header, rows), note, place="folded"
    )


def check_blocks(result: Result) -> Iterator[Block]:
    """List the checks that the result stores, which differ by model and by version."""
    analysis = result.analysis
    yield _checklist("Five checks before trusting an estimate", analysis.questions)
    if made := [check for check in analysis.checks if check.verdict != "not_testable"]:
        yield _checklist("Every check made", made)
    untested: dict[str, list[str]] = {}
    for check in analysis.checks:
        if check.verdict == "not_testable":
            untested.setdefault(check.explanation, []).append(TOPICS[check.name].title)
    if untested:
        items = [f"{'; '.join(titles)}: {why}" for why, titles in untested.items()]
        yield Bullets("Not testable, and so not passed", items)
    rows = [
        [TOPICS[each.name].title, each.verdict, each.figure, each.figure_label, each.explanation]
        for each in (*analysis.questions, *analysis.checks)
    ]
    table = Table(["Check", "Verdict", "Figure", "Figure is", "Explanation"], rows)
    yield Exhibit("checks", "Checks", table, place="file")


def _checklist(title: str, checks: Sequence[Check]) -> Checklist:
    return Checklist(title, [(TOPICS[check.name], check) for check in checks])


def fit_blocks(result: Result) -> Iterator[Block]:
    if result.estimate is not None:
        yield _parameters(result.analysis)
        table = Table(["Quantity", "Value"], _computation(result.analysis))
        yield Exhibit("fit", "Computation and spread of effects", table, place="folded")


def _parameters(analysis: Analysis) -> Exhibit:
    intervals = analysis.bootstrap.parameter_intervals if analysis.bootstrap else {}
    rows = [
        [
            name,
            _MEANINGS.get(name),
            value,
            *limits(intervals.get(name)),
            "at a bound" if name in analysis.at_bounds else None,
        ]
        for name, value in analysis.parameters.items()
        if name != "objective"
    ]
    header = ["Parameter", "Meaning", "Estimate", *limit_columns(analysis.level), "Note"]
    note = (
        "Effects are as stored: positive for benefit, and logarithms for a ratio. A control level "
        "is in anchor SDs, or for a binary outcome in log odds or log risk."
    )
    return Exhibit(
        "parameters", "Parameters of the model", Table(header, rows), note, place="folded"
    )


def _computation(analysis: Analysis) -> list[tuple[str, float | None]]:
    rows: list[tuple[str, float | None]] = [
        ("Penalized negative log-likelihood", analysis.parameters.get("objective")),
    ]
    if starts := analysis.starts:
        rows += [
            ("Starting points", len(starts)),
            ("Starts that reached the optimum", sum(start.at_optimum for start in starts)),
        ]
    if posterior := analysis.posterior:
        rows += [
            ("Posterior draws", posterior.draws),
            ("Effective draws", round(posterior.effective_draws)),
        ]
    if draws := analysis.bootstrap:
        rows += [
            ("Bootstrap draws", draws.draws),
            ("Draws that failed", draws.failed),
            ("Draws with a parameter at a bound", draws.at_bound),
            ("Bootstrap SE of the estimate", draws.standard_error),
        ]
    if spread := analysis.heterogeneity:
        rows += [
            ("SD of true effects, over all control levels", spread.total_sd),
            ("I²", spread.i_squared),
            ("Reliability of a control mean (median)", spread.reliability),
        ]
    rows += [
        (f"Weight of selection “{shape}”", w) for shape, w in analysis.selection_weights.items()
    ]
    return [row for row in rows if row[1] is not None]
