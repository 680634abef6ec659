import csv
import json
from dataclasses import replace
from datetime import date

import pytest

from refanchor_data.project.decisions import Decision, Decisions, read_decisions
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.missing.display import open_questions
from refanchor_data.registry.missing.reconcile import Review, reconcile
from refanchor_data.registry.simulated import Reference, SimulatedTrial, random_trials, write_export
from refanchor_data.registry.simulated_results import PostedTable, RegisteredArm
from refanchor_data.trials.load import read_literature_file

CONDITION = "Simulated Ache"
OUTCOME = OutcomeDefinition(title="ache score", better="lower")
ARMS = (RegisteredArm("Drug"), RegisteredArm("Dummy", "PLACEBO_COMPARATOR"))
OPTIONS = ("--condition", CONDITION, "--title", "ache score", "--better", "lower")


def nct(number):
    return f"NCT07{number:06d}"


def posted(treated_mean, n=80, title="Ache score at week 8"):
    return (PostedTable(title, {"Drug": n, "Placebo": n}, [(treated_mean, 5.0), (20.0, 5.0)]),)


def trial(number, **keys):
    usual = {
        "submitted": date(2010, 1, 1),
        "start": date(2010, 6, 1),
        "headings": (CONDITION,),
        "enrolment": 170,
        "allocation": "RANDOMIZED",
        "intervention_model": "PARALLEL",
        "arms": ARMS,
        "registered_outcomes": ("Ache score",),
    }
    return SimulatedTrial(nct_id=nct(number), **usual | keys)


POOLED = (Reference(kind="DERIVED", pmid="91000009"),)
TRIALS = [
    trial(1, outcomes=posted(18)),
    trial(2, references=(Reference(kind="DERIVED", pmid="91000002"),), outcomes=posted(16, 81)),
    trial(3, references=(Reference(pmid="91000003", doi="10.9999/Sim.3"),)),
    trial(4, sponsor_ids=("XY1-AB-204",)),
    trial(5, sponsor_ids=("XY1-AB-204-10", "316")),
    trial(6, outcomes=posted(19, 64)),
    trial(7, references=(Reference(pmid="91000007", text="Okoro AB, Li C. Ache", year=2013),)),
    trial(8, references=(Reference(kind="BACKGROUND", pmid="91000008"),)),
    trial(9, references=POOLED),
    trial(10, references=(Reference(pmid="91000010", year=2004),)),
    trial(11, arms=(ARMS[0], RegisteredArm("Older drug", "ACTIVE_COMPARATOR"))),
    trial(12, arms=ARMS[:1], allocation="NA"),
    trial(13, registered_outcomes=("Weight",)),
    trial(14, outcomes=posted(70, title="Weight")),
    trial(15),
    trial(16),
    trial(90, phase="PHASE1", references=POOLED),
]
# The label, registration, reference, the treated arm's mean, both arms' size, and published.
ROWS = [
    (f"Abara 2014 (nct {nct(1)[3:]})", "", "", 18.2, 80, "yes"),
    ("Berg 2015", "", "PMID: 91000002", 24, 81, "yes"),
    ("Chen 2016", "", "https://doi.org/10.9999/sim.3", 18, 50, "yes"),
    ("Diaz 2013 (XY1 AB 204)", "", "", 17, 51, "yes"),
    ("Eze 2012 (316)", "", "", 17, 52, "yes"),
    ("Fox 2016", "", "", 19, 64, "yes"),
    ("Okoro 2013", "", "", 18, 53, "yes"),
    ("Gray 2008", "", "PMID 91000008", 18, 54, "yes"),
    ("Hahn 2017", "", "PMID 91000009", 18, 55, "yes"),
    ("Ito", "", "PMID 91000010", 18, 56, "yes"),
    ("Jung 2014", nct(90), "", 18, 57, "yes"),
    ("Kent 2014", "not registered", "", 18, 58, "yes"),
    ("Lund 2014", nct(15), "", "", 59, "yes"),
    ("Sponsor's file", nct(16), "", 20, 60, "no"),
]


def write_table(path, rows):
    arms = [f"{arm}_{figure}" for figure in ("mean", "sd", "n") for arm in ("treated", "control")]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["trial", "Registration", "Reference", "published", *arms])
        for *names, mean, n, published in rows:
            writer.writerow([*names, published, mean, 20, 5, 5, n, n])
    return path


