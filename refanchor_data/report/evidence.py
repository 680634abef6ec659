"""The report's sections on the estimate, the trials, the registry and the anchor."""

from collections.abc import Iterator

from estimation.results import PooledEffect
from refanchor_data.analyses.calibration import Calibration
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.display import detail_tables, provenance_table, table_m5
from refanchor_data.io.display import Table, counted
from refanchor_data.registry.display import table_m4, table_m4_data
from refanchor_data.report.answer import audit_statement, estimand, fitted_trials, rate_statement
from refanchor_data.report.blocks import Block, Bullets, Charts, Exhibit, those_drawn
from refanchor_data.report.comparators import comparator_table
from refanchor_data.report.units import (
    STANDARDIZED,
    Ends,
    fixed,
    is_anchored,
    level_name,
    limit_columns,
    limits,
    scales_of,
    with_interval,
)
from refanchor_data.trials.display import contrast_table, left_out_table, slip_table
from refanchor_data.trials.literature import Literature

_M4 = "Table M4. The publication rate"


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


def registry_blocks(result: Result) -> Iterator[Block]:
    yield " ".join(filter(None, [rate_statement(result), audit_statement(result)]))
    rate = result.calibration
    if rate is None:
        return
    if coverage := rate.coverage:
        note = (
            "Conservative counts posted results and the result publications that sponsors name; "
            "broad adds automatically linked publications. Results held only by regulators, and "
            "papers that the registry does not link, are missed."
        )
        if drugs := coverage.cohort.drugs:
            note += f" The cohort's drugs: {', '.join(drugs)}."
        yield Exhibit("table_m4", _M4, table_m4(coverage), note, data=table_m4_data(coverage))
    else:
        yield Exhibit("table_m4", f"{_M4} ({rate.source}, not audited)", _stated(rate))


def anchor_blocks(result: Result) -> Iterator[Block]:
    release, matched = result.anchor, result.matched_anchor
    if release is None or matched is None or not is_anchored(result):
        return
    if matched.notes:
        yield Bullets("As it is used here", matched.notes)
    title = "Table M5. Construction of the anchor"
    yield Exhibit("table_m5", title, provenance_table(release), data=table_m5([release]))
    for part, (title, table) in enumerate(detail_tables(release).items(), start=1):
        yield Exhibit("anchor_detail", f"Anchor: {title}", table, part=part)


def table_blocks(result: Result) -> Iterator[Block]:
    literature = result.literature
    unpublished, left_out = len(literature.unpublished), len(literature.left_out)
    yield (
        f"Of {counted(literature.rows_read, 'row')} read, {left_out or 'none'} "
        f"{'were' if left_out > 1 else 'was'} left out. The table gave "
        f"{counted(len(literature.contrasts), 'contrast')}"
        f"{f', {unpublished:,} of them unpublished' if unpublished else ''}. {literature.direction}"
    )
    if literature.notes:
        yield Bullets("Notes from reading the file", literature.notes)
    if literature.left_out:
        every_row = Table(
            ["Row", "Trial", "Reason", "Asked for"],
            [[row.row, row.trial, row.reason, row.by_request] for row in literature.left_out],
        )
        yield Exhibit("left_out", "Rows left out", left_out_table(literature), data=every_row)
    if literature.slips:
        note = "These rows were used as they stand. Check them against the trial reports."
        yield Exhibit("slips", "Possible slips", slip_table(literature), note)
    if literature.contrasts:
        data = contrast_table(literature)
        yield Exhibit("contrasts", "Contrasts", _brief(literature), data=data, place="folded")


def _brief(literature: Literature) -> Table:
    header = ["Trial", "Treated arm", "Effect", "SE", "Control mean", "Control n", "Published"]
    rows = [
        [c.trial, c.treated_arm, c.effect, c.se, c.control_mean, c.control_n, c.published]
        for c in literature.contrasts
    ]
    return Table(header, rows)


def _stated(rate: Calibration) -> Table:
    rows = [
        [name, each.registered, each.retrievable, each.retrievable / each.registered, rate.source]
        for name, each in [("All", rate), *rate.strata.items()]
    ]
    return Table(["Stratum", "Registered", "Retrievable", "Rate", "Source"], rows)
