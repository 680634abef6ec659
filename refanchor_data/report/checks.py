"""The report's sections on assumptions, checks, models and refits."""

from collections.abc import Iterator, Sequence

from estimation.checks.catalogue import CHECKS, QUESTIONS, Topic
from estimation.results import Analysis, Estimate, Verdict
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import Table, counted
from refanchor_data.report.answer import extremes
from refanchor_data.report.blocks import Block, Bullets, Charts, Checklist, Exhibit, those_drawn
from refanchor_data.report.facts import all_warnings
from refanchor_data.report.methods import MODEL_SUMMARIES
from refanchor_data.report.units import (
    STANDARDIZED,
    brief,
    has_internal_anchor,
    limit_columns,
    limits,
    listed,
    span,
)

_MEANINGS = {
    "delta": "Effect at the anchor",
    "beta": "Change in effect per anchor SD of control level",
    "tau": "SD of true effects at one control level",
    "tau0": "SD of trials' true control levels, in anchor SDs",
    "completed_mean": "Mean control level of completed trials, in SDs from the anchor",
    "gamma0": "Publication: intercept",
    "gamma1": "Publication: slope on the test statistic",
    "gamma2": "Publication: term in the squared test statistic",
}


_TITLES = {topic.name: topic.title for topic in CHECKS}


def publication_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    yield from those_drawn(charts, "selection_profile", "coverage")
    if result.calibration and "selection_profile" in charts and "coverage" not in charts:
        yield "The publication rate has no strata, so there is no coverage by stratum to show."
    if profile := result.analysis.selection_profile:
        probability = profile.probability or [None] * len(profile.statistic)
        rows = list(zip(profile.statistic, profile.relative, probability, strict=True))
        table = Table(["Test statistic", "Relative", "Probability"], rows)
        yield Exhibit("selection_profile", "Selection profile", table, place="file")
    if strata := [each for each in result.analysis.strata if each.implied is not None]:
        header = ["Stratum", "Contrasts", "Registry rate", "Implied rate", "z", "Beyond 1 SE"]
        table = Table(
            [*header, "Note"],
            [[s.stratum, s.k, s.observed, s.implied, s.z, s.beyond_one_se, s.note] for s in strata],
        )
        note = (
            "About a third of strata lie beyond one SE by chance, so the verdict comes from a "
            f"test over all of them. {result.analysis.check('registry_falsification').explanation}"
        )
        yield Exhibit("strata", "The model against the registry", table, note)


def sensitivity_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    curves = result.analysis.curves
    if not curves:
        return
    yield from those_drawn(charts, "sensitivity")
    header = ["Assumption", "From", "To", "Range", "Lowest estimate", "Highest estimate"]
    rows = [
        [
            curve.label,
            *curve.plausible_range,
            curve.range_source,
            *limits(extremes(curve, STANDARDIZED)),
            ", ".join(map(brief, curve.tipping_points)) or "none",
        ]
        for curve in curves
    ]
    note = (
        "Estimates are standardized. A tipping point is a value, anywhere on the curve, at which "
        f"the estimate crosses {brief(result.analysis.threshold)}. A default range is the "
        "software's, not the analyst's."
    )
    yield Exhibit("sensitivity", "Sensitivity", Table([*header, "Tipping points"], rows), note)
    points = [
        [_TITLES[curve.name], curve.label, point.value, point.estimate, point.odds_per_sd]
        for curve in curves
        for point in curve.points
    ]
    table = Table(["Curve", "Assumption", "Value", "Estimate", "Odds ratio per SD"], points)
    yield Exhibit("curves", "Sensitivity curves", table, place="file")


_TALLIED: dict[Verdict, str] = {
    "pass": "passed",
    "warn": "called for caution",
    "fail": "failed",
    "not_testable": "could not be made",
}


def checklist(analysis: Analysis, topics: Sequence[Topic]) -> Checklist:
    return Checklist([(topic, analysis.check(topic.name)) for topic in topics])


