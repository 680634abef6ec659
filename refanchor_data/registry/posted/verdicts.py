"""What extraction returns: a verdict for each trial, with its reasons and its contrasts."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from refanchor_data.project.decisions import Decision
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.trials.literature import Contrast

Status = Literal["accepted", "review", "refused"]


@dataclass(frozen=True)
class Reason:
    """A doubt or a refusal. `code` names its kind, for programs; `text` is for people."""

    code: str
    text: str


@dataclass(frozen=True)
class PostedTrial:
    nct_id: str
    title: str | None
    status: Status
    reasons: tuple[Reason, ...] = ()
    outcome_id: int | None = None
    contrasts: tuple[Contrast, ...] = ()
    fingerprint: str | None = None
    decision: Decision | None = None


@dataclass(frozen=True)
class PostedResults:
    outcome: OutcomeDefinition
    measure: str
    unit: str
    snapshot: Snapshot
    trials: tuple[PostedTrial, ...]

    @property
    def counts(self) -> Counter[Status]:
        return Counter(trial.status for trial in self.trials)
