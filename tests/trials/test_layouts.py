"""The same simulated trials, laid out as different reviewers keep them."""

import re
import shlex

import openpyxl
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from refanchor_data.errors import InputError
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.display import contrast_table, reading_line
from refanchor_data.trials.load import read_literature_file

KEYS = ("t", "m1", "s1", "n1", "m0", "s0", "n0", "e1", "e0")
TRIALS = [
    dict(zip(KEYS, row, strict=True))
    for row in [
        ("Ash", 11.2, 7.4, 80, 14.9, 7.9, 78, 12, 25),
        ("Beech", 13.1, 8.5, 45, 15.5, 8.3, 44, 9, 14),
        ("Cherry", 12.6, 7.1, 150, 14.1, 7.6, 149, 40, 71),
        ("Elm", 16.9, 7.8, 61, 16.2, 8.1, 63, 0, 4),
        ("Fir", 9.5, 6.6, 23, 13.8, 7.2, 27, 15, 21),
    ]
]
for trial in TRIALS:
    for arm in "10":
        mean, sd, n, events = (trial[key + arm] for key in "msne")
        half = stats.t.ppf(0.975, n - 1) * sd / n**0.5
        trial |= {f"se{arm}": sd / n**0.5, f"lo{arm}": mean - half, f"hi{arm}": mean + half}
        trial |= {f"x{arm}": n - events, f"p{arm}": round(100 * events / n, 1)}

MEANS = "{t},{m1},{s1},{n1},{m0},{s0},{n0}"
COUNTS = "{t},{e1},{n1},{e0},{n0}"
PLAIN = "trial,treated_mean,treated_sd,treated_n,control_mean,control_sd,control_n"
PLAIN_COUNTS = "trial,treated_events,treated_n,control_events,control_n"


def table(header, row):
    return "\n".join([header, *(row.format(**trial) for trial in TRIALS)])


def figures(found):
    return [x for c in found.contrasts for x in (c.effect, c.se, c.control_mean, c.control_n)]


