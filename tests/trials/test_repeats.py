import pytest

from refanchor_data.errors import InputError

ARMS = "m1i,sd1i,n1i,m2i,sd2i,n2i"


def twice(column, values, second="{a},8,{n},{b},8.5,{m}", trials=4):
    """Made-up trials with two rows each; the second loses a few people unless told otherwise."""
    rows = [f"study,{column},{ARMS}"]
    for at in range(trials):
        n = 40 + 13 * at
        rows.append(f"T{at},{values[0]},{12 + at},7,{n},{15.5 + at},7.5,{n + 2}")
        figures = {"a": 10.2 + at, "b": 14.1 + at, "n": n - 3, "m": n, "control": 15.5 + at}
        rows.append(f"T{at},{values[1]}," + second.format(**figures, full=n + 2))
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("column", "values"),
    [("Follow-up (months)", (3, 12)), ("Zeitpunkt", ("T1", "T2")), ("rater", ("self", "nurse"))],
)
def test_a_column_that_repeats_the_arms_stops_the_reading_until_it_is_settled(read, column, values):
    text = twice(column, values)
    with pytest.raises(InputError, match=r"same arms.*--keep .*--ignore") as refusal:
        read(text)
    assert f"differ in {column}" in str(refusal.value)
    assert len(read(text, filters=[{"column": column, "keep": values[0]}]).contrasts) == 4
    for keys in ({"columns": {"ignore": column}}, {"covariates": [column]}):
        found = read(text, **keys)
        assert (len(found.contrasts), found.slips) == (8, ())


def test_one_trial_with_two_visits_is_enough(read):
    with pytest.raises(InputError, match="differ in week"):
        read(twice("week", (4, 8), trials=1))
    with pytest.raises(InputError, match="differ in outcome"):
        read("study,outcome,effect,se\nA,pain,0.2,0.1\nA,mood,0.4,0.1", needs_controls=False)


@pytest.mark.parametrize(
    "text",
    [
        twice("weeks", (4, 8), "{a},8,{n},{control},7.5,{full}"),
        twice("label", ("low", "high"), "{a},8,{n},{control},7.5,20"),
        twice("sex", ("men", "women")),
    ],
    ids=["arms that share a control", "a control that was split", "subgroups"],
)
def test_rows_of_different_people_are_no_repeat(read, text):
    found = read(text)
    assert (len(found.contrasts), found.slips) == (8, ())


def test_a_doubtful_repeat_is_a_warning(read):
    for text in (twice("part", "AB", "{a},8,9,{b},8.5,9"), twice("scale", ("X", "Y"))):
        assert [slip.kind for slip in read(text).slips] == ["mixed_analyses"]


def test_a_long_tables_time_points_are_not_taken_for_several_controls(read):
    rows = ["A,drug,4,12,8,40", "A,placebo,4,15,8,40", "A,drug,8,10,8,38", "A,placebo,8,14,8,37"]
    text = "\n".join(["trial,arm,visit,mean,sd,n", *rows])
    with pytest.raises(InputError, match=r"repeat for each value of visit.*--within visit"):
        read(text, pairing={"several_controls": "largest"})


def test_a_file_of_several_analyses_says_so_before_any_bad_value(read):
    text = """
        Outcome Number,Name,Events 1,Mean 1,SD 1,Total 1,Events 2,Mean 2,SD 2,Total 2
        1,A,0,12,8,40,0,15,8,41
        2,A,9,0,0,40,17,0,0,41
    """
    with pytest.raises(InputError, match=r"several analyses.*--keep 'Outcome Number=VALUE'"):
        read(text)
    measures = [read(text, filters=[{"column": "Outcome Number", "keep": n}]).measure for n in "12"]
    assert measures == ["smd", "log_or"]


def test_a_time_in_a_remark_marks_a_repeat(read):
    with pytest.raises(InputError, match=r"differ in Remarks.*--ignore Remarks"):
        read(twice("Remarks", ("", "6-month follow-up"), trials=1))


def named(first, second):
    return f"study,{ARMS}\nLee 2010{first},12,7,40,15,7.5,42\nLee 2010{second},10,8,37,14,8.5,40"


@pytest.mark.parametrize("labels", [(" (post)", " (FU)"), ("", " - 6 months")])
def test_a_time_in_the_trials_name_marks_a_repeat(read, labels):
    with pytest.raises(InputError, match=r"several times.*--column trial=study"):
        read(named(*labels))
    assert len(read(named(*labels), columns={"trial": "study"}).contrasts) == 2


@pytest.mark.parametrize(
    "labels", ["ab", (" (pre-menopausal)", " (post-menopausal)"), (" (6-12 years)", " (adults)")]
)
def test_other_labels_in_a_name_are_other_people(read, labels):
    assert len(read(named(*labels)).contrasts) == 2
