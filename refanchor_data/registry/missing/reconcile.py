"""Sets a review's table against registered trials, and gives each of those a state."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from refanchor_data.errors import InputError
from refanchor_data.io.display import counted, some_of, suggestion
from refanchor_data.project.decisions import Decision, Decisions
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.audit import Audit
from refanchor_data.registry.database import records as table_records
from refanchor_data.registry.missing.comparison import (
    arm_sizes,
    compare_contrasts,
    effects_are_alike,
)
from refanchor_data.registry.missing.eligibility import propose_ineligible
from refanchor_data.registry.missing.ledger import (
    Ledger,
    LedgerTrial,
    Posting,
    Standing,
    State,
    Suggestion,
    Unmatched,
)
from refanchor_data.registry.missing.matching import (
    Matches,
    RecordIndex,
    ReviewTrial,
    Route,
    review_trials,
)
from refanchor_data.registry.missing.records import Record, read_records
from refanchor_data.registry.posted.extraction import extract_trials
from refanchor_data.registry.posted.verdicts import PostedTrial
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.trials.literature import Extraction

_NAMED_TRIALS = "Trials that were named one by one are not a cohort."


@dataclass(frozen=True)
class Review:
    """A review's table, with what its author says about it.

    Without an `outcome` no posted result is read. Rows marked unpublished count as in the review
    only with `include_unpublished`. `recover_unreviewed` recovers a missing trial without an
    `accept`, if its posted results raise no doubt.
    """

    table: Extraction
    outcome: OutcomeDefinition | None = None
    decisions: Decisions = field(default_factory=Decisions)
    include_unpublished: bool = False
    recover_unreviewed: bool = False


def reconcile(review: Review, snapshot: Snapshot, cohort: Audit | Sequence[str]) -> Ledger:
    """Return the ledger of an audited cohort, or of the trials with the given NCT ids."""
    audit = cohort if isinstance(cohort, Audit) else None
    strata: dict[str, str | None] = (
        {trial["nct_id"]: trial["stratum"] for trial in table_records(cohort.ledger)}
        if isinstance(cohort, Audit)
        else dict.fromkeys(cohort)
    )
    trials = review_trials(review.table, published=None if review.include_unpublished else True)
    typed_ids = {nct_id for trial in trials for nct_id in trial.identifiers.nct_ids}
    records, in_snapshot = read_records(snapshot, strata, typed_ids)
    if absent := sorted(strata.keys() - {record.nct_id for record in records}):
        raise InputError(
            f"{snapshot.manifest.source}: there is no study {some_of(absent)}. Correct the id, "
            "or use a source that has it."
        )
    posted, unread = _posted_trials(review, snapshot, records)
    work = _Reconciliation(review, trials, records, posted)
    entries = tuple(work.entry(record, strata[record.nct_id]) for record in records)
    suggestions = tuple(work.suggestions())
    return Ledger(
        snapshot=snapshot.id,
        coverage=audit.coverage if audit else None,
        outcome=review.outcome,
        measure=review.table.measure,
        decisions=tuple(row for _, row in sorted(review.decisions.rows.items())),
        no_rate=audit.source_refusals if audit else (_NAMED_TRIALS,),
        only_results=bool(audit and audit.only_results),
        trials=entries,
        unmatched=tuple(work.unmatched(in_snapshot)),
        suggestions=suggestions,
        warnings=(
            *unread,
            *work.warnings,
            *_decision_warnings(review.decisions, entries),
            *_double_count_warnings(entries, suggestions),
            *_agreement_warnings(entries),
        ),
    )


def _posted_trials(
    review: Review, snapshot: Snapshot, records: Sequence[Record]
) -> tuple[dict[str, PostedTrial], list[str]]:
    """Return the verdict on each trial that posted results, and the warnings from reading them."""
    nct_ids = [record.nct_id for record in records if record.has_results]
    if review.outcome is None or not nct_ids:
        return {}, []
    if not snapshot.has_posted_numbers:
        return {}, ["The source lacks the tables of posted results, so no posted effect was read."]
    on_results = (review.decisions.get(nct_id, "result") for nct_id in nct_ids)
    decisions = replace(Decisions.of(filter(None, on_results)), place=review.decisions.place)
    results = extract_trials(snapshot, nct_ids, review.outcome, decisions, review.table.measure)
    return {trial.nct_id: trial for trial in results.trials}, list(results.warnings)


class _Reconciliation:
    """The matches between a review's trials and the records, and what follows from them."""

    def __init__(
        self,
        review: Review,
        trials: Sequence[ReviewTrial],
        records: Sequence[Record],
        posted: Mapping[str, PostedTrial],
    ) -> None:
        self._review, self._posted = review, posted
        self._trials = {trial.label: trial for trial in trials}
        index = RecordIndex(records)
        self._matches = {trial.label: index.match(trial.identifiers) for trial in trials}
        self.warnings = list(self._apply_decisions(records))

        self._labels: dict[str, dict[str, Route]] = defaultdict(dict)
        for label, found in self._matches.items():
            for nct_id, route in found.matched.items():
                self._labels[nct_id][label] = route
        analysed = [
            nct_id
            for nct_id, labels in self._labels.items()
            if any(self._trials[label].contrasts for label in labels)
        ]
        self._proposals, set_aside = propose_ineligible(records, analysed, review.outcome, posted)
        self.warnings += set_aside
        # Rows marked unpublished are a benchmark, so they get a note and change no count.
        self._listed_unpublished = {
            nct_id
            for trial in review_trials(review.table, published=False)
            for nct_id in index.match(trial.identifiers).matched
        }

    def _apply_decisions(self, records: Sequence[Record]) -> Iterator[str]:
        """`in_review` makes a match. Any other word undoes the match that its `detail` names."""
        for record in records:
            decision = self._review.decisions.get(record.nct_id, "eligibility")
            if decision is None:
                continue
            found = self._matches.get(decision.detail)
            if decision.decision != "in_review":
                if found:
                    found.matched.pop(record.nct_id, None)
                    found.suggested.pop(record.nct_id, None)
            elif found:
                found.matched.setdefault(record.nct_id, "decision")
            else:
                yield (
                    f"The decision that {record.nct_id} is in the review is not applied: its "
                    f"`detail` must name a trial of the table, and is '{decision.detail}'."
                    f"{suggestion(decision.detail, self._matches)}"
                )

    def entry(self, record: Record, stratum: str | None) -> LedgerTrial:
        labels = self._labels.get(record.nct_id, {})
        own = [self._trials[label] for label in labels]
        standing, reason = self._standing(record, own)
        state: State = "posted" if record.has_results else "linked"
        if own:
            state = "in_review"
        elif standing in ("proposed", "excluded"):
            state = "ineligible"
        elif not (record.has_results or record.papers):
            state = "no_result"
        if not own and record.nct_id in self._listed_unpublished:
            reason = f"{reason or ''} The table lists it as unpublished.".lstrip()
        posting = _posting(self._posted.get(record.nct_id))
        is_usable = bool(
            posting
            and posting.status == "accepted"
            and (posting.confirmed or self._review.recover_unreviewed)
        )
        return LedgerTrial(
            nct_id=record.nct_id,
            state=state,
            standing=standing,
            reason=reason,
            title=record.title,
            stratum=stratum,
            started=record.started,
            enrolment=record.enrolment,
            has_results=record.has_results,
            papers=tuple(
                f"PMID {paper.pmid}" if paper.pmid else paper.citation or "no PMID"
                for paper in record.papers
            ),
            review_trials=labels,
            posting=posting,
            recovered=is_usable and standing == "missing",
            comparisons=compare_contrasts(
                [contrast for trial in own for contrast in trial.contrasts],
                posting.contrasts if posting else (),
            ),
            fingerprint=record.fingerprint,
        )

    def _standing(self, record: Record, own: Sequence[ReviewTrial]) -> tuple[Standing, str | None]:
        decision = self._review.decisions.get(record.nct_id, "eligibility")
        if any(trial.contrasts for trial in own):
            return "analysed", None
        lapsed = ""
        if decision and decision.decision != "in_review":
            if decision.fingerprint == record.fingerprint:
                return _decided(decision, is_listed=bool(own)), f"Decided: {decision.reason}"
            lapsed = f"The record has changed since it was decided {decision.decision}."
        if left_out := [row for trial in own for row in trial.left_out]:
            why = "; ".join(dict.fromkeys(row.reason.rstrip(".") for row in left_out))
            by_request = all(row.by_request for row in left_out)
            text = f"Its rows are left out: {why}. {lapsed}".rstrip()
            return "excluded" if by_request else "undecided", text
        if rule := self._proposals.get(record.nct_id):
            return "proposed", f"Proposed by rule: {rule}. {lapsed}".rstrip()
        return "undecided", lapsed or None

    def unmatched(self, in_snapshot: set[str]) -> Iterator[Unmatched]:
        for label, trial in self._trials.items():
            if self._matches[label].matched:
                continue
            ids = trial.identifiers
            is_open = False
            if outside := sorted(ids.nct_ids & in_snapshot):
                reason = f"{', '.join(outside)} is registered outside the cohort."
            elif ids.unregistered:
                reason = "The table says that it is not registered."
            elif ids.nct_ids:
                reason, is_open = f"The source has no {', '.join(sorted(ids.nct_ids))}.", True
            else:
                reason, is_open = "Nothing in the table identifies a trial of the cohort.", True
            yield Unmatched(
                trial=label,
                rows=trial.rows,
                reason=reason,
                analysed=bool(trial.contrasts),
                unidentified=is_open and bool(trial.contrasts),
                year=ids.year,
            )

    def suggestions(self) -> Iterator[Suggestion]:
        by_sizes = defaultdict(list)
        for nct_id, posted in self._posted.items():
            for other in posted.contrasts:
                if (sizes := arm_sizes(other)) and nct_id not in self._labels:
                    by_sizes[sizes].append((nct_id, other))
        for label, trial in self._trials.items():
            found: Matches = self._matches[label]
            grounds = dict(found.suggested)
            for own in () if found.matched else trial.contrasts:
                for nct_id, other in by_sizes[sizes] if (sizes := arm_sizes(own)) else ():
                    if effects_are_alike(own, other):
                        grounds.setdefault(nct_id, "the same arm sizes and a like posted effect")
            for nct_id, ground in grounds.items():
                decision = self._review.decisions.get(nct_id, "eligibility")
                if nct_id not in found.matched and not (decision and decision.detail == label):
                    yield Suggestion(trial=label, nct_id=nct_id, ground=ground)