CONTINUOUS = {
    "arm first": ("Study,Exp_Mean,Exp_SD,Exp_N,Ctrl_Mean,Ctrl_SD,Ctrl_N", MEANS),
    "statistic first": (
        "Author,Mean (intervention),SD (intervention),N (intervention),Mean (placebo),"
        "SD (placebo),N (placebo)",
        MEANS,
    ),
    "camel case": ("Study,meanTx,stdDevTx,nTx,meanCtl,stdDevCtl,nCtl", MEANS),
    "run together": ("study,meanexp,sdexp,nexp,meancon,sdcon,ncon", MEANS),
    "dmetar": ("Author,Me,Se,Ne,Mc,Sc,Nc", MEANS),
    "BUGS": ("study,t1,y1,sd1,n1,t2,y2,sd2,n2", "{t},placebo,{m0},{s0},{n0},drug,{m1},{s1},{n1}"),
    "letters": ("study,m_t,sd_t,n_t,m_c,sd_c,n_c", MEANS),
    "IG and CG": ("Study,M IG,SD IG,n IG,M CG,SD CG,n CG", MEANS),
    "units": (
        "Study,Active mean (mmHg),Active SD (mmHg),Active group size,Sham mean (mmHg),"
        "Sham SD (mmHg),Sham group size",
        MEANS,
    ),
    "a named treatment": (
        "Study,Yoga mean,Yoga SD,Yoga n,Usual care mean,Usual care SD,Usual care n",
        MEANS,
    ),
    "control first": (
        "Study,Control N,Control Mean,Control SD,Drug N,Drug Mean,Drug SD",
        "{t},{n0},{m0},{s0},{n1},{m1},{s1}",
    ),
    "groups 1 and 0": ("study,mean1,sd1,n1,mean0,sd0,n0", MEANS),
    "numbered groups": (
        "Study,Group 1 mean,Group 1 SD,Group 1 N,Group 2 mean,Group 2 SD,Group 2 N",
        MEANS,
    ),
    "an outcome's name": (
        "study,bdi_mean_int,bdi_sd_int,n_int,bdi_mean_ctrl,bdi_sd_ctrl,n_ctrl",
        MEANS,
    ),
    "pre and post": (
        "study,int_pre_mean,int_pre_sd,int_post_mean,int_post_sd,int_n,con_pre_mean,con_pre_sd,"
        "con_post_mean,con_post_sd,con_n,age_mean,age_sd,age_n",
        "{t},25,4,{m1},{s1},{n1},24,4,{m0},{s0},{n0},44,11,99",
    ),
    "randomised and analysed": (
        "study,Drug n randomised,Drug mean,Drug SD,Drug n analysed,Placebo n randomised,"
        "Placebo mean,Placebo SD,Placebo n analysed",
        "{t},200,{m1},{s1},{n1},200,{m0},{s0},{n0}",
    ),
    "a follow-up too": (
        "Study,Yoga mean,Yoga SD,Yoga n,Control mean,Control SD,Control n,Yoga follow-up mean,"
        "Yoga follow-up SD,Control follow-up mean,Control follow-up SD",
        MEANS + ",9,7,11,7",
    ),
    "long, beside other columns": (
        "study,arm,mean,sd,n,Drug mean dose,Placebo responders",
        "{t},drug,{m1},{s1},{n1},20,\n{t},placebo,{m0},{s0},{n0},,3",
    ),
    "SD in brackets": (
        "Study,Treatment mean (SD),Treatment N,Control mean (SD),Control N",
        "{t},{m1} ({s1}),{n1},{m0}({s0}),{n0}",
    ),
    "plus or minus": ("study,m1i,n1i,m2i,n2i", "{t},{m1} ± {s1},{n1},{m0}+/-{s0},{n0}"),
    "a bare arm's name": (
        "Study,Intervention,Intervention n,Control,Control n",
        "{t},{m1} ({s1}),{n1},{m0} ({s0}),{n0}",
    ),
    "SE in brackets": (
        "Study,Treated mean (SE),Treated N,Control mean ± SEM,Control N",
        "{t},{m1} ({se1}),{n1},{m0} ± {se0},{n0}",
    ),
    "SEs": (PLAIN.replace("sd", "se"), "{t},{m1},{se1},{n1},{m0},{se0},{n0}"),
    "an SD or an SE": (PLAIN + ",control_se", "{t},{m1},{s1},{n1},{m0},NR,{n0},{se0}"),
    "limits": (
        "Study,Exp mean,Exp 95% CI lower,Exp 95% CI upper,Exp n,Con mean,Con LCL,Con UCL,Con n",
        "{t},{m1},{lo1},{hi1},{n1},{m0},{lo0},{hi0},{n0}",
    ),
    "limits in one cell": (
        "Study,Exp mean (95% CI),Exp n,Con mean,Con 95% CI,Con n",
        "{t},{m1} ({lo1} to {hi1}),{n1},{m0},{lo0}–{hi0},{n0}",
    ),
    "two header rows": ("Study,Experimental,,,Control,,\n,Mean,SD,Total,Mean,SD,Total", MEANS),
    "centred headings": (",,Yoga,,,Waitlist,\nStudy,Mean,SD,N,Mean,SD,N", MEANS),
    "headings, control first": (
        "Our review\n,Placebo,,,Drug,,,\nStudy or Subgroup,N,Mean,SD,N,Mean,SD,Year",
        "{t},{n0},{m0},{s0},{n1},{m1},{s1},2001",
    ),
    "three header rows": (
        "Study,Intervention,,,,,Control,,,,\n,Baseline,,Post,,,Baseline,,Post,,\n"
        ",Mean,SD,Mean,SD,N,Mean,SD,Mean,SD,N",
        "{t},25,4,{m1},{s1},{n1},24,4,{m0},{s0},{n0}",
    ),
    "spaces": ("study m1i sd1i n1i m2i sd2i n2i", '"{t} 2001"  {m1} {s1} {n1} {m0} {s0} {n0} '),
    "R's row names": (
        '"study" "m1i" "sd1i" "n1i" "m2i" "sd2i" "n2i"',
        '"{n1}" "{t}" {m1} {s1} {n1} {m0} {s0} {n0}',
    ),
    "long": (
        "First author,Intervention,No. of participants,Post mean,Std. Dev.",
        "{t},Yoga,{n1},{m1},{s1}\n{t},Usual care,{n0},{m0},{s0}",
    ),
    "long, with SEs": (
        "study,arm,n,mean,se",
        "{t},drug,{n1},{m1},{se1}\n{t},placebo,{n0},{m0},{se0}",
    ),
    "long, named once": (
        "Study,Group,N,Mean (SD)",
        "{t},drug,{n1},{m1} ({s1})\n,placebo,{n0},{m0} ({s0})",
    ),
}
BINARY = {
    "metafor's cells": ("study,ai,bi,ci,di", "{t},{e1},{x1},{e0},{x0}"),
    "metafor's sizes": ("study,ai,n1i,ci,n2i", COUNTS),
    "metafor's BCG": ("trial,tpos,tneg,cpos,cneg", "{t},{e1},{x1},{e0},{x0}"),
    "meta": ("studlab,event.e,n.e,event.c,n.c", COUNTS),
    "netmeta": ("studlab,event1,n1,event2,n2", COUNTS),
    "dmetar": ("Author,Ee,Ne,Ec,Nc", COUNTS),
    "Metapsy": (
        "study,event_arm1,totaln_arm1,event_arm2,totaln_arm2,n_arm1,n_arm2",
        COUNTS + ",9,9",
    ),
    "RevMan 5": (
        "Name,Events 1,Mean 1,SD 1,Total 1,Events 2,Mean 2,SD 2,Total 2,O-E,Var,Effect Estimate,SE,"
        "CI Start,CI End",
        "{t},{e1},0,0,{n1},{e0},0,0,{n0},0,0,0.5,0.2,0.3,0.8",
    ),
    "RevMan Web": (
        "Study,GIV Mean,GIV SE,Experimental mean,Experimental SD,Experimental cases,Experimental N,"
        "Control mean,Control SD,Control cases,Control N,Variance,Mean,CI start,CI end",
        "{t},,,,,{e1},{n1},,,{e0},{n0},,0.5,0.3,0.8",
    ),
    "RevMan's forest plot": (
        ",Experimental,,Control,\nStudy or Subgroup,Events,Total,Events,Total",
        COUNTS,
    ),
    "CMA": ("Study name,Treated Events,Treated Total N,Control Events,Control Total N", COUNTS),
    "deaths": (
        "Trial,Deaths (aspirin),Patients (aspirin),Deaths (placebo),Patients (placebo)",
        COUNTS,
    ),
    "n and N": ("Study,Treatment n,Treatment N,Control n,Control N", COUNTS),
    "n/N": ("Study,Treatment n/N,Control n/N", "{t},{e1}/{n1},{e0} / {n0} ({p0}%)"),
    "bare fractions": ("Study,Intervention,Control", "{t},{e1}/{n1},{e0}/{n0}"),
    "with percentages": (
        "Study,Drug events n (%),Drug total,Placebo events,Placebo total,Placebo events %",
        "{t},{e1} ({p1}%),{n1},{e0},{n0},{p0}",
    ),
    "arms in any order": ("Study,T.1,R.1,N.1,T.2,R.2,N.2", "{t},Placebo,{e0},{n0},Drug,{e1},{n1}"),
    "a ratio beside them": (PLAIN_COUNTS + ",OR,lower,upper", COUNTS + ",0.5,0.3,0.8"),
    "long": ("study,arm,events,total", "{t},drug,{e1},{n1}\n{t},placebo,{e0},{n0}"),
    "long, metafor": ("study,trt,xi,ni", "{t},drug,{e1},{n1}\n{t},placebo,{e0},{n0}"),
    "long, gemtc": (
        "study,treatment,responders,sampleSize",
        "{t},A,{e1},{n1}\n{t},control,{e0},{n0}",
    ),
    "long, randomized": (
        "id,treatment,death,randomized",
        "{t},A,{e1},{n1}\n{t},Control/Placebo,{e0},{n0}",
    ),
    "long, MetaInsight": ("Study,T,R,N", "{t},drug,{e1},{n1}\n{t},placebo,{e0},{n0}"),
    "long, RevMan": ("Study,Arm,Cases,Sample size", "{t},drug,{e1},{n1}\n{t},placebo,{e0},{n0}"),
}


