import pytest

from refanchor_data.errors import InputError

ARMS = """
    trial,arm,mean,sd,n,baseline_mean,dose
    A,low,12,8,40,25,10
    A,high,10,8,60,25,20
    A,placebo,15,8,50,24,0
    B,low,11,7,30,26,10
    B,high,10,7,30,26,20
    C,placebo,14,7,20,23,0
    C,low,*,7,20,23,10
"""


def pairs(found):
    return [(c.trial, c.treated_arm, c.control_arm) for c in found.contrasts]


def test_each_treated_arm_meets_its_control_and_the_rest_are_counted(read):
    found = read(ARMS)
    assert pairs(found) == [("A", "low", "placebo"), ("A", "high", "placebo")]
    assert [c.baseline_mean for c in found.contrasts] == [24, 24]
    assert found.left_out_counts == {
        "no usable control arm to pair it with": 2,
        "no usable treated arm to pair it with": 1,
        "no value in mean": 1,
    }
    assert not any(entry.by_request for entry in found.left_out)


def test_the_largest_arm_is_chosen_and_the_first_on_a_tie(read):
    rule = {"several_treated": "largest"}
    assert pairs(read(ARMS, pairing=rule)) == [("A", "high", "placebo")]
    assert pairs(read(ARMS.replace("8,60", "8,40"), pairing=rule)) == [("A", "low", "placebo")]


def test_pooled_arms_average_their_covariates_by_size(read):
    found = read(ARMS, pairing={"several_treated": "pooled"}, covariates=["dose", "arm"])
    (contrast,) = found.contrasts
    assert (contrast.treated_mean, contrast.treated_n, contrast.rows) == (10.8, 100, (2, 3, 4))
    assert contrast.covariates == {"dose": 16, "arm": "high + low"}


def test_only_listed_arms_are_used(read):
    found = read(ARMS, pairing={"control": "low", "treated": "high"})
    assert pairs(found) == [("A", "high", "low"), ("B", "high", "low")]
    assert found.left_out_counts["arm is not a listed arm"] == 2


def test_several_controls_need_a_rule(read):
    pairing = {"control": ["low", "placebo"]}
    with pytest.raises(InputError, match=r"A \(rows 2, 4\).*several_controls"):
        read(ARMS, pairing=pairing)
    found = read(ARMS, pairing=pairing | {"several_controls": "largest"})
    assert pairs(found) == [("A", "high", "placebo"), ("B", "high", "low")]


def test_a_control_that_is_absent_or_mistyped_is_pointed_out(read):
    with pytest.raises(InputError, match="The arms: low, high, placebo"):
        read(ARMS, pairing={"control": "waitlist"})
    assert "'plasebo'" in " ".join(read(ARMS + "    A,plasebo,15,8,50,24,0").notes)


def test_arms_are_paired_within_a_scale_and_any_further_column(read):
    text = """
        trial,arm,mean,sd,n,scale,week
        A,drug,12,8,40,X,4
        A,drug,10,8,40,X,8
        A,drug,30,8,40,Y,8
        A,placebo,15,8,50,X,8
        A,placebo,16,8,50,X,4
    """
    found = read(text, pairing={"within": "week"})
    assert [contrast.rows for contrast in found.contrasts] == [(2, 6), (3, 5)]


CHANGES = """
    trial,arm,mean,sd,n,baseline_mean
    A,drug,7.2,1,40,8.1
    A,placebo,8,1,40,8.2
    B,drug,-0.75,1,40,8.5
    B,placebo,0.25,1,40,8
    C,drug,-1,1,40,
    C,placebo,-0.5,1,40,8
"""


def test_a_rise_beside_a_fall_is_a_change_too(read):
    found = read(CHANGES, change_scores={"rows": "negative", "action": "add_baseline"})
    assert [(c.treated_mean, c.control_mean) for c in found.contrasts] == [(7.2, 8), (7.75, 8.25)]
    assert found.left_out_counts["a change score with no baseline mean"] == 1


@pytest.mark.parametrize("rows", ["negative", {"column": "trial", "keep": ["B", "C"]}])
def test_change_scores_can_be_left_out(read, rows):
    found = read(CHANGES, change_scores={"rows": rows, "action": "leave_out"})
    assert found.left_out_counts == {"a change score, not an endpoint": 4}


def test_wide_changes_need_both_baselines(read):
    text = "trial,m1i,sd1i,n1i,m2i,sd2i,n2i,baseline_mean,start\nA,-9,8,40,-5,8,40,150,152"
    changes = {"rows": "all", "action": "add_baseline"}
    with pytest.raises(InputError, match="needs a column for treated_baseline_mean"):
        read(text, change_scores=changes)
    found = read(text, change_scores=changes, columns={"treated_baseline_mean": "start"})
    assert (found.contrasts[0].treated_mean, found.contrasts[0].control_mean) == (143, 145)
