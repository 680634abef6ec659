import pytest

from refanchor_data.errors import InputError
from refanchor_data.io.tables import BadValues

TRIALS = """
    trial,effect,se,control_mean,control_n,weeks,country
    A,0.3,0.2,15,50,6,NO
    B,0.2,0.2,14,50,8.0,se
    C,0.1,,16,50,12,SE
    D,0.4,0.2,17,50,,DK
"""


def names(found):
    return "".join(contrast.trial for contrast in found.contrasts)


def test_every_bad_value_is_listed_by_row_trial_and_column(read):
    with pytest.raises(BadValues) as refusal:
        read("""
            trial,effect,se,control_mean,control_n,control_sd,published,nct_id
            A,0.3,0,15,1,8,yes,
            B,n.s.,0.2,15,50,-8,yes,NCT123
            ,0.3,0.2,1e300,50,8,,
        """)
    assert [(bad.row, bad.label, bad.column) for bad in refusal.value.values] == [
        *((2, "A", column) for column in ("se", "control_n")),
        *((3, "B", column) for column in ("effect", "control_sd")),
        *((4, "", column) for column in ("trial", "control_mean", "published")),
    ]


@pytest.mark.parametrize(
    ("rule", "kept", "reason"),
    [
        ({"column": "country", "keep": ["no", "SE"]}, "AB", "country is not no or SE"),
        ({"column": "country", "drop": "NO"}, "BD", "country is NO"),
        ({"column": "weeks", "keep": 8}, "B", "weeks is not 8"),
        ({"column": "weeks", "at_least": 8}, "B", "weeks is below 8, or missing"),
        ({"column": "weeks", "at_most": 8, "reason": "too long"}, "AB", "too long"),
    ],
)
def test_a_filter_leaves_rows_out_with_its_reason(read, rule, kept, reason):
    found = read(TRIALS, filters=[rule])
    assert names(found) == kept
    assert {entry.reason for entry in found.left_out if entry.by_request} == {reason}


def test_a_missing_value_leaves_its_row_out_by_name(read):
    found = read(TRIALS, require="weeks")
    assert [(entry.row, entry.trial, entry.reason) for entry in found.left_out] == [
        (4, "C", "no value in se"),
        (5, "D", "no value in weeks, which is required"),
    ]


def test_rows_that_are_filtered_out_may_hold_anything(read):
    text = TRIALS + "    Total,see text,0,,,,"
    assert names(read(text, filters=[{"column": "trial", "drop": "total"}])) == "ABD"


def test_a_filter_value_that_matches_nothing_is_pointed_out(read):
    found = read(TRIALS, filters=[{"column": "country", "drop": "DKK"}])
    assert found.notes == ("No row has 'DKK' in column country. Did you mean 'DK'?",)
    with pytest.raises(InputError, match=r"(?s)no contrast is left.*4 rows: country is not FI"):
        read(TRIALS, filters=[{"column": "country", "keep": "FI"}])


NAMESAKES = (
    "Study,Year,effect,se\nLee et al.,2001,0.1,0.2\nLee et al.,2007,0.5,0.3\nKim,2004,0.2,0.2"
)


def test_one_author_in_two_years_is_two_trials_unless_the_column_is_declared(read):
    found = read(NAMESAKES, needs_controls=False)
    assert [c.trial for c in found.contrasts] == ["Lee et al. 2001", "Lee et al. 2007", "Kim"]
    declared = read(NAMESAKES, needs_controls=False, columns={"trial": "Study"})
    assert len({c.trial for c in declared.contrasts}) == 2
    assert "--column trial=Year" in declared.notes[0]


def test_whatever_could_identify_a_trial_is_kept_and_is_not_hashed(read):
    text = """
        trial,effect,se,nct_id,PMID,code,notes,published
        A,0.3,0.2,NCT 0123,111222,X-17,also nct01234567,yes
        B,,0.2,NCT00000002,,,nothing here,no
    """
    found = read(text, needs_controls=False, columns={"sponsor_id": "code"})
    assert found.contrasts[0].nct_id is None
    assert found.contrasts[0].identifiers == {
        "nct_id": "NCT 0123",
        "PMID": "111222",
        "sponsor_id": "X-17",
        "notes": "also nct01234567",
    }
    (entry,) = found.left_out
    assert (entry.published, entry.identifiers) == (False, {"nct_id": "NCT00000002"})
    bare = read("trial,effect,se\nA,0.3,0.2", needs_controls=False)
    assert found.published_sha256 == bare.published_sha256
