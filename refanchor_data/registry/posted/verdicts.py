"""What extraction returns: a verdict for each trial, with its reasons and its contrasts."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from estimation.data import MeasureName
from refanchor_data.project.decisions import Decision
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.records import PostedTable, Record, Row
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.trials.arms import Arm
from refanchor_data.trials.literature import Contrast

Status = Literal["accepted", "review", "refused"]
STATUSES: tuple[Status, ...] = ("review", "accepted", "refused")


class Reason(NamedTuple):
    """A doubt or a refusal. `code` names its kind, for programs; `text` is for people."""

    code: str
    text: str


@dataclass(frozen=True)
class Taken:
    """The row that a trial's contrasts come from, and its arms by their position in the table."""

    table: PostedTable
    row: Row
    weeks: float | None
    unit: str
    arms: dict[int, Arm]


@dataclass(frozen=True)
class PostedTrial:
    """One trial's verdict. In review it has contrasts too, which no fit may use.

    `notes` say what was done that needs no decision. `decision` is the user's, if it still
    stands; it does for as long as the trial has the same `fingerprint`.
    """

    nct_id: str
    status: Status
    reasons: tuple[Reason, ...] = ()
    contrasts: tuple[Contrast, ...] = ()
    notes: tuple[str, ...] = ()
    record: Record | None = None
    taken: Taken | None = None
    fingerprint: str | None = None
    decision: Decision | None = None

    @property
    def title(self) -> str | None:
        return self.record.title if self.record else None

    @property
    def unit(self) -> str | None:
        return self.taken.unit if self.taken else None

    @property
    def outcome_id(self) -> int | None:
        """AACT's id of the outcome read. It holds within one snapshot only."""
        return self.taken.table.id if self.taken else None


@dataclass(frozen=True)
class PostedResults:
    """Every trial asked about. `unit` is the definition's, or else the one most of them use."""

    outcome: OutcomeDefinition
    measure: MeasureName
    unit: str
    snapshot: Snapshot
    trials: tuple[PostedTrial, ...]
    warnings: tuple[str, ...] = ()

    @property
    def counts(self) -> Counter[Status]:
        return Counter(trial.status for trial in self.trials)

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """Those that can be pooled: of the trials that are accepted and in `unit`."""
        alike = (trial for trial in self.having("accepted") if trial.unit == self.unit)
        return tuple(each for trial in alike for each in trial.contrasts)

    @property
    def other_units(self) -> Counter[str | None]:
        """The number of accepted trials in each unit but `unit`."""
        return Counter(each.unit for each in self.having("accepted") if each.unit != self.unit)

    def having(self, status: Status) -> list[PostedTrial]:
        return [trial for trial in self.trials if trial.status == status]
