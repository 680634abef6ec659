import math

import numpy as np
import pytest

from estimation.measures import MEASURES, Summary, hedges_se
from refanchor_data.errors import InputError

EFFECTS = np.array([0.62, -0.1, 0.35, 0.48, 0.2, 0.75])
SIZES = np.array([20, 150, 60, 35, 240, 28])
SES = hedges_se(EFFECTS, SIZES, SIZES)


def table(header, row, z=1.959964, log=False):
    scale = math.exp if log else float
    rows = [
        row.format(y=scale(y), lo=scale(y - z * se), hi=scale(y + z * se), se=se, v=se**2, n=n)
        for y, se, n in zip(EFFECTS, SES, SIZES, strict=True)
    ]
    return "\n".join([f"study,{header}", *(f"T{at},{each}" for at, each in enumerate(rows))])


@pytest.mark.parametrize(
    ("text", "keys", "measure"),
    [
        (table("yi,ci.lb,ci.ub", "{y},{lo},{hi}"), {}, "smd"),
        (table("MD (mmHg),95% CI", '{y},"{lo}, {hi}"'), {}, "md"),
        (table("Hedges' g (95% CI)", "{y} [{lo}; {hi}]"), {}, "smd"),
        (table("Estimate,Lower 90%,Upper 90%", "{y},{lo},{hi}", z=1.644854), {}, "smd"),
        (table("d,LL,UL", "{y},{lo},{hi}", z=2.575829), {"confidence_level": 0.99}, "smd"),
        (table("effect", "{y} ({se})"), {}, "smd"),
        (table("effect,se,lower,upper", "{y},,{lo},{hi}"), {}, "smd"),
        (table("logOR,SE(logOR)", "{y},{se}"), {}, "log_or"),
        (table("lnRR,selnRR", "{y},{se}"), {}, "log_rr"),
        (table("Odds ratio,Lower limit,Upper limit", "{y},{lo},{hi}", log=True), {}, "log_or"),
        (table("RR (95% CI)", "{y} ({lo}-{hi})", log=True), {}, "log_rr"),
        (table("es,lci,uci", "{y},{lo},{hi}", log=True), {"measure": "log_rr"}, "log_rr"),
    ],
)
def test_effects_with_limits_or_as_ratios_give_the_same_numbers(read, text, keys, measure):
    arrays = read(text, needs_controls=False, **keys).arrays()
    assert [*arrays.effect, *arrays.se] == pytest.approx([*EFFECTS, *SES], abs=1e-6)
    assert arrays.measure == measure


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("es,lci,uci", "{y},{lo},{hi}", log=True), "holds ratios.*--measure"),
        (table("effect,lower,upper", "{y},{hi},{lo}"), "not below the upper limit"),
        (table("effect,se,control_n", "{y},{v},{n}"), "holds variances.*--column variance=se"),
        (table("yi,vi,control_n", "{y},{se},{n}"), "holds standard errors.*--column se=vi"),
        ("study,measure,yi,vi\nA,OR,1,1\nB,SMD,1,1", "several measures"),
    ],
)
def test_a_column_that_holds_something_else_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, needs_controls=False)


def test_declaring_the_column_overrules_what_the_sizes_suggest(read):
    text = table("effect,se,control_n", "{y},{v},{n}")
    assert read(text, needs_controls=False, columns={"se": "se"}).arrays().se == pytest.approx(
        SES**2
    )


@pytest.mark.parametrize("sd", [0.6, 12])
def test_mean_differences_are_told_by_their_ses_where_only_the_control_is_given(read, sd):
    rows = zip(EFFECTS * sd, sd * np.sqrt(2 / SIZES), SIZES, strict=True)
    text = "trial,effect,se,control_mean,control_sd,control_n\n"
    text += "\n".join(f"T{n},{y},{se},{13 * sd},{sd},{n}" for y, se, n in rows)
    with pytest.raises(InputError, match=r"differences in means.*--measure md"):
        read(text)
    assert read(text, measure="md").slips == ()
    assert "suit differences in means" in read(text, measure="smd").notes[0]


def test_escalcs_output_shows_its_measure_and_its_direction(read):
    counts = [(5, 40, 14, 41), (20, 90, 33, 88), (9, 30, 18, 33), (31, 70, 42, 70)]
    rows = ["study,ai,n1i,ci,n2i,yi,vi"]
    for a, n, c, m in counts:
        y, se = MEASURES["log_rr"].difference(Summary.of_events(a, n), Summary.of_events(c, m))
        rows.append(f"T{n},{a},{n},{c},{m},{y:.4f},{se**2:.4f}")
    found = read("\n".join(rows))
    assert (found.measure, found.contrasts[0].control_mean) == ("log_rr", 14 / 41)
    assert found.contrasts[0].effect == pytest.approx(math.log(14 / 41 / (5 / 40)), abs=1e-4)
    with pytest.raises(InputError, match=r"holds log risk ratios.*--form wide"):
        read("\n".join(rows), measure="log_or")


def test_a_pairwise_effect_is_turned_where_the_control_comes_first(read):
    text = (
        "studlab,treat1,treat2,TE,seTE\nA,drug,placebo,-2,1\nB,placebo,drug,3,1\nC,drug,other,1,1"
    )
    found = read(text, needs_controls=False, positive_effect="harm")
    assert [(c.effect, c.control_arm) for c in found.contrasts] == [(2, "placebo"), (3, "placebo")]
    assert [entry.trial for entry in found.left_out] == ["C"]


def test_rows_without_a_control_level_are_kept_unless_it_is_needed(read):
    text = "trial,effect,se,control_mean,control_n\nA,0.3,0.2,15,50\nB,0.1,0.2,,50"
    whole = read(text, needs_controls=False)
    assert len(whole.contrasts) == 2
    assert whole.with_controls() == read(text)
    assert read(text).left_out_counts == {"no value in control_mean": 1}
