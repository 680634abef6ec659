import json
import math

import pytest

ARMS = """
    Our extraction
    Ref;Group;Week;Score;SD;N
    A;drug;8;12,5;8;40
    A;sham;8;15;8;40
    A;sham;4;18;8;40
    B;drug;8;11;7;30
    B;sham;8;14;7;30
    C;drug;8;10;6;80
    C;sham;8;12;6;80
    D;drug;8;-99;6;80
"""
SPEC = """
    table: {missing: -99}
    columns: {trial: Ref, mean: Score}
    pairing: {control: sham}
"""
FLAGS = ("--column", "trial=Ref", "--column", "mean=Score", "--control", "sham", "--missing", "-99")


def test_flags_and_a_table_spec_read_a_table_alike(refanchor, saved, read):
    common = ("compare", saved(ARMS), "--better", "lower", "--keep", "Week=8", "--json")
    by_flags = refanchor(*common, *FLAGS)
    by_spec = refanchor(*common, "--table-spec", saved(SPEC, "table.yaml"))
    assert by_flags.stdout == by_spec.stdout
    assert json.loads(by_flags.stdout)["fixed"]["estimate"] == pytest.approx(0.344, abs=1e-3)
    assert "Left out 1 row: Week is not 8 (row 5)." in by_flags.stderr
    assert "Left out 1 row: no value in Score (row 10)." in by_flags.stderr
    assert "control minus treated because lower is better" in by_flags.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--column", "efect=g"), "Did you mean 'effect'?"),
        (("--column", "effect"), "write it as ROLE=NAME"),
        (("--encoding", "klingon"), "unknown encoding"),
        (("--header-row", "40"), "row 40 is empty"),
        (("--table-spec", "absent.yaml"), "absent.yaml: file not found"),
        ((), "2 bad values"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_json(refanchor, saved, flags, message):
    result = refanchor("compare", saved("trial,effect,se\nA,0.3,0\nB,x,1"), "--json", *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_every_warning_can_be_listed(refanchor, saved):
    path = saved(
        "trial,effect,se,control_mean,control_n\n"
        + "".join(f"T{at},0.3,0.2,15,50\n" for at in range(13))
    )
    assert "And 2 more likely slips" in refanchor("compare", path).stderr
    result = refanchor("compare", path, "--all-warnings", "--json")
    assert (
        result.stderr.count("It repeats") == len(json.loads(result.stdout)["table"]["slips"]) == 12
    )


def test_flags_choose_the_measure_and_the_pairing(refanchor, saved):
    path = saved(
        "study,arm,events,n\nA,low,4,40\nA,high,2,40\nA,placebo,9,40\nB,low,0,9\nB,placebo,0,9"
    )
    flags = ("--measure", "log_rr", "--several-treated", "pooled", "--double-zero", "leave_out")
    result = refanchor("compare", path, "--better", "lower", "--json", *flags)
    assert json.loads(result.stdout)["fixed"]["estimate"] == pytest.approx(math.log(3))
