import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimation.measures import Summary, combined
from refanchor_data.errors import InputError
from refanchor_data.trials.display import contrast_table

# The first trial of metafor's dat.normand1999, for which escalc gives yi -0.3552 and vi 0.0131.
ARMS = "Edinburgh,55,47,155,75,64,156"

WIDE_HEADERS = {
    "ours": "trial,treated_mean,treated_sd,treated_n,control_mean,control_sd,control_n",
    "metafor": "study,m1i,sd1i,n1i,m2i,sd2i,n2i",
    "meta": "studlab,mean.e,sd.e,n.e,mean.c,sd.c,n.c",
    "Metapsy": "study,mean_arm1,sd_arm1,n_arm1,mean_arm2,sd_arm2,n_arm2",
    "RevMan 5": "Name,Mean 1,SD 1,Total 1,Mean 2,SD 2,Total 2",
    "RevMan Web": (
        "Study,Experimental mean,Experimental SD,Experimental N,Control mean,Control SD,Control N"
    ),
}


def assert_is_edinburgh(found):
    (contrast,) = found.contrasts
    assert contrast.effect == pytest.approx(0.3552, abs=5e-5)
    assert contrast.se**2 == pytest.approx(0.0131, abs=5e-5)
    assert (contrast.trial, contrast.control_mean, contrast.control_n) == ("Edinburgh", 75, 156)


@pytest.mark.parametrize("header", WIDE_HEADERS.values(), ids=WIDE_HEADERS)
def test_wide_arms_are_recognized(read, header):
    assert_is_edinburgh(read(f"{header}\n{ARMS}"))


@pytest.mark.parametrize(
    "header", ["trial,arm,mean,sd,n", "study,trt,mi,sdi,ni", "Study,Arm,Mean,SD,Sample size"]
)
def test_long_arms_are_recognized(read, header):
    assert_is_edinburgh(read(f"{header}\nEdinburgh,unit,55,47,155\nedinburgh,Control,75,64,156"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("effect,se", "0.5,0.2"),
        ("yi,vi", "0.5,0.04"),
        ("yi,sei", "0.5,0.2"),
        ("TE,seTE", "0.5,0.2"),
        (".g,.g_se", "0.5,0.2"),
        ("GIV Mean,GIV SE", "0.5,0.2"),
        ("yi,se,vi", "0.5,85,0.04"),
    ],
)
def test_effects_and_their_precision_are_enough_to_compare(read, header, row):
    (contrast,) = read(f"{header}\n{row}", better=None, needs_controls=False).contrasts
    assert (contrast.effect, contrast.se, contrast.trial) == (0.5, 0.2, "row 2")


def test_of_revmans_arms_and_effects_the_filled_ones_are_read(read):
    header = f"{WIDE_HEADERS['RevMan Web']},GIV Mean,GIV SE,Variance,Mean"
    assert_is_edinburgh(read(f"{header}\n{ARMS},0,0,0,-20"))
    (contrast,) = read(f"{header}\nA,,,,,,,0.5,0.2,,0.5", needs_controls=False).contrasts
    assert (contrast.effect, contrast.se) == (0.5, 0.2)


def test_other_names_are_mapped_and_a_wrong_match_can_be_ignored(read):
    text = f"Ref,A,B,C,D,E,F,scale\n{ARMS},large"
    with pytest.raises(
        InputError, match=r"(?s)no column for treated_mean.*--column treated_mean=A "
    ):
        read(text)
    columns = dict(zip(WIDE_HEADERS["ours"].split(","), ["Ref", *"ABCDEF"], strict=True))
    found = read(text, columns=columns | {"ignore": "scale"})
    assert_is_edinburgh(found)
    assert found.contrasts[0].scale is None


def test_author_and_year_name_a_trial_together(read):
    found = read("author,year,yi,vi\nLee,2001,1,1\nLee,2005,2,1", needs_controls=False)
    assert [contrast.trial for contrast in found.contrasts] == ["Lee 2001", "Lee 2005"]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("trial,effect,se\nA,1,1", {}, "no column for control_mean, control_n,"),
        (
            "trial,efect,se,control_mean,control_n\nA,1,1,9,9",
            {},
            "(?s)for effect, .*--column effect=efect",
        ),
        ("trial,yi,TE,se,control_mean,control_n\nA,1,1,1,9,9", {}, "yi, TE could each be"),
        ("trial,effect,se,control_mean,control_n", {}, "a header and no rows"),
        (f"{WIDE_HEADERS['ours']}\n{ARMS}", {"positive_effect": "harm"}, "cannot apply"),
        (f"{WIDE_HEADERS['ours']}\n{ARMS}", {"covariates": ["yaer"]}, "No column is named 'yaer'"),
    ],
)
def test_a_table_that_lacks_or_confuses_a_role_is_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_a_misspelt_optional_column_is_pointed_out(read):
    found = read("trial,effect,se,control_mean,control_n,publishd\nA,0.3,0.2,15,50,no")
    assert "publishd was not read" in found.notes[0]


DETAILED = """
    trial,effect,se,control_mean,control_n,scale,nct_id,stratum,baseline_mean,year,class
    A,0.3,0.2,15,50,HAMD17,nct00000001,early,24,1999,SSRI
    B,0.1,0.2,14,50,hamd17,B (NCT00000002),,,NR,ssri
    C,0.2,0.2,16,50,HAMD21,ISRCTN1,late,25,2011,SNRI
"""


def test_optional_columns_reach_the_arrays(read):
    found = read(DETAILED, covariates={"year": "year", "kind": "class"})
    arrays = found.arrays()
    assert [c.nct_id for c in found.contrasts] == ["NCT00000001", "NCT00000002", None]
    assert [c.scale for c in found.contrasts] == ["HAMD17", "HAMD17", "HAMD21"]
    assert arrays.stratum == ["early", "", "late"]
    assert arrays.control_sd is None
    assert arrays.covariates["kind"] == ["SSRI", "SSRI", "SNRI"]
    np.testing.assert_equal(arrays.covariates["year"], [1999, math.nan, 2011])
    np.testing.assert_equal(arrays.baseline_mean, [24, math.nan, 25])


def test_text_in_a_numeric_covariate_does_not_turn_it_into_a_category(read):
    text = DETAILED.replace("NR", "c. 2005")
    with pytest.raises(InputError, match=r"row 3 \(B\), column year"):
        read(text, covariates=["year"])
    found = read(text, covariates={"year": {"column": "year", "kind": "category"}})
    assert found.arrays().covariates["year"] == ["1999", "c. 2005", "2011"]


def test_the_contrast_table_reads_back_as_it_was(read):
    found = read(f"{WIDE_HEADERS['metafor']}\n{ARMS}\nOrpington,27,7,31,29,4,32")
    assert read(contrast_table(found).as_csv()).published_sha256 == found.published_sha256


@given(st.lists(st.lists(st.integers(-50, 50), min_size=2, max_size=8), min_size=2, max_size=4))
def test_pooled_arms_are_their_participants_as_one_group(arms):
    def summary(people):
        return Summary(np.mean(people), np.std(people, ddof=1), len(people))

    assert combined([summary(arm) for arm in arms]) == pytest.approx(summary(np.concatenate(arms)))
