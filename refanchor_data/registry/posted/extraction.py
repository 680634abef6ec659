"""Extracts an outcome from trials' posted results, and applies the reviewer's decisions."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from estimation.data import MeasureName
from estimation.measures import MEASURES
from refanchor_data.errors import InputError
from refanchor_data.io.display import some_of
from refanchor_data.project.decisions import Decision, Decisions, fingerprint
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.choice import Option, choose, find_options, wants_percent_change
from refanchor_data.registry.posted.corrections import (
    Corrections,
    corrected_option,
    parse_corrections,
)
from refanchor_data.registry.posted.doubts import doubt_design, doubt_figures, refuse_design
from refanchor_data.registry.posted.figures import Kind, has_own_sizes
from refanchor_data.registry.posted.matching import Matcher
from refanchor_data.registry.posted.norms import FEWEST_PEERS, MOST_PEERS, Norms, learn_norms
from refanchor_data.registry.posted.reading import read_option
from refanchor_data.registry.posted.records import Record, find_peers, read_records
from refanchor_data.registry.posted.verdicts import PostedResults, PostedTrial, Reason, Taken
from refanchor_data.registry.posted.wording import PERCENT_CHANGE
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.trials.arms import pair_arms


class _Proposal(NamedTuple):
    """The row that the rules choose, with their doubts; or no row, with the refusal."""

    option: Option | None
    reasons: list[Reason]


def extract_trials(
    snapshot: Snapshot,
    nct_ids: Iterable[str],
    outcome: OutcomeDefinition,
    decisions: Decisions | None = None,
    measure: MeasureName | None = None,
    *,
    keep_units: bool = False,
) -> PostedResults:
    """Give each trial a verdict, and its contrasts where it has any, in the order asked.

    Effects are positive for benefit. With no `measure` they are mean differences in the outcome's
    unit, or log odds ratios if the outcome is binary.

    A trial in another unit goes to review. With `keep_units`, and a definition that names no unit,
    it is instead judged in its own, if that is a usual one for the outcome.
    """
    snapshot.require_results()
    asked, matcher = list(dict.fromkeys(nct_ids)), Matcher(outcome)
    with snapshot.open() as connection:
        peers = find_peers(connection, matcher.title, MOST_PEERS)
        records = read_records(connection, [*asked, *peers], matcher.title.search)
    known = [records[nct_id] for nct_id in peers if nct_id in records]
    norms = learn_norms(known, matcher, _kind(outcome, measure))
    proposals = {nct_id: _propose(records.get(nct_id), matcher, norms) for nct_id in asked}
    unit = _unit(outcome, norms, proposals.values())
    extractor = _Extractor(
        matcher,
        norms,
        measure or ("log_or" if norms.kind == "binary" else "md"),
        unit,
        norms.usual_forms(unit) if keep_units and not outcome.unit else frozenset(),
        decisions or Decisions(),
    )
    trials = tuple(extractor.verdict(each, records.get(each), proposals[each]) for each in asked)
    results = PostedResults(outcome, extractor.measure, unit, snapshot, trials)
    return replace(results, warnings=_warnings(results, norms, extractor.decisions))


def _kind(outcome: OutcomeDefinition, measure: MeasureName | None) -> Kind | None:
    if measure is None:
        return outcome.kind
    kind: Kind = "binary" if MEASURES[measure].is_binary else "continuous"
    if outcome.kind not in (None, kind):
        raise InputError(
            f"{outcome.label} is a {outcome.kind} outcome, and the measure {measure} is for {kind} "
            "ones. Choose another measure."
        )
    return kind


def _propose(record: Record | None, matcher: Matcher, norms: Norms) -> _Proposal:
    if record is None:
        return _Proposal(None, [Reason("not_in_registry", "The source has no such trial.")])
    if not record.has_results:
        return _Proposal(None, [Reason("no_results", "The trial has posted no results.")])
    options = find_options(record, matcher, norms)
    if isinstance(options, Reason):
        return _Proposal(None, [options])
    if refusal := refuse_design(record):
        return _Proposal(None, [refusal])
    best, doubts = choose(record, options, matcher.outcome, norms)
    return _Proposal(best, [*best.doubts, *doubts, *best.comparison.reasons])


def _unit(outcome: OutcomeDefinition, norms: Norms, proposals: Iterable[_Proposal]) -> str:
    """The definition's unit, or else the one in which most of these trials post the outcome."""
    if norms.kind == "binary":
        return "risk"
    if outcome.unit:
        return outcome.unit
    used = Counter(each.option.candidate.unit for each in proposals if each.option)
    units = sorted({*used, *norms.units})
    if not wants_percent_change(outcome, norms):
        units = [unit for unit in units if unit != PERCENT_CHANGE]
    return max(
        units, key=lambda unit: (used[unit], norms.units.get(unit, 0)), default="absolute units"
    )


