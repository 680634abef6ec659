"""The options by which commands read a trial table."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from pipelines.cli.common import warn

if TYPE_CHECKING:
    from estimation.data import Better
    from refanchor_data.project.literature import TableSpec
    from refanchor_data.trials.literature import Extraction

Pairs = Sequence[tuple[str, str]]


def _pairs(context: click.Context, option: click.Parameter, values: Sequence[str]) -> Pairs:
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"write it as {option.metavar}, not '{value}'")
    return [(left.strip(), right) for left, _, right in (value.partition("=") for value in values)]


class MeasureChoice(click.Choice[str]):
    """The effect measures, looked up on first use so that other commands start without NumPy."""

    def __init__(self) -> None:
        self.case_sensitive = True

    @functools.cached_property
    def choices(self) -> Sequence[str]:  # type: ignore[override]
        from estimation.data import MeasureName

        return get_args(MeasureName)


_SEVERAL = click.Choice(["each", "largest", "pooled"])
_KEEP = click.Choice(["keep", "leave_out"])
_OPTIONS = (
    click.option(
        "--measure",
        type=MeasureChoice(),
        help="The effect measure. By default smd, or log_or for a table of events.",
    ),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet."),
    click.option("--header-row", type=click.IntRange(min=1), help="The row of column names."),
    click.option("--encoding", metavar="NAME", help="Such as cp1252 or shift_jis."),
    click.option(
        "--delimiter", type=click.Choice([",", ";", "|", "tab", "space"]), help="Between cells."
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--missing", multiple=True, metavar="MARK", help="A further mark for missing."),
    click.option(
        "--form",
        type=click.Choice(["contrasts", "wide", "long"]),
        help="What a row holds: an effect, two arms, or one arm.",
    ),
    click.option(
        "--column",
        multiple=True,
        metavar="ROLE=NAME",
        callback=_pairs,
        help="The column for a role, as in effect=g.",
    ),
    click.option(
        "--keep",
        multiple=True,
        metavar="COLUMN=VALUE",
        callback=_pairs,
        help="Use only such rows. Repeat it for several values.",
    ),
    click.option("--ignore", multiple=True, metavar="COLUMN", help="Give it no role or meaning."),
    click.option("--covariate", multiple=True, metavar="COLUMN", help="Read it as a covariate."),
    click.option("--control", multiple=True, metavar="ARM", help="A control arm's name."),
    click.option("--several-treated", type=_SEVERAL, help="For a trial with several treated arms."),
    click.option("--several-controls", type=_SEVERAL, help="For a trial with several controls."),
    click.option("--within", multiple=True, metavar="COLUMN", help="Paired arms must agree on it."),
    click.option(
        "--change-scores",
        type=click.Choice(["all", "negative"]),
        help="Which means are changes from baseline.",
    ),
    click.option("--double-zero", type=_KEEP, help="For trials with no event in either arm."),
    click.option("--summary-rows", type=_KEEP, help="For rows that total or pool the others."),
    click.option(
        "--positive-effect",
        type=click.Choice(["benefit", "harm"]),
        help="What a positive value in the effect column is.",
    ),
    click.option(
        "--table-spec",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="YAML with a literature's keys for reading its table.",
    ),
    click.option("--all-warnings", is_flag=True, help="List every likely slip, not the first ten."),
)


@dataclass(frozen=True)
class TableOptions:
    measure: str | None
    sheet: str | None
    header_row: int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    missing: Sequence[str]
    form: str | None
    column: Pairs
    keep: Pairs
    ignore: Sequence[str]
    covariate: Sequence[str]
    control: Sequence[str]
    several_treated: str | None
    several_controls: str | None
    within: Sequence[str]
    change_scores: str | None
    double_zero: str | None
    summary_rows: str | None
    positive_effect: str | None
    table_spec: Path | None
    all_warnings: bool

    def read(
        self,
        path: Path,
        *,
        better: "Better | None",
        needs_controls: bool = True,
        needs_direction: bool = False,
    ) -> "Extraction":
        """What the user should know goes to standard error."""
        from refanchor_data.trials.display import reading_line, warnings_of
        from refanchor_data.trials.load import read_literature_file

        found = read_literature_file(
            path,
            self.spec(),
            better=better,
            needs_controls=needs_controls,
            needs_direction=needs_direction,
        )
        if reading := reading_line(found):
            click.echo(reading, err=True)
        for line in warnings_of(found, every=self.all_warnings):
            warn(line)
        if not any(slip.kind == "direction" for slip in found.slips) and (
            found.columns.get("effect") != "effect" or self.positive_effect
        ):
            click.echo(found.direction, err=True)
        if found.unpublished:
            click.echo(f"Unpublished contrasts, not used: {len(found.unpublished)}.", err=True)
        return found

    def spec(self) -> "TableSpec":
        """Flags replace the keys of --table-spec, but --keep, --ignore and --covariate add."""
        from refanchor_data.io.specs import load_spec, validated
        from refanchor_data.project.literature import TableSpec

        base = load_spec(self.table_spec, TableSpec) if self.table_spec else TableSpec()
        keys = base.model_dump()
        for name in keys["table"]:
            keys["table"][name] = getattr(self, name) or keys["table"][name]
        for name in ("measure", "form", "positive_effect", "double_zero", "summary_rows"):
            keys[name] = getattr(self, name) or getattr(base, name)
        for role, names in _by_left(self.column).items():
            keys["columns"][role] = names if len(names) > 1 else names[0]
        kept = [{"column": name, "keep": values} for name, values in _by_left(self.keep).items()]
        keys["filters"] = [*keys["filters"], *kept]
        keys["covariates"] = {name: name for name in self.covariate} | keys["covariates"]
        keys["columns"]["ignore"] = [*_as_list(keys["columns"]["ignore"]), *self.ignore]
        for name in ("control", "several_treated", "several_controls", "within"):
            if value := getattr(self, name):
                keys["pairing"] = (keys["pairing"] or {}) | {name: value}
        if self.change_scores:
            keys["change_scores"] = (keys["change_scores"] or {}) | {"rows": self.change_scores}
        return validated("The table options", TableSpec, keys)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and hands them to the command as one argument, `table`."""

    @functools.wraps(command)
    def with_table(*arguments: Any, **values: Any) -> None:
        table = TableOptions(*(values.pop(field.name) for field in fields(TableOptions)))
        command(*arguments, table=table, **values)

    decorated: Callable[..., None] = with_table
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def table_summary(extraction: "Extraction") -> dict[str, object]:
    """How the table was read, for a command's JSON."""
    return {
        "measure": extraction.measure,
        **extraction.model_dump(include={"form", "columns", "direction", "rows_read"}),
        "contrasts": len(extraction.published),
        "unpublished": len(extraction.unpublished),
        "left_out": extraction.left_out_counts,
        **extraction.model_dump(mode="json", include={"slips", "notes"}),
    }


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _by_left(pairs: Pairs) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for left, right in pairs:
        grouped.setdefault(left, []).append(right)
    return grouped
