from dataclasses import replace

import pytest

from refanchor_data.errors import InputError
from refanchor_data.trials.arms import Arm, pair_arms
from refanchor_data.trials.literature import as_arrays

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


def test_changes_are_compared_as_changes_and_a_baseline_gives_the_level(read):
    found = read(CHANGES, measure="md")
    assert [c.effect for c in found.contrasts] == pytest.approx([0.8, 1, 0.5])
    assert [(c.control_mean, c.is_change) for c in found.contrasts] == [
        (8, False),
        (8.25, True),
        (7.5, True),
    ]
    declared = read(
        CHANGES, measure="md", change_scores={"rows": "negative", "action": "add_baseline"}
    )
    assert declared.contrasts == found.contrasts
    assert found.slips == ()


@pytest.mark.parametrize("action", [None, "keep", "add_baseline"])
def test_sds_of_changes_and_of_endpoints_are_not_mixed_in_silence(read, action):
    keys = {"change_scores": {"rows": "negative", "action": action}} if action else {}
    assert [slip.kind for slip in read(CHANGES, **keys).slips] == ["mixed_sds"]


@pytest.mark.parametrize(
    "text",
    [
        "study,Drug change mean,Drug change SD,Drug n,Placebo change mean,Placebo change SD,"
        "Placebo n,Placebo baseline mean\nA,9,8,40,5,8,40,50",
        "study,m1i,sd1i,n1i,m2i,sd2i,n2i,baseline_mean,type\nA,9,8,40,5,8,40,50,Change from "
        "baseline",
        "study,m1i,sd1i,n1i,m2i,sd2i,n2i,baseline_mean,change_score\nA,9,8,40,5,8,40,50,yes",
    ],
)
def test_a_header_or_a_column_can_say_that_means_are_changes(read, text):
    (contrast,) = read(text, better="higher", measure="md").contrasts
    assert (contrast.effect, contrast.control_mean, contrast.is_change) == (4, 55, True)


def test_an_undeclared_gain_from_baseline_is_pointed_out(read):
    text = "trial,m1i,sd1i,n1i,m2i,sd2i,n2i,baseline_mean\nA,45,50,40,20,50,40,340"
    assert [slip.kind for slip in read(text, better="higher").slips] == ["change_score"]


def test_a_change_without_a_baseline_gives_an_effect_and_no_level(read):
    text = "trial,m1i,sd1i,n1i,m2i,sd2i,n2i\nA,-9,8,40,-5,8,40"
    (contrast,) = read(text, needs_controls=False, change_scores={"rows": "all"}).contrasts
    assert (contrast.effect > 0, contrast.control_mean) == (True, None)


NUMBERED = """
    study,t1,mean1,sd1,n1,t2,mean2,sd2,n2,t3,mean3,sd3,n3
    A,drug,12,8,40,Placebo,15,8,41,,,,
    B,placebo,16,8,50,drug,11,8,51,,,,
    C,low,13,8,30,high,12,8,31,placebo,17,8,32
    D,low,13,8,60,high,10,8,61,,,,
    E,low,13,8,70,placebo,14,8,71,high,10,,72
"""


def test_numbered_arms_are_paired_by_name_and_none_goes_unmentioned(read):
    found = read(NUMBERED)
    assert [(c.trial, c.treated_n, c.control_n) for c in found.contrasts] == [
        *(("A", 40, 41), ("B", 51, 50), ("C", 30, 32), ("C", 31, 32), ("E", 70, 71))
    ]
    assert [entry.trial for entry in found.left_out] == ["D"]
    assert "An arm that lacks a value was not used on row 6." in found.notes
    assert pairs(read(NUMBERED, pairing={"control": "low", "treated": "high"})) == [
        ("C", "high", "low"),
        ("D", "high", "low"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("study,t1,r1,n1,t2,r2,n2\nA,X,3,20,Y,6,20\nB,Y,7,30,X,4,30", "--control.*The arms: X, Y"),
        ("study,r1,n1,r2,n2,r3,n3\nA,3,20,6,20,9,20", "r3 .* further arm"),
    ],
)
def test_position_does_not_decide_where_the_table_speaks_against_it(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "columns",
    [
        {"treated_arm": "t1", "control_arm": "t2"},
        {"treated_mean": "mean1", "control_mean": "mean2"},
    ],
)
def test_declaring_numbered_columns_does_not_make_position_decide(read, columns):
    assert [c.control_n for c in read(NUMBERED, columns=columns).contrasts[:2]] == [41, 50]


