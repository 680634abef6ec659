import pytest

from refanchor_data.errors import InputError
from refanchor_data.project.outcome import find_outcome, shipped_outcome_names
from refanchor_data.registry.posted.matching import Matcher

# A title that each shipped outcome matches, and one of another quantity.
TITLES = {
    "hba1c": ("Fall in Glycated Haemoglobin", "Haemoglobin"),
    "hamd": ("Hamilton Rating Scale for Depression", "HAM-D6"),
    "madrs": ("Montgomery-Åsberg Total", "MADRS-S, Self-rated"),
    "sleep_time": ("Diary TST", "REM Sleep Duration"),
    "systolic_pressure": ("Seated SBP", "Pulmonary Systolic Pressure"),
}


@pytest.mark.parametrize("name", shipped_outcome_names())
def test_a_shipped_outcome_tells_itself_from_a_neighbour(name):
    read = map(Matcher(find_outcome(name)).name, TITLES[name])
    assert [bool(each.mentions) and not each.is_excluded for each in read] == [True, False]


def test_a_file_may_extend_a_shipped_outcome(tmp_path):
    (path := tmp_path / "short.yaml").write_text("extends: hba1c\nweeks: [12, 26]\n")
    outcome = find_outcome(str(path))
    assert (outcome.weeks, outcome.title) == ((12, 26), find_outcome("HbA1c").title)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sd: [1, 9]", "`sd` needs `unit`"),
        ("weeks: [9, 1]", "line 3, weeks: give the lower bound first"),
        ("exclude: ['(']", "not a regular expression"),
        ("extends: itch", "no shipped outcome"),
    ],
)
def test_a_fault_in_a_definition_is_explained(tmp_path, line, message):
    (path := tmp_path / "itch.yaml").write_text(f"title: itch\nbetter: lower\n{line}\n")
    with pytest.raises(InputError, match=message):
        find_outcome(str(path))