def _decided(decision: Decision, *, is_listed: bool) -> Standing:
    if decision.decision == "ineligible":
        return "excluded"
    # A trial whose own rows were left out cannot be among the unidentified ones.
    return "missing" if decision.decision == "missing" or is_listed else "eligible"


def _posting(trial: PostedTrial | None) -> Posting | None:
    if trial is None:
        return None
    return Posting(
        status=trial.status,
        reasons=tuple(reason.text for reason in trial.reasons),
        confirmed=bool(trial.decision and trial.decision.decision == "accept"),
        contrasts=() if trial.status == "refused" else trial.contrasts,
        fingerprint=trial.fingerprint,
    )


def _decision_warnings(decisions: Decisions, entries: Sequence[LedgerTrial]) -> Iterator[str]:
    trials = {trial.nct_id: trial for trial in entries}
    kinds = defaultdict(list)
    for (nct_id, question), decision in sorted(decisions.rows.items()):
        trial = trials.get(nct_id)
        if trial is None:
            # A posted literature may keep its decisions on results in the same file.
            text = "the trial is not in the cohort" if question == "eligibility" else None
        elif trial.standing == "analysed":
            is_overruled = decision.decision in ("missing", "ineligible")
            text = "the trial is in the table" if is_overruled else None
        elif question == "eligibility":
            has_lapsed = decision.decision != "in_review" and trial.is_undecided
            text = "its fingerprint is not the record's; decide again" if has_lapsed else None
        elif decision.decision == "accept" and trial.could_be_recovered:
            text = (
                "the trial must also be decided `missing` to be recovered"
                if trial.posting and trial.posting.confirmed
                else "its fingerprint is not the posted results'; decide again"
            )
        else:
            text = None
        if text:
            kinds[text].append(nct_id)
    for text, nct_ids in kinds.items():
        yield f"{counted(len(nct_ids), 'decision')} not applied ({some_of(nct_ids, 3)}): {text}."