@pytest.mark.parametrize("layout", CONTINUOUS.values(), ids=CONTINUOUS)
def test_means_read_alike_in_every_layout(read, layout):
    found = read(table(*layout))
    assert figures(found) == pytest.approx(figures(read(table(PLAIN, MEANS))))
    assert (found.measure, found.slips, found.left_out) == ("smd", (), ())


@pytest.mark.parametrize("measure", [None, "log_rr"])
@pytest.mark.parametrize("layout", BINARY.values(), ids=BINARY)
def test_events_read_alike_in_every_layout(read, layout, measure):
    found = read(table(*layout), measure=measure)
    assert figures(found) == pytest.approx(
        figures(read(table(PLAIN_COUNTS, COUNTS), measure=measure))
    )
    assert (found.measure, found.slips, found.left_out) == (measure or "log_or", (), ())


def test_the_reading_of_each_column_is_shown(read):
    line = reading_line(read(table(*CONTINUOUS["SD in brackets"])))
    assert "Treatment mean (SD) as treated_mean and treated_sd; Treatment N as treated_n" in line


@pytest.mark.parametrize(
    "layout",
    [
        ("study,Score A,Spread A,Count A,Score B,Spread B,Count B", MEANS),
        ("study,Yoga mean,Yoga SD,Yoga n,Walking mean,Walking SD,Walking n", MEANS),
        ("study,Intervention mean,Intervention spread,Intervention n,m2i,sd2i,n2i", MEANS),
        ("study,Mean,SD,N,Mean,SD,N", MEANS),
        ("study,Mean,SD,N,Mean.1,SD.1,N.1", MEANS),
        (
            "study,bdi_m_int,bdi_sd_int,n_int,bdi_m_con,bdi_sd_con,n_con,ham_m_int,ham_sd_int,"
            "ham_m_con,ham_sd_con",
            MEANS + ",1,2,3,4",
        ),
    ],
)
def test_the_flags_offered_for_a_missing_role_read_the_table(read, layout):
    with pytest.raises(InputError) as refusal:
        read(table(*layout))
    words = shlex.split(re.search(r"\n  (--column .*)", str(refusal.value))[1])
    found = read(table(*layout), columns=dict(word.split("=") for word in words[1::2]))
    assert figures(found) == figures(read(table(PLAIN, MEANS)))


