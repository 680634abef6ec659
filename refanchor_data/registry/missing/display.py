"""A ledger as tables, sentences and JSON, for the terminal, Dagster and the report."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from refanchor_data.io.display import Table, counted
from refanchor_data.io.files import write_text
from refanchor_data.project.decisions import Decisions, undecided_sheet
from refanchor_data.registry.missing.hand_search import RECORD_URL
from refanchor_data.registry.missing.ledger import Ledger, LedgerTrial, State, participants
from refanchor_data.registry.missing.rates import rate_interval
from refanchor_data.registry.posted.extraction import extract_trials
from refanchor_data.registry.posted.review import review_page
from refanchor_data.registry.snapshots import Snapshot

STATE_NAMES: Mapping[State, str] = {
    "in_review": "In the review",
    "posted": "Posted results, not in the review",
    "linked": "Linked to a paper that the review lacks",
    "no_result": "No result found in the registry",
    "ineligible": "Ineligible",
}
NOT_UNPUBLISHED = (
    "No result found does not mean unpublished: the registry's links miss about half of all papers."
)
UNDECIDED_FILE = "undecided.csv"
FILES = ("trials.csv", "unmatched.csv", "comparison.csv", UNDECIDED_FILE, "posted.html")
_ROWS_SHOWN = 10


def state_table(ledger: Ledger) -> Table:
    rows = []
    for state, name in STATE_NAMES.items():
        trials = [trial for trial in ledger.trials if trial.state == state]
        undecided = sum(trial.is_undecided for trial in trials)
        rows.append((name, len(trials), undecided, participants(trials)))
    return Table(("State", "Trials", "Undecided", "Participants"), rows)


def trial_table(ledger: Ledger) -> Table:
    """One row for each registered trial."""
    header = (
        *("nct_id", "state", "standing", "reason", "review_trial", "matched_by", "recovered"),
        *("posted_results", "posted_notes", "disagreement", "linked_papers", "enrolment"),
        *("started", "stratum", "title", "record"),
    )
    rows = [
        (
            *(trial.nct_id, trial.state, trial.standing, trial.reason),
            "; ".join(trial.review_trials),
            "; ".join(dict.fromkeys(trial.review_trials.values())),
            "yes" if trial.recovered else "no",
            trial.posting.status if trial.posting else "not read" if trial.has_results else None,
            " ".join(trial.posting.reasons) if trial.posting else None,
            " ".join(dict.fromkeys(filter(None, (row.disagreement for row in trial.comparisons)))),
            *("; ".join(trial.papers), trial.enrolment, trial.started, trial.stratum),
            *(trial.title, RECORD_URL + trial.nct_id),
        )
        for trial in ledger.trials
    ]
    return Table(header, rows)


def comparison_table(ledger: Ledger) -> Table:
    """The review's contrasts beside the posted ones, disagreements first. Positive is benefit."""
    header = ("Trial", "NCT id", "Posted arm", "Review", "SE", "Posted", "Posted SE", "Note")
    pairs = [(trial, row) for trial in ledger.trials for row in trial.comparisons]
    rows = [
        (
            *(row.trial, trial.nct_id, row.posted_arm, row.effect, row.se),
            *(row.posted_effect, row.posted_se),
            " ".join(filter(None, (row.disagreement, _posted_doubt(trial)))),
        )
        for trial, row in sorted(pairs, key=lambda pair: not pair[1].disagreement)
    ]
    return Table(header, rows)


def unmatched_table(ledger: Ledger) -> Table:
    """The review's trials that match no registered one, those with a suggestion first."""
    suggested = defaultdict(list)
    for each in ledger.suggestions:
        suggested[each.trial].append(f"{each.nct_id} ({each.ground})")
    rows = [
        (row.trial, ", ".join(map(str, row.rows)), row.reason, "; ".join(suggested[row.trial]))
        for row in sorted(ledger.unmatched, key=lambda row: not suggested[row.trial])
    ]
    return Table(("Trial", "Rows", "Why", "May be"), rows)


def open_questions(ledger: Ledger) -> Iterator[tuple[str, str, str]]:
    """Yield an NCT id, a fingerprint and a note for each decision that awaits the user."""
    suggested = defaultdict(list)
    for each in ledger.suggestions:
        suggested[each.nct_id].append(f"It may be your '{each.trial}' ({each.ground}).")
    for trial in ledger.trials:
        if trial.is_undecided:
            words = "Decide missing, eligible, ineligible or in_review."
            facts = (f"{STATE_NAMES[trial.state]}.", trial.reason, *suggested[trial.nct_id])
            note = " ".join(filter(None, (words, *facts, f"Title: {trial.title}")))
            yield trial.nct_id, trial.fingerprint, note
        if trial.could_be_recovered and (posting := trial.posting) and not posting.confirmed:
            effects = ", ".join(f"{row.effect:.3g} (SE {row.se:.3g})" for row in posting.contrasts)
            note = f"Decide accept or reject. Posted {ledger.measure}: {effects}."
            yield trial.nct_id, posting.fingerprint or "", " ".join((note, *posting.reasons))