def tally(result: Result) -> str | None:
    """The five questions can all pass while a further check does not."""
    if result.estimate is None:
        return None
    checks, outcomes = checklist(result.analysis, CHECKS).entries, []
    for verdict, words in _TALLIED.items():
        if titles := [topic.title.lower() for topic, check in checks if check.verdict == verdict]:
            which = f" ({', '.join(titles)})" if verdict in ("warn", "fail") else ""
            outcomes.append(f"{len(titles)} {words}{which}")
    text = f"Of the {len(checks)} under “All checks”, {listed(outcomes)}."
    warnings = len(all_warnings(result))
    return f"{text} That section also has {counted(warnings, 'warning')}." if warnings else text


def check_blocks(result: Result) -> Iterator[Block]:
    analysis = result.analysis
    every = checklist(analysis, CHECKS).entries
    if made := [entry for entry in every if entry[1].verdict != "not_testable"]:
        yield Checklist(made)
    untested: dict[str, list[str]] = {}
    for topic, check in every:
        if check.verdict == "not_testable":
            untested.setdefault(check.explanation, []).append(topic.title)
    if untested:
        items = [f"{'; '.join(titles)}: {why}" for why, titles in untested.items()]
        yield Bullets("Not testable, and so not passed", items)
    if warnings := all_warnings(result):
        yield Bullets("Warnings", warnings)
    rows = [
        [topic.title, check.verdict, check.figure, check.figure_label, check.explanation]
        for topic, check in checklist(analysis, (*QUESTIONS, *CHECKS)).entries
    ]
    table = Table(["Check", "Verdict", "Figure", "Figure is", "Explanation"], rows)
    yield Exhibit("checks", "Checks", table, place="file")


def model_blocks(result: Result) -> Iterator[Block]:
    if result.estimate is None:
        return
    yield _models(result)
    if result.analysis.refits:
        yield _refits(result.analysis)
    yield _parameters(result.analysis)
    yield Exhibit("fit", "The primary fit", Table(["Quantity", "Value"], _fit(result.analysis)))


def _models(result: Result) -> Exhibit:
    rows = [
        [
            f"{each.model} (primary)" if each.model == result.model else each.model,
            each.estimate,
            *limits(each.interval),
            _remark(each, result.analysis),
        ]
        for each in result.analysis.models
    ]
    header = ["Model", "Estimate", *limit_columns(result.analysis.level), "Remark"]
    note = None
    if has_internal_anchor(result):
        note = "The joint model needs an independent anchor, so its figure means nothing here."
    return Exhibit("models", "Models", Table(header, rows), note)


def _remark(model: Estimate, analysis: Analysis) -> str:
    """The checks are of the primary model, so another model's own warnings stand here."""
    if model.reason:
        return f"Declined. {model.reason}"
    own = [text for text in model.warnings if text not in analysis.warnings]
    return " ".join([f"Maximizes {MODEL_SUMMARIES[model.model]}.", *own])


def _refits(analysis: Analysis) -> Exhibit:
    titles = {topic.name: topic.title for topic in CHECKS}
    rows = [
        [titles[r.check], r.label, r.k, r.estimate, *limits(r.interval), r.first_stage_f, r.note]
        for r in analysis.refits
    ]
    header = ["Check", "Refit", "k", "Estimate", *limit_columns(analysis.level), "F", "Note"]
    note = None
    if one_out := analysis.leave_one_out:
        share = "" if one_out.refitted == one_out.trials else f" of {one_out.trials:,}"
        note = (
            f"Only the most influential trials are listed. Leaving out {one_out.refitted:,}{share} "
            f"trials in turn gives {span((one_out.lowest, one_out.highest), 3)}."
        )
    return Exhibit("refits", "Refits", Table(header, rows), note)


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
    return Exhibit("parameters", "Parameters of the primary model", Table(header, rows))


def _fit(analysis: Analysis) -> list[tuple[str, float | None]]:
    rows: list[tuple[str, float | None]] = [
        ("Penalized negative log-likelihood", analysis.parameters.get("objective")),
        ("Starting points", len(analysis.starts)),
        ("Starts that reached the optimum", sum(start.at_optimum for start in analysis.starts)),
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
    rows += [(f"Weight of {shape} selection", w) for shape, w in analysis.selection_weights.items()]
    return [row for row in rows if row[1] is not None]