@dataclass(frozen=True)
class _Extractor:
    matcher: Matcher
    norms: Norms
    measure: MeasureName
    unit: str
    kept_units: frozenset[str]
    decisions: Decisions

    def verdict(self, nct_id: str, record: Record | None, proposal: _Proposal) -> PostedTrial:
        if record and proposal.option:
            trial = self._read(record, proposal.option, Corrections(), proposal.reasons)
        else:
            trial = PostedTrial(nct_id, "refused", tuple(proposal.reasons), record=record)
        trial = replace(trial, fingerprint=_fingerprint(trial))
        decision = self.decisions.get(nct_id, "result")
        return self._decided(trial, proposal, decision) if decision else trial

    def _read(
        self, record: Record, option: Option, corrections: Corrections, doubts: list[Reason]
    ) -> PostedTrial:
        outcome, candidate = self.matcher.outcome, option.candidate
        design = doubt_design(record)
        is_late = any(each.code in ("withdrawal", "later_period") for each in [*design, *doubts])
        is_kept = candidate.unit in self.kept_units and not corrections.factor
        unit = candidate.unit if is_kept else self.unit
        reading = read_option(
            record,
            option,
            self.matcher,
            self.norms,
            unit,
            corrections,
            has_true_baseline=not is_late,
        )
        reasons = [*design, *doubts, *reading.doubts, *doubt_figures(reading, outcome, self.norms)]
        if reading.unit != unit:
            text = f"The figures are in '{reading.unit}', and the outcome is in '{self.unit}'."
            reasons.insert(0, Reason("other_unit", text))
        notes = [*option.comparison.notes, *reading.notes]
        if candidate.label.label.times and not has_own_sizes(candidate.table, candidate.row):
            notes.append("The n is the outcome's; fewer may have been measured at this time.")
        if (filled := len(candidate.figures)) < record.group_count:
            notes.append(f"This row has figures for {filled} of {record.group_count} groups.")
        paired = pair_arms(reading.arms.values(), self.measure, outcome.better)
        return PostedTrial(
            record.nct_id,
            "review" if reasons else "accepted",
            tuple(reasons),
            tuple(paired.contrasts),
            tuple(notes),
            record,
            Taken(candidate.table, candidate.row, candidate.weeks, reading.unit, reading.arms),
        )

    def _decided(self, trial: PostedTrial, proposal: _Proposal, decision: Decision) -> PostedTrial:
        if decision.fingerprint != trial.fingerprint:
            text = (
                f"The record, or what is read from it, has changed since your '{decision.decision}'"
                f". If that still holds, set its fingerprint to {trial.fingerprint}."
            )
            return replace(
                trial, status="review", reasons=(Reason("changed", text), *trial.reasons)
            )
        if decision.decision == "reject":
            reason = Reason("rejected", f"You rejected it: {decision.reason}")
            return replace(
                trial, status="refused", reasons=(reason,), contrasts=(), decision=decision
            )
        place = f"{self.decisions.place}, {trial.nct_id}"
        if not (trial.record and trial.record.tables):
            raise InputError(f"{place}: there is no posted outcome to accept. Remove the decision.")
        corrections = parse_corrections(place, decision.detail)
        option = corrected_option(
            place, trial.record, proposal.option, corrections, self.matcher, self.norms.kind
        )
        doubts = proposal.reasons if proposal.option and corrections.table is None else []
        read = self._read(trial.record, option, corrections, doubts)
        read = replace(read, fingerprint=trial.fingerprint)
        if read.reasons and read.reasons[0].code == "other_unit":
            text = "To accept it, put factor=X in the detail, where X converts its figures."
            return replace(read, reasons=(read.reasons[0], Reason("needs_factor", text)))
        reason = Reason("decided", f"You accepted it: {decision.reason}")
        return replace(read, status="accepted", reasons=(reason,), decision=decision)


def _fingerprint(trial: PostedTrial) -> str:
    """Cover what the sponsor posted on the outcome, and which of it the rules chose."""
    record, taken = trial.record, trial.taken
    if record is None:
        return fingerprint(None)
    posted = [table.content() for table in (*record.tables, *record.baselines)]
    chosen = taken and [
        record.tables.index(taken.table),
        taken.table.rows.index(taken.row),
        [(position, arm.comparison) for position, arm in taken.arms.items()],
    ]
    return fingerprint([record.allocation, record.model, posted, chosen])


def _warnings(results: PostedResults, norms: Norms, decisions: Decisions) -> tuple[str, ...]:
    trials, outcome, warnings = results.trials, results.outcome, []
    if others := results.other_units:
        listed = " and ".join(f"{count} in {unit}" for unit, count in others.most_common())
        warnings.append(
            f"The accepted trials differ in unit. The table of contrasts holds those in "
            f"{results.unit}, and leaves out {listed}. To pool them, convert them with `unit` and "
            "`units` in an outcome definition."
        )
    is_read = any(trial.taken for trial in trials)
    if is_read and norms.kind == "continuous" and not (norms.sds or outcome.sd):
        warnings.append(
            f"Under {FEWEST_PEERS} trials in the source post this outcome alike, so SDs could not "
            "be compared between trials. Give a `unit` and an `sd` in an outcome definition."
        )
    if results.measure == "smd" and len({each.is_change for each in results.contrasts}) > 1:
        warnings.append(
            "Some effects are in SDs of the change from baseline and others in SDs of the "
            "endpoint, which can differ by a third. The measure md does not depend on either."
        )
    asked = {trial.nct_id for trial in trials}
    idle = [each for each, question in decisions.rows if question == "result" and each not in asked]
    if idle:
        warnings.append(f"{decisions.place}: not among these trials: {some_of(sorted(idle))}.")
    return tuple(warnings)