@pytest.mark.parametrize(
    ("layout", "keys", "message"),
    [
        ((PLAIN_COUNTS, "{t},{n1},{e1},{e0},{n0}"), {}, "more than the 12 people"),
        ((PLAIN_COUNTS, "{t},{p1},200,{p0},200"), {}, "seems to be a share"),
        ((PLAIN_COUNTS, "{t},-1,{n1},{e0},{n0}"), {}, "cannot be negative"),
        ((PLAIN_COUNTS, COUNTS), {"measure": "md"}, "holds events.*log_or or log_rr"),
        ((PLAIN, MEANS), {"measure": "log_or"}, "holds means.*smd or md"),
        (
            ("study,m1i,n1i,m2i,n2i", "{t},{m1} (1 to 30),{n1},{m0} (1 to 30),{n0}"),
            {},
            "treated_sd",
        ),
        (
            ("study,Exp mean (SD),n1i,Con mean (SD),n2i", "{t},{m1} (SE 1),9,{m0} (2),9"),
            {},
            "just the mean and sd",
        ),
        (
            ("study m1i sd1i n1i m2i sd2i n2i", "{t} 2001 {m1} {s1} {n1} {m0} {s0} {n0}"),
            {},
            "quotation marks",
        ),
    ],
)
def test_figures_that_cannot_be_what_their_column_says_are_refused(read, layout, keys, message):
    with pytest.raises(InputError, match=message):
        read(table(*layout), **keys)


