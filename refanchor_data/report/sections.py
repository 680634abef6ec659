"""The report's sections on the estimate, the missing trials, other methods and the inputs."""

from collections.abc import Iterator

from estimation.results import Estimate
from refanchor_data.analyses.calibration import Calibration
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.display import detail_tables, provenance_table, table_m5
from refanchor_data.io.display import Table, counted
from refanchor_data.registry.display import table_m4, table_m4_data
from refanchor_data.report.blocks import Block, Bullets, Charts, Exhibit, those_drawn
from refanchor_data.report.comparators import comparator_table
from refanchor_data.report.inputs import (
    MODEL_SUMMARIES,
    count_source,
    count_statement,
    key_facts,
    recovered_rows,
)
from refanchor_data.report.summary import result_rows
from refanchor_data.report.units import joined, level_name, limit_columns, limits, listed
from refanchor_data.report.view import View, has_internal_anchor, uses_anchor, view_of
from refanchor_data.trials.display import contrast_table, left_out_table, slip_table

_NOT_STATED = "not stated"


def estimate_blocks(result: Result) -> Iterator[Block]:
    view = view_of(result)
    facts = key_facts(result) | ({"Analyst's note": result.spec.note} if result.spec.note else {})
    yield Exhibit("inputs", "What was analysed", Table(["Item", "Value"], list(facts.items())))
    table = Table(["Quantity", "Value"], result_rows(result))
    yield Exhibit(
        "estimates", "Estimates", table, _glossary(result, view), _estimates(result, view)
    )
    if text := _recovery(result, view):
        yield text
    yield from _holdout(result, view)


def _glossary(result: Result, view: View) -> str:
    level = level_name(result.analysis.level)
    return joined(
        "A contrast is one treated arm against its control.",
        "The MCID is the minimal clinically important difference." if view.mcid else None,
        "An effect in SD is a standardized mean difference." if view.scale.unit == "SD" else None,
        f"Given the model, the true value lies in a credible interval with probability {level}. "
        "The prior is what the model assumes before it sees these trials. Monte Carlo error is "
        "how far another random seed would move a figure."
        if result.analysis.posterior
        else None,
    )


def _estimates(result: Result, view: View) -> Table:
    """Return the estimates with one number a cell, for a spreadsheet."""
    scale, rows = view.scale, list[list[object]]()
    for effect in view.effects:
        scales = (scale, *view.conversions) if effect is view.target else (scale,)
        for each in scales:
            cells = each.cells(effect.estimate, effect.interval)
            rows.append([effect.name, each.label, *cells, effect.interval and effect.interval_name])
        if effect.posterior:
            cells = scale.cells(None, effect.posterior.prediction_interval)
            rows.append([f"{effect.name}, one more trial", scale.label, *cells, "prediction"])
    if view.lead and (wider := result.analysis.interval_with_anchor):
        cells = scale.cells(view.lead.estimate, wider)
        rows.append(
            ["The same, with the anchor's SE", scale.label, *cells, view.lead.interval_name]
        )
    for risk in result.analysis.risks:
        name = f"Risk difference{f' in {risk.scale}' if risk.scale else ''}"
        rows.append(
            [name, "events per 1,000", risk.per_1000, *limits(risk.per_1000_interval), None]
        )
    header = ["Quantity", "Unit", "Estimate", *limit_columns(result.analysis.level), "Interval"]
    return Table(header, rows)


def _recovery(result: Result, view: View) -> str | None:
    recovery, scale = result.analysis.recovery, view.scale
    if recovery is None:
        return None
    low, high = recovery.predicted
    found = "inside" if low <= recovery.pooled.estimate <= high else "outside"
    return (
        f"Recovered trials test the model. From the published trials alone it predicted "
        f"{scale.between(recovery.predicted)} for the average of the "
        f"{counted(recovery.trials, 'trial')} recovered from the registry. That average is "
        f"{scale.in_prose(recovery.pooled.estimate)}, {found} the range."
    )