@pytest.mark.parametrize("stem", ["mean", "score"])
def test_a_control_declared_in_the_first_place_stays_the_control(read, stem):
    text = f"study,treat1,{stem}1,sd1,n1,treat2,{stem}2,sd2,n2\nA,placebo,15,7,41,drug,12,8,40"
    columns = {"treated_mean": f"{stem}2", "treated_sd": "sd2", "treated_n": "n2"}
    columns |= {"control_mean": f"{stem}1", "control_sd": "sd1", "control_n": "n1"}
    (contrast,) = read(text, columns=columns).contrasts
    assert (contrast.control_mean, contrast.control_n) == (15, 41)


def test_position_decides_among_controls_of_many_names(read):
    text = "study,treat1,r1,n1,treat2,r2,n2\nA,CBT,3,20,waitlist,6,20\nB,IPT,4,30,leaflet,7,30"
    assert pairs(read(text)) == [("A", "CBT", "waitlist"), ("B", "IPT", "leaflet")]


def test_further_arms_in_words_are_read(read):
    text = "study,Low dose events,Low dose n,High dose events,High dose n,Placebo events,Placebo n"
    found = read(f"{text}\nA,5,40,3,41,9,42\nB,6,50,,,8,52")
    assert [(c.treated_n, c.control_n) for c in found.contrasts] == [(40, 42), (41, 42), (50, 52)]


def test_a_cluster_trial_counts_by_its_effective_size(read):
    header = "study,arm,events,n,ICC,Mean cluster size"
    found = read(f"{header}\nA,drug,30,300,0.05,41\nA,control,60,300,,")
    (same,) = read(f"{header}\nA,drug,10,100,,\nA,control,20,100,,").contrasts
    assert (found.contrasts[0].effect, found.contrasts[0].se) == pytest.approx(
        (same.effect, same.se)
    )
    assert "needs both" in " ".join(read(f"{header}\nA,drug,3,30,0.05,\nA,control,6,30,,").notes)


def test_mean_differences_on_unlike_scales_are_refused(read):
    text = "trial,m1i,sd1i,n1i,m2i,sd2i,n2i,scale\nA,5,1,40,6,1,40,hours\nB,300,60,40,360,60,40,min"
    with pytest.raises(InputError, match=r"need one unit.*--measure smd"):
        read(text, measure="md")


def test_arm_records_are_paired_without_any_table():
    keys = {"trial": "A", "n": 50, "sd": 2.0, "is_change": True}
    control = Arm(**keys, source=(7,), is_control=True, mean=-1.0, baseline_mean=9.0)
    treated = Arm(**keys, source=(8,), is_control=False, mean=-3.0, details={"recovered": True})
    (contrast,), _ = pair_arms([control, treated], "md", "lower")
    assert (contrast.effect, contrast.se) == pytest.approx((2, 0.4))
    assert (contrast.control_mean, contrast.treated_mean, contrast.rows) == (8, 6, (7, 8))
    assert as_arrays([contrast], "md").recovered == [True]
    paired = pair_arms([control, replace(treated, is_change=False)], "md", "lower")
    assert (paired.contrasts, len(paired.unused)) == ([], 2)


@pytest.mark.parametrize("control", ["Sham rTMS", "Placebo + TAU", "SoC"])
def test_a_control_is_known_by_a_longer_name(read, control):
    found = read(f"study,t1,r1,n1,t2,r2,n2\nA,{control},9,40,Drug + placebo,4,41")
    assert (found.contrasts[0].control_arm, found.contrasts[0].control_events) == (control, 9)


def test_a_control_under_the_treated_arms_headers_stops_the_reading(read):
    text = """
        Study,Intervention,Intervention n/N,Comparator,Comparator n/N
        A,Drug,4/41,Placebo,9/40
        B,Placebo,12/50,Drug,7/52
    """
    with pytest.raises(InputError, match=r"row 3.*--control Placebo --column treated_arm=Interv"):
        read(text)
    columns = {"treated_arm": "Intervention", "control_arm": "Comparator"}
    found = read(text, columns=columns, pairing={"control": "Placebo"})
    assert [contrast.control_events for contrast in found.contrasts] == [9, 12]
    assert len(read(text.replace("Drug,7", "No treatment,7")).contrasts) == 2


@pytest.mark.parametrize(
    ("column", "cell", "is_noted"),
    [("Design effect", 1.9, True), ("Design", "cluster RCT", True), ("Cluster RCT", "no", False)],
)
def test_cluster_trials_without_an_icc_are_pointed_out(read, column, cell, is_noted):
    found = read(f"study,ai,n1i,ci,n2i,{column}\nA,4,41,9,40,{cell}")
    assert any("cluster trials" in note for note in found.notes) == is_noted
