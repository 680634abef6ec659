"""How publication is modelled, and how the estimate moves with what was assumed."""

from collections.abc import Iterator

from estimation.diagnostics.catalogue import CHECKS
from refanchor_data.analyses.result import Result
from refanchor_data.report.blocks import Block, Charts, Exhibit, those_drawn
from refanchor_data.report.numbers import brief, limits
from refanchor_data.report.scales import STANDARDIZED
from refanchor_data.report.variation import extremes
from refanchor_data.tabular import Table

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
