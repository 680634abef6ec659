"""What a report is made of. All text in a block is plain text, never markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from estimation.checks.catalogue import Topic
from estimation.results import Check
from refanchor_data.io.display import Table

# Every file name that a report can write, so that stale ones can be told from a user's own.
FigureName = Literal[
    "decomposition",
    "rate_curve",
    "forest",
    "funnel",
    "control_level",
    "selection_profile",
    "coverage",
    "sensitivity",
    "comparators",
    "holdout",
]
TableName = Literal[
    "estimates",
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
]


@dataclass(frozen=True)
class Chart:
    """`title` says what is drawn, and `caption` how to read it."""

    name: FigureName
    title: str
    caption: str
    svg: str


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
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Quotation:
    """Text that is meant to be copied."""

    paragraphs: Sequence[str]


@dataclass(frozen=True)
class Checklist:
    entries: Sequence[tuple[Topic, Check]]


Block = str | Chart | Exhibit | Bullets | Quotation | Checklist
Charts = Mapping[FigureName, Chart]


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]


def those_drawn(charts: Charts, *names: FigureName) -> list[Chart]:
    return [charts[name] for name in names if name in charts]
