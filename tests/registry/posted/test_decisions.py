from dataclasses import replace

import pytest

from refanchor_data.errors import InputError
from refanchor_data.project.decisions import Decision, Decisions, read_decisions
from refanchor_data.registry.posted.extraction import extract_trials
from tests.registry.posted.records import (
    CELLS,
    ITCH,
    SE,
    ordinary_trials,
    posting,
    secondary,
    table,
)
from tests.registry.records import nct

ROWS = {"Week 4": [(-2.0, 8.0), (-1.0, 8.0)], "Week 12": CELLS}
TRIALS = [
    posting(101, table([(-9.0, 0.8), (-6.0, 1.0)])),
    posting(102, table([(9.0, 8.0), (6.0, 8.0)])),
    posting(103, table(units="mm")),
    posting(104, table([*CELLS, (-7.0, 8.0)], groups={"A": 100, "B": 64, "C": 50})),
    posting(105, table(ROWS), secondary([(20.0, 8.0), (22.0, 8.0)], "Itch")),
]


@pytest.fixture(scope="module")
def snapshot(snapshot_of):
    return snapshot_of([*ordinary_trials(8), *TRIALS], results=True)


@pytest.fixture(scope="module")
def fingerprints(snapshot):
    results = extract_trials(snapshot, [each.nct_id for each in TRIALS], ITCH)
    return {trial.nct_id: trial.fingerprint for trial in results.trials}


@pytest.fixture
def decide(snapshot, fingerprints):
    def verdict(number, word="accept", detail="", source=snapshot, outcome=ITCH):
        keys = {"decision": word, "detail": detail, "reason": "I read the paper"}
        row = Decision(nct_id=nct(number), fingerprint=fingerprints[nct(number)], **keys)
        asked = [nct(number), nct(0), nct(1)]
        return extract_trials(source, asked, outcome, Decisions.of([row])).trials[0]

    return verdict


@pytest.mark.parametrize(
    ("number", "detail", "effect", "se"),
    [
        (101, "", 3, 0.148408),
        (101, "dispersion=se", 3, SE),
        (102, "sign = reversed", 3, SE),
        (103, "factor=2", 6, 2 * SE),
        (104, "control=2; treated=1", 3, SE),
        (105, "row=1", 1, SE),
        (105, "table=2", 2, SE),
    ],
)
def test_an_acceptance_may_correct_the_reading(decide, number, detail, effect, se):
    verdict = decide(number, detail=detail)
    (contrast,) = verdict.contrasts
    assert verdict.status == "accepted"
    assert (contrast.effect, contrast.se) == pytest.approx((effect, se), rel=1e-5)
    assert "I read the paper" in verdict.reasons[0].text


def test_figures_in_another_unit_are_not_accepted_without_a_factor(decide):
    verdict = decide(103)
    assert (verdict.status, verdict.decision) == ("review", None)
    assert "factor=" in verdict.reasons[-1].text


def test_a_rejection_overrules_an_acceptance(decide):
    verdict = decide(105, "reject")
    assert (verdict.status, verdict.contrasts) == ("refused", ())


@pytest.mark.parametrize(
    ("number", "detail", "message"),
    [
        (105, "row=3", "from 1 to 2"),
        (105, "flip", "'flip' is no correction"),
        (105, "factor=0", "is no correction"),
        (105, "row=1 row=2", "given twice"),
        (104, "", "needs control=N"),
        (104, "control=2 treated=2", "name different groups"),
    ],
)
def test_a_bad_detail_names_the_trial_and_the_remedy(decide, number, detail, message):
    with pytest.raises(InputError, match=f"{nct(number)}.*{message}"):
        decide(number, detail=detail)


def test_a_decision_survives_new_ids_and_row_order_but_not_a_changed_record(decide, snapshot_of):
    reordered = replace(
        TRIALS[4], outcomes=(TRIALS[4].outcomes[1], table(dict(reversed(ROWS.items()))))
    )
    corrected = posting(101, table([(-9.0, 8.0), (-6.0, 8.0)]))
    later = snapshot_of([reordered, corrected, *ordinary_trials(11)], results=True)
    assert decide(105, detail="row=1", source=later).contrasts[0].effect == 1
    for word in ("accept", "reject"):
        verdict = decide(101, word, source=later)
        assert (verdict.status, verdict.reasons[0].code) == ("review", "changed")
        assert verdict.fingerprint in verdict.reasons[0].text


def test_a_decision_lapses_when_the_definition_chooses_another_row(decide):
    verdict = decide(105, outcome=ITCH.model_copy(update={"weeks": (1, 6)}))
    assert verdict.reasons[0].code == "changed"


def test_the_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "decisions.csv"
    path.write_text(
        "nct_id;decision;reason;fingerprint;note\n"
        "nct 80000001;Accept;not reported;FP-1;\n"
        "NCT80000001;missing;unknown;fp-2;\n"
        "NCT80000002;;;fp-3;undecided\n"
    )
    decisions = read_decisions(path)
    assert len(decisions.rows) == 2
    assert decisions.get(nct(1), "result") == Decision(
        nct_id=nct(1), decision="accept", reason="not reported", fingerprint="fp-1"
    )
    assert decisions.sha256("result") != decisions.sha256()


def test_every_fault_in_the_table_is_reported_with_its_row(tmp_path):
    path = tmp_path / "decisions.csv"
    rows = [
        "NCT80000001,accept,fine,fp-1",
        "NCT80000001,reject,again,fp-1",
        "NCT8,accept,fine,fp-1",
        "NCT80000003,maybe,fine,fp-1",
        "NCT80000004,accept,,fp-1",
        "NCT80000005,accept,fine,",
        "NCT80000006,,forgot the word,fp-1",
    ]
    path.write_text("\n".join(["nct_id,decision,reason,fingerprint", *rows]))
    with pytest.raises(InputError) as raised:
        read_decisions(path)
    assert [f"row {row} " in str(raised.value) for row in range(2, 9)] == [False] + [True] * 6