def _holdout(result: Result, view: View) -> Iterator[Block]:
    held, naive, scale = result.holdout, result.analysis.naive, view.scale
    if held is None or naive is None:
        return
    text = (
        f"The table's {counted(held.unpublished.k, 'unpublished contrast')} were held out as a "
        f"test. They average {scale.in_prose(held.unpublished.estimate)}, and with them the "
        f"average of all trials is {scale.in_prose(held.benchmark.estimate)}."
    )
    if view.benchmarked and held.interval_holds_benchmark is not None:
        verb = "contains" if held.interval_holds_benchmark else "does not contain"
        text += f" The interval of “{view.benchmarked.name}” {verb} this benchmark."
    if view.target and view.benchmarked is not view.target:
        text += (
            " The benchmark is about the trials' patients, so it is no test of the target effect."
        )
    yield text
    pooled = {
        "Published": naive,
        "Unpublished, held out": held.unpublished,
        "All trials": held.benchmark,
    }
    header = ["Contrasts", "k", "Estimate", *limit_columns(result.analysis.level), "Unit"]
    rows = [
        [name, each.k, *scale.cells(each.estimate, each.interval), scale.unit]
        for name, each in pooled.items()
    ]
    yield Exhibit("holdout", "Holdout", Table(header, rows), place="file")


def count_blocks(result: Result) -> Iterator[Block]:
    rate = result.calibration
    if rate is None:
        return
    if rate.ledger:
        # The ledger's own blocks have already given the count.
        note = count_source(result)
        yield Exhibit("table_m4", "The count by stratum", _counts(rate), note, place="folded")
        return
    yield joined(count_statement(result), count_source(result))
    if coverage := rate.coverage:
        note = (
            "Conservative counts posted results and the result publications that sponsors name; "
            "broad adds automatically linked publications. Results held only by regulators, and "
            "papers that the registry does not link, are missed."
        )
        if drugs := coverage.cohort.drugs:
            note += f" The cohort's drugs: {', '.join(drugs)}."
        title = "Registered trials with a result"
        yield Exhibit("table_m4", title, table_m4(coverage), note, data=table_m4_data(coverage))
    else:
        title = f"The count ({rate.source})"
        yield Exhibit("table_m4", title, _counts(rate), place="page" if rate.strata else "file")


def _counts(rate: Calibration) -> Table:
    rows = [
        [name, each.registered, each.retrievable, each.retrievable / each.registered, rate.source]
        for name, each in [("All", rate), *rate.strata.items()]
    ]
    counts = ("Eligible", "In the table") if rate.ledger else ("Registered", "Retrievable")
    return Table(["Stratum", *counts, "Rate", "Source"], rows)


def publication_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    analysis = result.analysis
    yield from those_drawn(charts, "selection_profile")
    if profile := analysis.selection_profile:
        size = len(profile.statistic)
        chances, band = profile.probability or [None] * size, profile.band or [None] * size
        rows = zip(profile.statistic, profile.relative, chances, band, strict=True)
        header = ["Test statistic", "Relative", "Probability", *limit_columns(analysis.level)]
        table = Table(header, [[*row, *limits(ends)] for *row, ends in rows])
        yield Exhibit("selection_profile", "Selection profile", table, place="file")
    if "decomposition" in charts and "rate_curve" in charts:
        yield charts["rate_curve"]
    if strata := [each for each in analysis.strata if each.implied is not None]:
        header = ["Stratum", "Contrasts", "Registry rate", "Implied rate", "z", "Beyond 1 SE"]
        table = Table(
            [*header, "Note"],
            [[s.stratum, s.k, s.observed, s.implied, s.z, s.beyond_one_se, s.note] for s in strata],
        )
        note = (
            "About a third of strata lie beyond one SE by chance, so the verdict comes from a "
            f"test over all of them. {analysis.check('registry_falsification').explanation}"
        )
        yield Exhibit("strata", "The model's publication rates against the registry", table, note)


