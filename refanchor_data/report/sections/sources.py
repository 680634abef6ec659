"""The three inputs: the registry (the paper's Table M4), the anchor (Table M5) and the trials."""

from collections.abc import Iterator

from refanchor_data.analyses.calibration import Calibration
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.tables import detail_tables, provenance_table, table_m5
from refanchor_data.inputs.listing import counted
from refanchor_data.registry.table_m4 import table_m4, table_m4_data
from refanchor_data.report.blocks import Block, Bullets, Exhibit
from refanchor_data.report.rates import audit_statement, rate_statement
from refanchor_data.report.scales import is_anchored
from refanchor_data.tabular import Table
from refanchor_data.trials.literature import Literature
from refanchor_data.trials.tables import contrast_table, left_out_table, slip_table

_M4 = "Table M4. The publication rate"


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
