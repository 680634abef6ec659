"""The ledger of a review: each registered trial's state, and the rows that match none."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Literal, get_args

from estimation.data import MeasureName
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.project.decisions import Decision
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.missing.matching import Route
from refanchor_data.registry.missing.rates import (
    PROPOSED_INELIGIBLE,
    UNDECIDED,
    LedgerCounts,
    LedgerRate,
    Links,
    reconciled_rate,
)
from refanchor_data.registry.posted.verdicts import Status
from refanchor_data.trials.literature import Contrast

State = Literal["in_review", "posted", "linked", "no_result", "ineligible"]

# How a trial counts toward the rate.
#   analysed   eligible, and in the table's contrasts
#   missing    eligible, and known not to be in them
#   eligible   eligible, and not identified in them; it may be an unidentified row
#   undecided  nobody has said whether it is eligible
#   proposed   undecided, and a rule speaks against it
#   excluded   ineligible, by the user's decision or by the table's own filters
Standing = Literal["analysed", "missing", "eligible", "undecided", "proposed", "excluded"]
_CHANCE_ELIGIBLE = {
    "undecided": UNDECIDED.mean,
    "proposed": PROPOSED_INELIGIBLE.mean,
    "excluded": 0.0,
}


class Suggestion(Spec):
    """A review trial that may be a registered one. It counts only once the user confirms it."""

    trial: str
    nct_id: str
    ground: str


class Comparison(Spec):
    """A contrast of the review beside the posted one. `disagreement` says what is wrong, if any."""

    trial: str
    posted_arm: str | None
    effect: float
    se: float
    posted_effect: float
    posted_se: float
    disagreement: str | None


class Posting(Spec):
    """The verdict on a trial's posted results. `confirmed` is the user's standing `accept`."""

    status: Status
    reasons: tuple[str, ...]
    confirmed: bool
    contrasts: tuple[Contrast, ...]
    fingerprint: str | None


class LedgerTrial(Spec):
    """A registered trial. `review_trials` maps the review's names for it to how each matched."""

    nct_id: str
    state: State
    standing: Standing
    reason: str | None = None
    title: str = ""
    stratum: str | None = None
    started: int | None = None
    enrolment: int | None = None
    has_results: bool = False
    papers: tuple[str, ...] = ()
    review_trials: dict[str, Route] = {}
    posting: Posting | None = None
    recovered: bool = False
    comparisons: tuple[Comparison, ...] = ()
    fingerprint: str = ""

    @property
    def is_undecided(self) -> bool:
        return self.standing in ("undecided", "proposed")

    @property
    def is_absent(self) -> bool:
        """Whether it is not in the contrasts, although nothing speaks against its eligibility."""
        return self.standing in ("missing", "eligible", "undecided")

    @property
    def disagrees(self) -> bool:
        return any(each.disagreement for each in self.comparisons)

    @property
    def could_be_recovered(self) -> bool:
        has_figures = bool(self.posting and self.posting.contrasts)
        return has_figures and self.is_absent and not self.recovered


class Unmatched(Spec):
    """A trial of the review that matches none of the ledger's.

    An `unidentified` one is in the contrasts and could still be any of them.
    """

    trial: str
    rows: tuple[int, ...]
    reason: str
    analysed: bool
    unidentified: bool
    year: int | None = None


class Ledger(Spec):
    """A review's table set against a cohort, with all that is needed to do it again.

    `coverage` is None where the trials were named one by one. `no_rate` says why the source
    cannot give a rate, and is empty if it can. `only_results` marks a source whose studies were
    chosen for having results.
    """

    format: Literal[1] = 1
    snapshot: str
    coverage: Coverage | None
    outcome: OutcomeDefinition | None
    measure: MeasureName
    decisions: tuple[Decision, ...]
    no_rate: tuple[str, ...]
    only_results: bool
    trials: tuple[LedgerTrial, ...]
    unmatched: tuple[Unmatched, ...]
    suggestions: tuple[Suggestion, ...]
    warnings: tuple[str, ...]

    @property
    def sha256(self) -> str:
        """Of the content, wherever and whenever the snapshot's records were read."""
        origin = {"coverage": {"snapshot": {"source", "data_date"}}}
        return content_sha256(self.model_dump(mode="json", exclude=origin))

    @property
    def states(self) -> dict[State, int]:
        found = Counter(trial.state for trial in self.trials)
        return {state: found[state] for state in get_args(State)}

    @property
    def undecided(self) -> tuple[LedgerTrial, ...]:
        return tuple(trial for trial in self.trials if trial.is_undecided)

    @property
    def disagreements(self) -> tuple[LedgerTrial, ...]:
        return tuple(trial for trial in self.trials if trial.disagrees)

    @property
    def analysed(self) -> tuple[LedgerTrial, ...]:
        return tuple(trial for trial in self.trials if trial.standing == "analysed")

    @property
    def absent(self) -> tuple[LedgerTrial, ...]:
        return tuple(trial for trial in self.trials if trial.is_absent)

    @property
    def recovered(self) -> tuple[LedgerTrial, ...]:
        return tuple(trial for trial in self.trials if trial.recovered)

    def counts(self) -> LedgerCounts:
        standings = Counter(trial.standing for trial in self.trials)
        return LedgerCounts(
            in_table=standings["analysed"],
            missing=standings["missing"] + standings["eligible"],
            undecided=standings["undecided"],
            proposed=standings["proposed"],
            unidentified=self._most_hidden(),
        )

    def rate(self) -> LedgerRate:
        candidates = [*self.analysed, *self.absent] or self.trials
        linked = sum(bool(trial.papers) for trial in candidates)
        has_derived = bool(self.coverage and self.coverage.retrievable_broad is not None)
        return reconciled_rate(self.counts(), Links(linked, len(candidates) - linked, has_derived))

    def expected_counts(self) -> dict[str, tuple[float, float]]:
        """Return for each stratum the expected trials in the table, and the expected eligible.

        Unidentified rows are shared out in proportion to the trials that they could be.
        """
        in_table, eligible, hosts = (defaultdict[str, float](float) for _ in range(3))
        for trial in self.trials:
            stratum, chance = trial.stratum or "", _CHANCE_ELIGIBLE.get(trial.standing, 1)
            eligible[stratum] += chance
            in_table[stratum] += trial.standing == "analysed"
            hosts[stratum] += chance * _may_be_hidden(trial)
        share = self.rate().hidden / (sum(hosts.values()) or 1)
        labels = [each.label for each in self.coverage.strata] if self.coverage else list(eligible)
        return {
            label: (min(in_table[label] + share * hosts[label], eligible[label]), eligible[label])
            for label in labels
        }

    def _most_hidden(self) -> int:
        """Return how many unidentified rows could be registered trials at once.

        A paper cannot report a trial that started after it came out.
        """
        starts = sorted(trial.started or 0 for trial in self.trials if _may_be_hidden(trial))
        hidden = 0
        for year in sorted(row.year or 9999 for row in self.unmatched if row.unidentified):
            hidden += hidden < len(starts) and starts[hidden] <= year
        return hidden


def _may_be_hidden(trial: LedgerTrial) -> bool:
    """Whether the trial could be in the contrasts under a name that does not identify it."""
    return trial.standing in ("eligible", "undecided", "proposed") and not trial.review_trials


def participants(trials: Iterable[LedgerTrial]) -> int:
    """Return the registered enrolment of the trials that state one."""
    return sum(trial.enrolment or 0 for trial in trials)