@pytest.mark.parametrize(
    "layout",
    [
        (
            "Study,Drug median (IQR),Drug n,Placebo median (IQR),Placebo n",
            "{t},{m1} ({s1}),{n1},{m0} ({s0}),{n0}",
        ),
        ("Study,Drug,Drug n,Placebo,Placebo n", "{t},{e1} ({p1}),{n1},{e0} ({p0}),{n0}"),
        ("Study,Week 4 mean,Week 4 SD,Week 4 n,Week 8 mean,Week 8 SD,Week 8 n", MEANS),
        ("Study,mean_t1,sd_t1,n_t1,mean_t2,sd_t2,n_t2", MEANS),
    ],
    ids=["medians", "counts with percentages", "weeks", "times"],
)
def test_what_only_looks_like_two_arms_means_is_not_read_as_them(read, layout):
    with pytest.raises(InputError, match="--column"):
        read(table(*layout))


@pytest.mark.parametrize(
    ("layout", "flags"),
    [
        (("study,arm,strokes,total", BINARY["long"][1]), "--column events=strokes\n"),
        (
            ("study,falls_int,n_int,falls_con,n_con", COUNTS),
            "--column treated_events=falls_int --column control_events=falls_con\n",
        ),
    ],
)
def test_an_event_in_a_word_of_its_own_is_asked_for_by_name(read, layout, flags):
    with pytest.raises(InputError, match=flags):
        read(table(*layout))


def test_a_declared_mean_brings_the_columns_of_its_own_outcome(read):
    header = "study,bdi_m_int,bdi_sd_int,n_int,bdi_m_con,bdi_sd_con,n_con,m_int,sd_int,m_con,sd_con"
    found = read(table(header, MEANS + ",1,2,3,4"), columns={"treated_mean": "bdi_m_int"})
    assert figures(found) == figures(read(table(PLAIN, MEANS)))


def test_units_and_subgroup_titles_are_counted_as_rows_without_figures(read):
    text = table("study,arm,events,total\n,,(people),(people)\nAdults,,,", BINARY["long"][1])
    found = read(text + "\nTotal,,211,720")
    assert (len(found.contrasts), list(found.left_out_counts.values())) == (5, [2, 1])


def test_merged_cells_hold_for_their_rows_but_not_as_an_arms_size(tmp_path, read):
    book = openpyxl.Workbook()
    book.active.append(["Study", "Arm", "Mean", "SD", "N"])
    for at, trial in enumerate(TRIALS):
        book.active.append([trial["t"], "drug", trial["m1"], trial["s1"], trial["n1"]])
        book.active.append([None, "placebo", trial["m0"], trial["s0"], trial["n0"]])
        book.active.merge_cells(f"A{2 * at + 2}:A{2 * at + 3}")
    book.save(path := tmp_path / "merged.xlsx")
    found = read_literature_file(path, better="lower")
    assert figures(found) == figures(read(table(PLAIN, MEANS)))
    assert not any("named above" in note for note in found.notes)
    book.active.merge_cells("E2:E3")
    book.save(path)
    with pytest.raises(InputError, match=r"row 3 .*merged over arms"):
        read_literature_file(path, better="lower")


