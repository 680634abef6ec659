import pytest

from refanchor_data.errors import InputError

EFFECTS = "trial,yi,vi,m2i,n2i\nA,-0.5,0.04,15,50\nB,0.1,0.04,14,50"
WITH_ARMS = """
    trial,yi,vi,m1i,sd1i,n1i,m2i,sd2i,n2i
    A,-0.5,0.04,11,8,50,15,8,50
    B,-0.25,0.04,12,8,50,14,8,50
    C,0.125,0.04,17,8,50,16,8,50
"""


def effects(found):
    return [contrast.effect for contrast in found.contrasts]


def test_a_fit_needs_the_direction_of_another_tools_effects(read):
    with pytest.raises(InputError, match=r"direction of column yi is unknown.*--positive-effect"):
        read(EFFECTS)
    assert effects(read(EFFECTS, positive_effect="harm")) == [0.5, -0.1]
    assert effects(read(EFFECTS, positive_effect="benefit")) == [-0.5, 0.1]


@pytest.mark.parametrize("better", ["lower", "higher"])
def test_a_column_named_effect_is_benefit_whichever_way_is_better(read, better):
    assert effects(read(EFFECTS.replace("yi", "effect"), better=better)) == [-0.5, 0.1]


def test_a_comparison_keeps_unknown_signs_and_says_so(read):
    found = read(EFFECTS, better=None, needs_controls=False)
    assert effects(found) == [-0.5, 0.1]
    assert [slip.kind for slip in found.slips] == ["direction"]


def test_the_arms_show_the_direction(read):
    found = read(WITH_ARMS)
    assert effects(found) == [0.5, 0.25, -0.125]
    assert "harm, as the arms show in 3 of 3" in found.direction
    assert effects(read(WITH_ARMS, better="higher")) == [-0.5, -0.25, 0.125]


def test_arms_that_disagree_among_themselves_settle_nothing(read):
    with pytest.raises(InputError, match="only 2 of 3"):
        read(WITH_ARMS.replace("-0.25", "0.25"))


def test_a_direction_that_the_arms_contradict_is_refused(read):
    with pytest.raises(InputError, match="the arms show it to be harm"):
        read(WITH_ARMS, positive_effect="benefit")
    with pytest.raises(InputError, match="the arms show it to be harm"):
        read(WITH_ARMS.replace("yi", "effect"))


def test_computed_effects_follow_better_and_need_it(read):
    lower, higher = (
        effects(read(WITH_ARMS, better, form="wide")) for better in ("lower", "higher")
    )
    assert lower[0] > 0
    assert lower == [-effect for effect in higher]
    with pytest.raises(InputError, match="--better"):
        read(WITH_ARMS, better=None, needs_controls=False, form="wide")


def test_mean_differences_are_not_fitted_as_standardized_ones(read):
    raw = WITH_ARMS.replace("-0.5,", "-4,").replace("-0.25,", "-2,").replace("0.125,", "1,")
    with pytest.raises(InputError, match=r"differences in means.*--form wide"):
        read(raw)
    assert effects(read(raw, needs_controls=False)) == [4, 2, -1]