def rate_sentence(ledger: Ledger) -> str:
    if ledger.no_rate:
        return f"This source gives no rate. {' '.join(ledger.no_rate)}"
    found, counts = ledger.rate(), ledger.counts()
    if not counts.in_table + found.hidden:
        return "There is no rate, since no trial of the table is in the cohort."
    eligible = round(found.eligible)
    if not found.adjusted.log_odds_sd:
        share = f"{found.adjusted.rate:.0%}"
        return f"{counts.in_table:,} of {eligible:,} eligible trials are in the table ({share})."
    low, high = rate_interval(found.adjusted, eligible)
    return (
        f"About {found.adjusted.rate:.0%} of eligible trials are in the table (95% interval "
        f"{low:.0%} to {high:.0%}). {doubt_sentence(ledger) or ''}"
    ).rstrip()


def doubt_sentence(ledger: Ledger) -> str | None:
    """Say what widens the rate, or return None if the counts are exact."""
    counts, parts = ledger.counts(), []
    if undecided := len(ledger.undecided):
        parts.append(f"{counted(undecided, 'undecided trial')}, which may not be eligible")
    if counts.unidentified:
        parts.append(
            f"up to {counts.unidentified:,} of the table's trials that may be registered under a "
            "number that it does not give"
        )
    return f"The rate allows for {', and for '.join(parts)}." if parts else None


def agreement_sentence(ledger: Ledger) -> str | None:
    compared = sum(bool(trial.comparisons) for trial in ledger.trials)
    if not compared:
        return None
    return (
        f"The review's effects agree with the posted ones in {compared - len(ledger.disagreements)}"
        f" of the {counted(compared, 'trial')} that could be compared."
    )


def ledger_summary(ledger: Ledger) -> str:
    """Return what the terminal shows."""
    parts = [state_table(ledger).as_text(), rate_sentence(ledger)]
    if ledger.states["no_result"]:
        parts.append(NOT_UNPUBLISHED)
    if usable := [trial for trial in ledger.absent if trial.posting and trial.posting.contrasts]:
        rows = [
            (trial.nct_id, row.treated_arm, row.effect, row.se, _recovery_status(trial))
            for trial in usable
            if trial.posting
            for row in trial.posting.contrasts
        ]
        parts.append(f"{counted(len(usable), 'trial')} that the review lacks posted its outcome:")
        parts.append(_shortened(Table(("NCT id", "Arm", ledger.measure, "SE", "Status"), rows)))
    if agreement := agreement_sentence(ledger):
        parts.append(agreement)
        table = comparison_table(ledger)
        flagged = sum(bool(row.disagreement) for each in ledger.trials for row in each.comparisons)
        if flagged:
            parts.append(_shortened(Table(table.header, table.rows[:flagged])))
    if ledger.unmatched:
        parts.append(f"Matching no trial of the cohort: {counted(len(ledger.unmatched), 'trial')}.")
        parts.append(_shortened(unmatched_table(ledger)))
    return "\n\n".join(parts)


def ledger_document(ledger: Ledger) -> dict[str, Any]:
    """Return the command's JSON. `rate` is null where the source cannot give one."""
    rate = None
    if not ledger.no_rate:
        found, counts = ledger.rate(), ledger.counts()
        if counts.in_table + found.hidden:
            rate = {
                "rate": found.adjusted.rate,
                "interval": rate_interval(found.adjusted, round(found.eligible)),
                "log_odds_sd": found.adjusted.log_odds_sd,
                "in_table": counts.in_table + found.hidden,
                "eligible": found.eligible,
            }
    content = ledger.model_dump(mode="json", exclude={"coverage", "outcome", "decisions"})
    return {"states": ledger.states, "undecided": len(ledger.undecided), "rate": rate, **content}


def write_ledger(ledger: Ledger, snapshot: Snapshot, folder: Path) -> None:
    """Write each of FILES. The page of posted tables is written only if it would show a trial."""
    texts = (
        trial_table(ledger).as_csv(),
        unmatched_table(ledger).as_csv(),
        comparison_table(ledger).as_csv(),
        undecided_sheet(open_questions(ledger)),
        _posted_page(ledger, snapshot),
    )
    for name, text in zip(FILES, texts, strict=True):
        if text is None:
            (folder / name).unlink(missing_ok=True)
        else:
            write_text(folder / name, text)


def _posted_page(ledger: Ledger, snapshot: Snapshot) -> str | None:
    """Return the posted tables that the user must see to accept a trial or settle a dispute."""
    posted = [trial for trial in ledger.trials if trial.posting]
    shown = {trial.nct_id for trial in posted if trial.is_absent or trial.disagrees}
    if not shown or ledger.outcome is None:
        return None
    # All are extracted again, since the unit that the verdicts assume is the most common one.
    nct_ids, decisions = [trial.nct_id for trial in posted], Decisions.of(ledger.decisions)
    results = extract_trials(snapshot, nct_ids, ledger.outcome, decisions, ledger.measure)
    trials = tuple(trial for trial in results.trials if trial.nct_id in shown)
    return review_page(replace(results, trials=trials))


def _posted_doubt(trial: LedgerTrial) -> str | None:
    is_doubtful = trial.posting and trial.posting.status == "review"
    return "The posted figures are themselves in doubt." if is_doubtful else None


def _recovery_status(trial: LedgerTrial) -> str:
    if trial.recovered:
        return "recovered"
    return "in doubt" if _posted_doubt(trial) else "awaits your decision"


def _shortened(table: Table) -> str:
    text = Table(table.header, table.rows[:_ROWS_SHOWN]).as_text()
    more = len(table.rows) - _ROWS_SHOWN
    return f"{text}\nand {more:,} more" if more > 0 else text
