"""What a report is made of. All text in a block is plain text, never markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from estimation.checks.catalogue import Topic
from estimation.results import Check
from refanchor_data.io.display import Table

# A row of a table whose name starts with this belongs to the row above.
INDENT = "  "
# Every file name that a report can write, so that stale ones can be told from a user's own.
FigureName = Literal[
    "decomposition",
    "rate_curve",
    "forest",
    "funnel",
    "control_level",
    "selection_profile",
    "sensitivity",
    "comparators",
    "flow",
]
# Earlier versions drew these too.
RETIRED_FIGURES = ("coverage", "holdout")
TableName = Literal[
    "inputs",
    "estimates",
    "columns",
    "comparators",
    "holdout",
    "table_m4",
    "strata",
    "table_m5",
    "anchor_detail",
    "checks",
    "models",
    "parameters",
    "fit",
    "refits",
    "sensitivity",
    "curves",
    "selection_profile",
    "left_out",
    "slips",
    "contrasts",
    "provenance",
    "missing_trials",
    "missing_summary",
    "extraction_check",
    "recovered",
    "unmatched",
]


@dataclass(frozen=True)
class Chart:
    """A drawn figure. `title` gives its finding, and `caption` says how to read it."""

    name: FigureName
    title: str
    caption: str
    svg: str
    inches: float


@dataclass(frozen=True)
class Exhibit:
    """A table. `data` is saved in its place where the page shows a version laid out for reading.

    `part` numbers tables that share a name. `place` may fold one away, or keep it off the page.
    """

    name: TableName
    title: str
    table: Table
    note: str | None = None
    data: Table | None = None
    part: int | None = None
    place: Literal["page", "folded", "file"] = "page"

    @property
    def file_name(self) -> str:
        return f"{self.name}_{self.part}.csv" if self.part else f"{self.name}.csv"


@dataclass(frozen=True)
class Bullets:
    """A list under a small heading."""

    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Quotation:
    """Text that is meant to be copied."""

    paragraphs: Sequence[str]


@dataclass(frozen=True)
class Checklist:
    """Checks with their verdicts, each under its topic's title and description."""

    title: str
    entries: Sequence[tuple[Topic, Check]]


Block = str | Chart | Exhibit | Bullets | Quotation | Checklist
Charts = Mapping[FigureName, Chart]


@dataclass(frozen=True)
class Section:
    """A titled part of the page. `name` is its anchor in links."""

    name: str
    title: str
    blocks: Sequence[Block]

    @property
    def is_shown(self) -> bool:
        """False for a section that only has tables to be saved as files."""
        return any(not isinstance(each, Exhibit) or each.place != "file" for each in self.blocks)


def those_drawn(charts: Charts, *names: FigureName) -> list[Chart]:
    """Return the named charts, skipping those that the result gave nothing for."""
    return [charts[name] for name in names if name in charts]