@pytest.mark.parametrize(
    "load",
    [
        pl.read_csv,
        pl.scan_csv,
        pd.read_csv,
        lambda path: pd.read_csv(path, index_col=0).convert_dtypes(),
    ],
)
def test_a_data_frame_reads_as_its_file_does(saved, load):
    path = saved(table(PLAIN_COUNTS + ",published", COUNTS + ",True") + "\nGap,,10,2,10,False")
    from_file, from_frame = (
        read_literature_file(each, better="lower") for each in (path, load(path))
    )
    assert from_frame.published_sha256 == from_file.published_sha256
    assert [(entry.row, entry.published) for entry in from_frame.left_out] == [(6, False)]


def test_a_bad_frame_is_named_as_one():
    frame = pl.DataFrame({"trial": ["A"], "effect": [0.2], "se": [-1.0]})
    with pytest.raises(InputError, match=r"(?s)The data frame.*row 1 \(A\), column se"):
        read_literature_file(frame, TableSpec(), better=None, needs_controls=False)
    with pytest.raises(InputError, match="of type list"):
        read_literature_file([1, 2], better=None)


@pytest.mark.parametrize("measure", ["md", "log_or", "log_rr"])
def test_a_written_contrast_table_reads_back_with_its_measure(read, measure):
    layout = (PLAIN, MEANS) if measure == "md" else (PLAIN_COUNTS, COUNTS)
    found = read(table(*layout), measure=measure)
    again = read(contrast_table(found).as_csv())
    assert (again.measure, again.published_sha256) == (measure, found.published_sha256)


@pytest.mark.parametrize(
    "text",
    [
        "Study,Mean,,SD,,N,\n,Control,Drug,Control,Drug,Control,Drug\nA,15,12,8,7,42,40",
        "Study,Drug,,,,,Control,,,,\n,,Baseline,,Post,,,Baseline,,Post,\n"
        ",n,Mean,SD,Mean,SD,n,Mean,SD,Mean,SD\nA,40,20,3,12,7,42,21,4,15,8",
        "Study,Drug mean change,Drug SD,Drug n,Control mean change,Control SD,Control n\n"
        "A,-5,7,40,-2,8,42",
    ],
    ids=["arms under statistics", "times under arms", "a change with a bare SD"],
)
def test_each_sd_goes_with_its_own_mean(read, text):
    (contrast,) = read(text, needs_controls=False, measure="md").contrasts
    assert (contrast.effect, contrast.treated_sd, contrast.control_sd) == (3, 7, 8)


def test_ses_that_a_column_marks_are_not_taken_for_sds(read):
    text = (
        "study,m1i,sd1i,n1i,m2i,sd2i,n2i,Given as\nA,12,7,40,15,8,42,SD\nB,11,{0},50,14,{0},50,SE"
    )
    with pytest.raises(InputError, match=r"marks 1 row as giving an SE.*--ignore 'Given as'"):
        read(text.format(1.1))
    assert len(read(text.format(7.8)).contrasts) == 2


def test_a_table_of_medians_is_told_so(read):
    with pytest.raises(InputError, match="medians, ranges and quartiles are not read"):
        read("Study,Drug median,Drug n,Placebo median,Placebo n\nA,12,40,15,42")


@pytest.mark.parametrize("column", ["OR", "Adjusted OR"])
def test_a_declared_measure_does_not_relabel_another(read, column):
    text = f"Study,{column},Lower,Upper\nA,0.5,0.25,1"
    assert read(text, needs_controls=False).measure == "log_or"
    with pytest.raises(InputError, match="as log_or, and it cannot be turned into log_rr"):
        read(text, needs_controls=False, measure="log_rr")
    found = read(text, needs_controls=False, measure="log_rr", columns={"effect": column})
    assert found.measure == "log_rr"
