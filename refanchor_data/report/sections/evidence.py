"""The estimate, the trials behind it, and other methods beside it."""

from collections.abc import Iterator

from estimation.results import PooledEffect
from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import estimand, fitted_trials
from refanchor_data.report.blocks import Block, Charts, Exhibit, those_drawn
from refanchor_data.report.comparators import comparator_table
from refanchor_data.report.numbers import (
    Ends,
    fixed,
    level_name,
    limit_columns,
    limits,
    with_interval,
)
from refanchor_data.report.scales import STANDARDIZED, is_anchored, scales_of
from refanchor_data.tabular import Table

_Line = tuple[str, float, Ends | None]


def estimate_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    if result.estimate is None:
        return
    yield from those_drawn(charts, "decomposition")
    level, lines = result.analysis.level, list(_lines(result, result.estimate))
    native = [scale for scale in scales_of(result) if scale is not STANDARDIZED]
    heading = f"({level_name(level)} CI)"
    header = ["Quantity", f"Standardized {heading}", *(f"In {s.label} {heading}" for s in native)]
    shown = [
        [
            name,
            with_interval(value, ends, 3),
            *(with_interval(value * s.sd, ends and s.native(ends), s.decimals + 1) for s in native),
        ]
        for name, value, ends in lines
    ]
    data = [
        [name, scale.label, value * scale.sd, *limits(ends and scale.native(ends))]
        for scale in (STANDARDIZED, *native)
        for name, value, ends in lines
    ]
    note = (
        "Figures in the outcome's unit are the standardized ones times the anchor SD: a "
        "conversion, not a separate fit."
    )
    yield Exhibit(
        "estimates",
        "Estimates",
        Table(header, shown),
        note if native else None,
        data=Table(["Quantity", "Unit", "Estimate", *limit_columns(level)], data),
    )


def comparison_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    yield (
        "These methods estimate the mean effect in trials like the published ones, "
        "and treat every contrast as independent. " + _relation(result)
    )
    yield from those_drawn(charts, "comparators")
    note = (
        "The AIC average weights random effects, Hedges-Vevea, PET and PEESE by their fit. It is "
        "not RoBMA, which is Bayesian and was not run."
    )
    table = comparator_table(result.comparators, result.analysis.level)
    yield Exhibit("comparators", "Conventional methods", table, note)
    yield from _holdout(result, charts)


def _lines(result: Result, estimate: float) -> Iterator[_Line]:
    analysis = result.analysis
    if naive := analysis.naive:
        yield f"Average of {fitted_trials(result)}", naive.estimate, naive.interval
    if parts := analysis.decomposition:
        yield "Less the selection correction", parts.selection_correction, None
        if is_anchored(result):
            interval = analysis.bootstrap.deselected_interval if analysis.bootstrap else None
            yield "Corrected for selection", parts.at_published_composition, interval
            yield "Less the target shift", parts.target_shift, None
    yield estimand(result), estimate, result.interval
    if analysis.interval_with_anchor:
        yield "The same, with the anchor's SE", estimate, analysis.interval_with_anchor


def _relation(result: Result) -> str:
    if result.estimate is None:
        return "They are shown for context, and none stands in for the declined estimate."
    if is_anchored(result):
        return (
            "The anchored estimate is for the target population, so a gap between it and them "
            "includes the target shift."
        )
    return "The calibrated estimate adds the publication rate to that information."


def _holdout(result: Result, charts: Charts) -> Iterator[Block]:
    held, naive = result.holdout, result.analysis.naive
    if held is None or naive is None:
        return
    if held.interval_holds_benchmark is not None:
        yield (
            f"With the unpublished trials added, the average is {fixed(held.benchmark.estimate)}. "
            "The interval from the published trials alone "
            f"{'contains' if held.interval_holds_benchmark else 'does not contain'} this "
            "benchmark. The benchmark covers only the unpublished trials that were recovered, and "
            "is not carried to a target population."
        )
    yield from those_drawn(charts, "holdout")
    pooled: dict[str, PooledEffect] = {
        "Published": naive,
        "Unpublished, held out": held.unpublished,
        "All trials": held.benchmark,
    }
    header = ["Contrasts", "k", "Estimate", *limit_columns(result.analysis.level)]
    rows = [[name, each.k, each.estimate, *each.interval] for name, each in pooled.items()]
    yield Exhibit("holdout", "Holdout", Table(header, rows), place="file")
