import pytest

from refanchor_data.registry.posted.wording import read_convention, read_label, time_of, unit_of


@pytest.mark.parametrize(
    ("text", "weeks"),
    [
        ("Week 6 (n=54,54,55)", 6),
        ("Baseline and weeks 4, 8 and 12", 12),
        ("Start, 13, 26, and 52 weeks", 52),
        ("Nights 20-21", 3),
        ("six months", 26),
        ("QRS-17 Week 8", 8),
        ("Week 4, 30 minutes after the dose", 4),
        ("12W", 12),
        ("Day -1", None),
        ("2 hours after breakfast", None),
    ],
)
def test_time_points(text, weeks):
    assert read_label(text).weeks == pytest.approx(weeks)


def test_a_title_names_the_time_only_if_the_time_frame_bears_it_out():
    assert time_of("Score at Week 24", "Day 169 and week 52") == 24
    assert time_of("7-Day Average Score", "Week 12") == 12


@pytest.mark.parametrize(
    "label",
    ["Week 2 (n=41,7)", "Week 2, N= 41, 7", "Week 2 [n=41; n=7]", "Week 2 (41, 7)", "n=41 and 7"],
)
def test_sizes_in_a_label(label):
    assert read_label(label).sizes == (41, 7)
    assert not read_label(label).words


@pytest.mark.parametrize(
    ("label", "is_baseline"),
    [
        ("Baseline", True),
        ("Week 0", True),
        ("Pre-treatment", True),
        ("Baseline for the Week 4 cohort", True),
        ("Baseline to Week 4", False),
        ("Change from BL", False),
        ("Pre-dose, Week 4", False),
    ],
)
def test_baseline_rows(label, is_baseline):
    assert read_label(label).is_baseline == is_baseline


def test_spellings_of_a_unit_agree_and_units_differ():
    spellings = [
        ["mg/dL", "mg / dl", "Milligrams per deciliter (mg/dL)", "milligram/decilitre"],
        ["mmol/L", "millimoles per liter"],
        ["µIU/mL", "micro-IU/mL", "microinternational units/milliliter", "uU/ml"],
        ["IU/mL"],
        ["mg*hr/dL", "mg·h/dL"],
        ["mm Hg", "millimeter(s) of mercury (mmHg)", "mmHg (millimeters of mercury)"],
        ["kg", "Kilograms (kg)"],
        ["kg/m^2", "kilograms per meter squared"],
        ["pounds", "lbs"],
        ["Minutes", "min"],
        ["hours"],
        ["units on a scale", "Scores on scale", "points"],
        ["%", "percentage of total protein"],
        ["percent change", "% of baseline"],
    ]
    units = [{unit_of(each) for each in alike} for alike in spellings]
    assert all(len(alike) == 1 for alike in units), units
    assert len(set.union(*units)) == len(spellings)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Higher scores indicate worse itch.", ("lower", None, None)),
        ("A positive change indicates improvement.", (None, "higher", None)),
        ("Computed as baseline minus week 8.", (None, None, True)),
        ("The Week 8 value minus the baseline value.", (None, None, False)),
        ("Change from Baseline - Week 8", (None, None, None)),
        ("Blood Pressure - Diastolic", (None, None, None)),
    ],
)
def test_sign_conventions(text, expected):
    assert read_convention(text) == expected