def comparison_blocks(result: Result, charts: Charts) -> Iterator[Block]:
    view = view_of(result)
    if "comparators" not in charts:
        return
    yield joined(
        "These methods estimate the effect in trials like those included, and treat every "
        "contrast as independent.",
        None if view.lead else "They give context, and none stands in for a corrected estimate.",
    )
    yield charts["comparators"]
    note = (
        "The AIC average weights random effects, Hedges-Vevea, PET and PEESE by their fit. It is "
        "not RoBMA, which is Bayesian and was not run."
    )
    table = comparator_table(result.comparators, result.analysis.level, view.scale)
    yield Exhibit("comparators", "Figures and remarks of each method", table, note, place="folded")
    others = [each for each in result.analysis.models if each.model != result.model]
    if any(each.estimate is not None for each in others):
        yield _models(result, view)
    elif others:
        reasons = dict.fromkeys(each.reason for each in others)
        yield joined(f"The {listed(each.model for each in others)} models were declined.", *reasons)


def _models(result: Result, view: View) -> Exhibit:
    rows = [
        [
            f"{each.model} (reported)" if each.model == result.model else each.model,
            *view.scale.cells(each.estimate, each.interval),
            _remark(each, result),
        ]
        for each in result.analysis.models
    ]
    header = ["Model", "Estimate", *limit_columns(result.analysis.level), "Remark"]
    note = joined(
        "The paper, joint and transport models are those of Dan, Nakano and Hoshino. Each "
        "estimates the effect at the anchor, and blames every missing trial on its result.",
        "The joint model needs an independent anchor, so its figure means nothing here."
        if has_internal_anchor(result)
        else None,
    )
    title = f"Models that use the count of trials ({view.scale.unit})"
    return Exhibit("models", title, Table(header, rows), note)


def _remark(model: Estimate, result: Result) -> str:
    """The checks cover only the reported model, so another model's own warnings stand here."""
    if model.reason:
        return f"Declined. {model.reason}"
    own = [text for text in model.warnings if text not in result.analysis.warnings]
    return joined(f"Uses {MODEL_SUMMARIES[model.model]}.", *own)


def anchor_blocks(result: Result) -> Iterator[Block]:
    release, matched = result.anchor, result.matched_anchor
    if release is None or matched is None or not uses_anchor(result):
        return
    yield "The anchor describes the target population's outcome without treatment."
    if matched.notes:
        yield Bullets("As it is used here", matched.notes)
    fields = provenance_table(release)
    stated = Table(fields.header, [row for row in fields.rows if row[1] != _NOT_STATED])
    silent = [str(name) for name, value in fields.rows if value == _NOT_STATED]
    note = f"Not stated: {'; '.join(silent)}." if silent else None
    yield Exhibit("table_m5", "How the anchor was made", stated, note, data=table_m5([release]))
    for part, (title, table) in enumerate(detail_tables(release).items(), start=1):
        yield Exhibit("anchor_detail", title, table, part=part, place="folded")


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
        yield Exhibit("slips", "Warnings about the table", slip_table(literature), note)
    if literature.columns:
        table = Table(["Read as", "Column"], list(literature.columns.items()))
        yield Exhibit("columns", "How each column was read", table, place="folded")
    if literature.contrasts:
        data = contrast_table(literature)
        yield Exhibit("contrasts", "Every contrast", _contrasts(result), data=data, place="folded")


def _contrasts(result: Result) -> Table:
    scale = view_of(result).scale
    names = [f"Effect ({scale.unit})", "SE", "Control mean"]
    if scale.is_logarithmic:
        names = [scale.unit.capitalize(), "SE of log", "Control risk"]
    rows = [
        [
            *(row.trial, row.treated_arm, scale.shown(row.effect), row.se),
            *(row.control_mean, row.control_n, "recovered" if row.recovered else row.published),
        ]
        for row in (*result.literature.contrasts, *recovered_rows(result))
    ]
    return Table(["Trial", "Treated arm", *names, "Control n", "Published"], rows)