def _double_count_warnings(
    entries: Sequence[LedgerTrial], suggestions: Sequence[Suggestion]
) -> Iterator[str]:
    if shared := [
        f"{' and '.join(trial.review_trials)} ({trial.nct_id})"
        for trial in entries
        if len(trial.review_trials) > 1 and trial.standing == "analysed"
    ]:
        yield (
            f"Trials of the table share a registration: {some_of(shared, 3)}. Each registration "
            "counts once in the rate. Check that no participants are pooled twice."
        )
    recovered = {trial.nct_id for trial in entries if trial.recovered}
    for each in suggestions:
        if each.nct_id in recovered:
            yield (
                f"{each.nct_id} is recovered, and may be the table's '{each.trial}' "
                f"({each.ground}). Decide `in_review`, or give that name as the `detail` of "
                "`missing` to say that they differ."
            )


def _agreement_warnings(entries: Sequence[LedgerTrial]) -> Iterator[str]:
    compared = [trial for trial in entries if trial.comparisons]
    flagged = [trial.nct_id for trial in compared if trial.disagrees]
    if not flagged:
        return
    text = (
        f"The table disagrees with the posted results in {len(flagged)} of "
        f"{counted(len(compared), 'trial')} ({some_of(flagged, 3)})."
    )
    if 2 * len(flagged) > len(compared) > 2:
        text += " Check that both have the same outcome, measure, unit and direction."
    yield text