def read(path):
    return read_literature_file(path, better="lower", needs_controls=False)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    export = write_export(folder / "aact.zip", [*TRIALS, *random_trials(40)])
    return write_table(folder / "review.csv", ROWS), export


@pytest.fixture(scope="module")
def ledger_of(files, snapshot_of):
    snapshot, table = snapshot_of(files[1], results=True), read(files[0])
    audit = audit_cohort("ache", CohortSpec(conditions=CONDITION), snapshot)

    def ledger(*decisions, **keys):
        return reconcile(Review(table, OUTCOME, Decisions.of(decisions), **keys), snapshot, audit)

    return ledger


@pytest.fixture(scope="module")
def ledger(ledger_of):
    return ledger_of()


def entry(ledger, number):
    return next(each for each in ledger.trials if each.nct_id == nct(number))


@pytest.fixture(scope="module")
def decide(ledger):
    def decision(number, word, detail=""):
        found = entry(ledger, number)
        current = found.posting.fingerprint if word in ("accept", "reject") else found.fingerprint
        return Decision(
            nct_id=nct(number),
            decision=word,
            detail=detail,
            reason="Simulated reason",
            fingerprint=current,
        )

    return decision


def test_each_registered_trial_gets_one_state(ledger):
    expected = {
        "in_review": [1, 2, 3, 4, 15],
        "posted": [6, 14],
        "linked": [7, 9, 10],
        "no_result": [5, 8, 16],
        "ineligible": [11, 12, 13],
    }
    assert {each.nct_id: each.state for each in ledger.trials} == {
        nct(number): state for state, numbers in expected.items() for number in numbers
    }
    routes = [list(entry(ledger, number).review_trials.values()) for number in (1, 2, 3, 4)]
    assert routes == [["nct_id"], ["pmid"], ["doi"], ["sponsor_id"]]
    for number, words in {11: "placebo", 12: "single arm", 13: "outcome"}.items():
        assert entry(ledger, number).is_undecided and words in entry(ledger, number).reason


def test_a_looser_match_is_only_suggested_and_no_row_is_dropped(ledger):
    assert {(each.trial.split()[0], each.nct_id) for each in ledger.suggestions} == {
        ("Eze", nct(5)),  # A short code.
        ("Fox", nct(6)),  # The same arms.
        ("Okoro", nct(7)),  # Author and year.
        ("Hahn", nct(9)),  # A paper on two trials.
        ("Ito", nct(10)),  # A paper from before the trial.
    }
    matched = {label for each in ledger.trials for label in each.review_trials}
    listed = [row.trial for row in ledger.unmatched]
    assert sorted([*matched, *listed]) == sorted(row[0] for row in ROWS[:-1])


def test_only_rows_that_could_be_a_registered_trial_widen_the_rate(ledger):
    unidentified = {row.trial.split()[0] for row in ledger.unmatched if row.unidentified}
    assert unidentified == {"Eze", "Fox", "Okoro", "Gray", "Hahn", "Ito"}
    # Gray came out before any of the cohort's trials started.
    assert (ledger.counts().in_table, ledger.counts().unidentified) == (4, 5)
    in_table, eligible = map(sum, zip(*ledger.expected_counts().values(), strict=True))
    assert in_table == pytest.approx(4 + ledger.rate().hidden)
    assert eligible == pytest.approx(ledger.rate().eligible, abs=0.1)


def test_rows_that_are_not_fitted_do_not_count_as_in_the_table(ledger, ledger_of):
    left_out, unpublished = entry(ledger, 15), entry(ledger, 16)
    assert left_out.is_absent and "left out" in left_out.reason
    assert unpublished.is_undecided and "lists it as unpublished" in unpublished.reason
    assert entry(ledger_of(include_unpublished=True), 16).standing == "analysed"


def test_only_a_real_disagreement_with_the_posted_effect_is_flagged(ledger):
    (close,), (reversed_,) = entry(ledger, 1).comparisons, entry(ledger, 2).comparisons
    assert (close.effect, close.posted_effect) == pytest.approx((0.36, 0.4), abs=0.005)
    assert close.disagreement is None and "opposite signs" in reversed_.disagreement
    assert any(nct(2) in warning for warning in ledger.warnings)


def test_decisions_settle_states_and_matches(ledger_of, decide):
    decided = ledger_of(
        decide(7, "in_review", "Okoro 2013"),
        decide(8, "ineligible"),
        decide(11, "missing"),
        decide(4, "missing", "Diaz 2013 (XY1 AB 204)"),
        decide(1, "missing"),
        decide(9, "in_review", "Hahn 2071"),
    )
    states = [entry(decided, number).state for number in (7, 8, 11, 4, 1, 9)]
    assert states == ["in_review", "ineligible", "no_result", "no_result", "in_review", "linked"]
    assert "Simulated reason" in entry(decided, 8).reason
    assert "Did you mean 'Hahn 2017'" in " ".join(decided.warnings)
    assert any("the trial is in the table" in warning for warning in decided.warnings)


def test_a_trial_is_recovered_only_when_it_is_missing_and_its_figures_are_accepted(
    ledger_of, decide
):
    missing, accept = decide(6, "missing"), decide(6, "accept")
    recovered = ledger_of(missing, accept)
    assert entry(recovered, 6).recovered and "'Fox 2016'" in " ".join(recovered.warnings)
    assert entry(ledger_of(missing, recover_unreviewed=True), 6).recovered
    assert not ledger_of(missing).recovered
    assert not ledger_of(missing, decide(6, "reject"), recover_unreviewed=True).recovered
    # It may be the unidentified Fox 2016, and would then be counted twice.
    unsure = ledger_of(decide(6, "eligible"), accept)
    assert not unsure.recovered and "must also be decided `missing`" in " ".join(unsure.warnings)


def test_a_decision_lapses_when_the_record_changes(files, snapshot_of, decide):
    changed = [replace(TRIALS[5], outcomes=posted(17, 64)), replace(TRIALS[10], arms=ARMS)]
    snapshot = snapshot_of([*changed, trial(16), trial(17)], results=True)
    words = {6: ("missing", "accept"), 11: ("ineligible",), 16: ("missing",)}
    decisions = Decisions.of(decide(n, word) for n, each in words.items() for word in each)
    review = Review(read(files[0]), OUTCOME, decisions)
    later = reconcile(review, snapshot, [*map(nct, (6, 11, 16, 17))])
    assert not later.recovered and later.no_rate
    assert [each.nct_id for each in later.undecided] == [nct(11), nct(17)]
    assert [nct_id for nct_id, _, _ in open_questions(later)] == [nct(6), nct(11), nct(17)]


def test_a_rule_that_the_reviews_own_trials_break_is_set_aside(tmp_path, snapshot_of):
    head_to_head = [replace(TRIALS[10], nct_id=nct(number)) for number in range(3)]
    path = write_table(tmp_path / "review.csv", [(nct(n), "", "", 18, 50, "yes") for n in (0, 1)])
    snapshot = snapshot_of(head_to_head, results=True)
    found = reconcile(Review(read(path)), snapshot, [*map(nct, range(3))])
    assert entry(found, 2).state == "no_result" and "2 of the review's 2" in found.warnings[0]


def test_the_command_writes_a_sheet_that_reads_back_as_decisions(files, refanchor, tmp_path):
    first = refanchor("reconcile", *files, *OPTIONS, "--out", tmp_path)
    assert first.exit_code == 0, first.output
    assert "does not mean unpublished" in first.stdout and "Okoro 2013" in first.stdout
    with (tmp_path / "undecided.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    decisions = tmp_path / "decisions.csv"
    with decisions.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        for row in rows:
            writer.writerow(row | {"decision": row["note"].split()[1].strip(","), "reason": "Sim"})
    assert len(read_decisions(decisions).rows) == 13

    second = refanchor("reconcile", *files, *OPTIONS, "--decisions", decisions, "--json")
    document = json.loads(second.stdout)
    assert [each["nct_id"] for each in document["trials"] if each["recovered"]] == [nct(6)]
    assert {each["state"] for each in document["trials"]} == {*document["states"]} - {"ineligible"}
    assert (document["undecided"], document["rate"]["rate"]) == (0, 4 / 16)


def test_a_source_of_posted_trials_only_gives_states_and_no_rate(files, refanchor, tmp_path):
    export = write_export(tmp_path / "posted.zip", [each for each in TRIALS if each.outcomes])
    document = json.loads(refanchor("reconcile", files[0], export, *OPTIONS, "--json").stdout)
    assert document["rate"] is None and "selected by outcome" in " ".join(document["no_rate"])
    assert document["states"]["in_review"] == document["states"]["posted"] == 2
