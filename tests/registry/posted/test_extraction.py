"""One simulated trial for each habit of sponsors, among ordinary ones, read by title alone."""

import math
from dataclasses import replace

import pytest
from scipy.stats import t

from refanchor_data.errors import InputError
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.extraction import extract_trials
from refanchor_data.registry.simulated_results import PostedAnalysis, RegisteredArm
from tests.registry.posted.records import (
    CELLS,
    GROUPS,
    ITCH,
    SE,
    baseline,
    ordinary_trials,
    posting,
    secondary,
    table,
)
from tests.registry.records import nct, trial

OTHER = [(-2.0, 8.0), (-1.5, 8.0)]
LEVELS = [(21.0, 8.0), (24.0, 8.0)]
START = [(30.0, 6.0), (30.0, 6.0)]
PAIR = tuple(GROUPS)
ELSE = table(title="Sleep", time_frame="Week 12")


def interval(mean, n, percent=95):
    half = t.ppf(0.5 + percent / 200, n - 1) * 8 / math.sqrt(n)
    return mean, mean - half, mean + half


def groups(treated, control, **keys):
    return table(groups={treated: 100, control: 64}, **keys)


def case(*outcomes, **keys):
    return posting(0, *outcomes, **keys)


# Each has one contrast, a benefit of 3 points.
ACCEPTED = {
    "means and SDs": case(),
    "the words of older exports": case(
        table(param_type="Least Squares Mean", outcome_type="Primary"), allocation="Randomized"
    ),
    "SEs": case(table([(-9.0, 0.8), (-6.0, 1.0)], dispersion_type="Standard Error")),
    "a 90% interval": case(
        table(
            [interval(-9, 100, 90), interval(-6, 64, 90)], dispersion_type="90% Confidence Interval"
        )
    ),
    "endpoints": case(table(LEVELS, "Itch Score")),
    "a change that is not called one": case(table(CELLS, "Itch Score")),
    "the control first": case(table(CELLS[::-1], groups={"Placebo": 64, "Simulamine": 100})),
    "n in the label": case(
        table({"Week 12 (n=100,64)": CELLS}, groups={"Simulamine": 120, "Placebo": 90})
    ),
    "rows out of order": case(table({"Week 4": OTHER, "Week 12": CELLS, "Week 8": OTHER})),
    "a time in the category": case(table({(None, "Week 12"): CELLS, (None, "Week 4"): OTHER})),
    "the week before the primary one": case(
        secondary({"Week 13": OTHER, "Week 14": CELLS}), replace(ELSE, time_frame="Week 14")
    ),
    "visits after the primary time": case(secondary({"Week 12": CELLS, "Week 52": OTHER}), ELSE),
    "an outcome a visit": case(
        secondary(OTHER, time_frame="Week 4"), secondary(CELLS, time_frame="Week 12"), ELSE
    ),
    "a primary that is the baseline": case(
        table(START, "Itch Score", time_frame="Baseline"), secondary(LEVELS, "Itch Score")
    ),
    "baseline, endpoint and change": case(
        table({"Baseline": START, "Week 12": [(21.0, 9.0), (23.0, 9.0)], "Change": CELLS})
    ),
    "interim and final": case(
        table(OTHER, "Change in Itch (Interim)"), table(CELLS, "Change in Itch (Final)")
    ),
    "a subscale first": case(table(OTHER, "Change in Itch Night Subscale"), secondary()),
    "a total among subscales": case(
        table({"Night": OTHER, "Total": CELLS}, "Change in Itch Total and Subscale Scores")
    ),
    "a row of another title": case(table({"Pain": OTHER, "Itch": CELLS}, "Change in Symptoms")),
    "the total of something else": case(
        table({"Total pain": OTHER, "Itch NRS": CELLS}, "Change in Total Pain and Itch")
    ),
    "a subgroup too": case(table(OTHER, "Change in Itch in Patients With Eczema"), table()),
    "a double dummy": case(groups("Simulamine + Placebo", "Placebo + Placebo")),
    "a background drug": case(groups("Simulamine + Met", "Placebo Plus Metformin")),
    "a switch after the primary time": case(groups("Simulamine", "Placebo/Simulamine")),
    "usual care": case(groups("Coaching Plus Usual Care", "Usual Care")),
    "a control that its registered type bears out": case(
        groups("Coaching", "Control"), arms=(RegisteredArm("Control", "NO_INTERVENTION"),)
    ),
    "an analysis subtracted the other way": case(
        table(analyses=(PostedAnalysis(PAIR, 3.1, se=1.25),))
    ),
    "measured as the primary outcome is": case(
        secondary(OTHER, "Change in Itch by Interview"),
        secondary(CELLS, "Change in Itch by Diary"),
        table(title="Change in Sleep by Diary"),
    ),
    "a plain row under a title that lists the others": case(
        table({"Itch": CELLS, "Itch on waking": OTHER}, "Change in Itch, Itch on Waking, Pain")
    ),
    "a ratio in another row": case(
        table({"Itch": CELLS, "Pain ratio": OTHER}, "Change in Itch, Pain Ratio")
    ),
    "a name with 'and' in it": case(table(title="Change in Itch and Scratch Scale (ITCH-5)")),
    "a group with no figures": case(
        table([*CELLS, ("NA", "NA")], groups=GROUPS | {"Fictamine": 0})
    ),
}

IN_REVIEW = {
    "an SE called an SD": ("small_sd", case(table([(-9.0, 0.8), (-6.0, 1.0)]))),
    "an SD called an SE": ("large_sd", case(table(dispersion_type="Standard Error"))),
    "improvement as positive": ("doubtful_sign", case(table([(9.0, 8.0), (6.0, 8.0)]))),
    "a scale that runs the other way": (
        "doubtful_sign",
        case(table(LEVELS, "Itch Score", description="Higher scores indicate better skin.")),
    ),
    "levels or improvements": ("doubtful_sign", case(table(LEVELS))),
    "rows that the title lists": (
        "several_outcomes",
        case(table({"Day itch": CELLS, "Dusk itch": OTHER}, "Change in Itch (Dusk, Day)")),
    ),
    "a lost minus sign in a limit": (
        "off_centre",
        case(
            table([(-9, -10.6, 7.4), interval(-6, 64)], dispersion_type="95% Confidence Interval")
        ),
    ),
    "a lost minus sign in a mean": ("large_effect", case(table([(-9.0, 8.0), (6.0, 8.0)]))),
    "another estimate": ("analysis", case(table(analyses=(PostedAnalysis(PAIR, -7.0),)))),
    "another SE": ("analysis", case(table(analyses=(PostedAnalysis(PAIR, -3.0, se=0.4),)))),
    "another p-value": (
        "analysis",
        case(table(OTHER, analyses=(PostedAnalysis(PAIR, None, p_value=0.0001),))),
    ),
    "a crossover": ("crossover", case(intervention_model="Crossover Assignment")),
    "an unmarked crossover": (
        "same_people",
        case(baselines=(baseline([(30.0, 6.0)], groups={"Everyone": 100}),)),
    ),
    "a withdrawal trial": ("withdrawal", case(title="Simulamine in the Prevention of Relapse")),
    "an unmarked withdrawal": ("withdrawal", case(table([(0.1, 8.0), (6.0, 8.0)]))),
    "clusters": ("cluster", case(title="A Cluster Randomized Trial")),
    "no allocation": ("allocation", case(allocation=None)),
    "an extension": ("later_period", case(table(title="Change in Itch, Extension Period"))),
    "a subgroup alone": ("subgroup", case(table(title="Change in Itch in Patients With Eczema"))),
    "a switch before this time": (
        "switched_control",
        case(replace(groups("Simulamine", "Placebo/Simulamine"), time_frame="Week 52"), ELSE),
    ),
    "standard of care": ("uncertain_control", case(groups("Simulamine", "Standard of Care"))),
    "a placebo beside an active drug": (
        "uncertain_control",
        case(groups("Simulamine", "Fictamine + Placebo")),
    ),
    "an open-label arm": (
        "uncertain_control",
        case(table([*CELLS, (-12.0, 8.0)], groups=GROUPS | {"Simulamine Open-label": 30})),
    ),
    "strata that only another outcome's analyses show": (
        "uncertain_control",
        case(
            secondary(CELLS * 2, groups=(FOUR := GROUPS | {"Added": 50, "Fictamine": 50})),
            table(
                CELLS * 2,
                "Sleep",
                FOUR,
                analyses=(PostedAnalysis(PAIR, -3), PostedAnalysis(("Added", "Fictamine"), -3)),
            ),
        ),
    ),
    "two ways of measuring": (
        "several_outcomes",
        case(table(title="Change in Morning Itch"), table(OTHER, "Change in Evening Itch")),
    ),
    "each dose in its own outcome": (
        "several_outcomes",
        case(
            table(title="High Dose: Change in Itch"),
            secondary(OTHER, "Low Dose: Change in Itch", {"Low": 50, "Placebo": 64}),
            baselines=(baseline([(30.0, 6.0)] * 3, groups=GROUPS | {"Low": 50}),),
        ),
    ),
    "a later visit under an abbreviation": (
        "several_outcomes",
        case(
            table(OTHER, "Change in Itch Rating (IRS)", time_frame="Week 4"),
            table(title="Change in IRS", time_frame="Week 12"),
        ),
    ),
    "a later row with more words": (
        "time_point",
        case(secondary({"Week 4": OTHER, "Week 12, those still enrolled": CELLS}), ELSE),
    ),
    "a waiting list at a later visit": (
        "switched_control",
        case(table({"Week 6": CELLS, "Week 12": OTHER}, groups={"Coaching": 100, "Waitlist": 64})),
    ),
    "two drugs, each with the other's placebo": (
        "uncertain_control",
        case(groups("Ab + Cd Placebo + Cd 20 mg", "Ab Placebo + Cd 40 mg")),
    ),
    "a group under another heading": (
        "uncertain_control",
        case(table([*CELLS, CELLS[0]], groups={"Mild: A": 100, "Mild: Placebo": 64, "Bad: A": 30})),
    ),
    "equal titles": ("several_outcomes", case(table(), table(OTHER))),
    "rows that name nothing known": ("unclear_row", case(table({"Arms": CELLS, "Legs": CELLS}))),
    "two things in one row": ("unclear_row", case(table(title="Change in Itch and Pain"))),
    "another unit": ("other_unit", case(table(units="mm"))),
    "a percent change": (
        "percent_change",
        case(
            table([(-30.0, 25.0), (-20.0, 25.0)], "Percent Change in Itch", units="percent"),
            baselines=(baseline(START),),
        ),
    ),
    "one n for two groups": ("sizes", case(table({"Week 12 (n=150)": CELLS}))),
    "arms that began far apart": (
        "imbalance",
        case(baselines=(baseline([(40.0, 6.0), (30.0, 6.0)]),)),
    ),
}

REFUSED = {
    "nothing posted": ("no_results", trial(0)),
    "other outcomes": ("no_outcome", case(ELSE)),
    "a function of it": ("no_outcome", case(table(title="Area Under the Curve of Itch"))),
    "a subgroup defined by it": (
        "no_outcome",
        case(table(title="Change in Sleep in Patients With Severe Itch")),
    ),
    "a baseline alone": ("no_outcome", case(table(START, "Itch at Baseline"))),
    "an empty table": ("no_usable_figures", case(table({}))),
    "medians": ("no_usable_figures", case(table(param_type="MEDIAN"))),
    "ranges": (
        "no_usable_figures",
        case(table([(-9, -20, 2), (-6, -18, 6)], dispersion_type="Full Range")),
    ),
    "an infinite limit": (
        "no_usable_figures",
        case(table([(-9, -11, "Infinity")] * 2, dispersion_type="95% Confidence Interval")),
    ),
    "counts of other things": ("no_usable_figures", case(table(counted_units="Lesions"))),
    "one arm": ("single_arm", case(table(CELLS[:1], groups={"Simulamine": 9}))),
    "active comparators": ("no_control", case(groups("Simulamine", "Fictamine"))),
    "healthy controls": ("no_control", case(groups("Simulamine", "Healthy Controls"))),
    "not randomized": ("not_randomized", case(allocation="NON_RANDOMIZED")),
}

DETAILED = {
    "doses": case(
        table(
            [(-9.0, 8.0), (-10.0, 8.0), (-9.5, 8.0), (-6.0, 8.0)],
            groups={"Low": 50, "High": 50, "Pooled Doses": 100, "Placebo": 64},
        )
    ),
    "strata": case(
        table(
            [(-9.0, 8.0), (-6.0, 8.0), (-4.0, 8.0), (-5.0, 8.0)],
            groups={"Adult Drug": 50, "Adult Placebo": 50, "Teen Placebo": 50, "Teen Drug": 50},
        )
    ),
    "baseline in another order": case(
        baselines=(
            baseline(
                [(31.0, 6.0), (30.0, 6.0), (30.4, 6.0)],
                groups={"Placebo/Fictamine": 64, "Simulamine": 100, "Total": 164},
            ),
        )
    ),
    "baseline of something else": case(baselines=(baseline(title="Scalp Itch"),)),
    "baseline before a run-in": case(title="Relapse Prevention", baselines=(baseline(),)),
    "a reduction": case(table([(9.0, 8.0), (6.0, 8.0)], "Reduction in Itch")),
    "levels under a title of change": case(table({"Baseline": START, "Week 12": LEVELS})),
    "hundredths": case(table([("2,100.0", 800.0), ("2,400.0", 800.0)], "Itch", units="hundredths")),
}


def cleared(cells, units="participants", **keys):
    keys = {"param_type": "NUMBER", "dispersion_type": None} | keys
    return case(table(cells, "Participants With Clearance", units=units, **keys))


BINARY = {
    "counts": cleared([40, 16], param_type="COUNT_OF_PARTICIPANTS"),
    "percentages": cleared([40.0, 25.0], "percentage of participants"),
    "proportions": cleared([0.4, 0.25], "proportion of subjects"),
    "yes and no": cleared({"No": [60, 48], "Yes": [40, 16]}),
    "modelled percentages": cleared([40.5, 25.7], "percentage of participants"),
    "adjusted shares": cleared([40.0, 25.0], "percent of subjects", param_type="MEAN"),
    "no events": cleared([0, 0]),
    "thresholds": case(
        table(
            {"<2": [9, 9], "<3": [40, 16], "<3.5": [50, 40]},
            "Participants With Redness <2, <3 and <3.5",
            units="participants",
            param_type="NUMBER",
            dispersion_type=None,
        )
    ),
    "more events than people": cleared([140, 16]),
}

CASES = {
    **ACCEPTED,
    **{name: each for name, (_, each) in (IN_REVIEW | REFUSED).items()},
    **DETAILED,
    **BINARY,
}
IDS = {name: nct(1000 + number) for number, name in enumerate(CASES)}


@pytest.fixture(scope="module")
def snapshot(snapshot_of):
    cases = [replace(each, nct_id=IDS[name]) for name, each in CASES.items()]
    return snapshot_of([*ordinary_trials(60), *cases], results=True)


def by_name(snapshot, outcome, **keys):
    return dict(
        zip(IDS, extract_trials(snapshot, IDS.values(), outcome, **keys).trials, strict=True)
    )


@pytest.fixture(scope="module")
def verdicts(snapshot):
    return by_name(snapshot, ITCH)


def effects(verdict):
    return [contrast.effect for contrast in verdict.contrasts]


@pytest.mark.parametrize("name", ACCEPTED)
def test_accepted(verdicts, name):
    assert (verdicts[name].status, verdicts[name].reasons) == ("accepted", ())
    (contrast,) = verdicts[name].contrasts
    assert (contrast.effect, contrast.se) == pytest.approx((3, SE))


@pytest.mark.parametrize("name", IN_REVIEW)
def test_sent_to_review(verdicts, name):
    assert verdicts[name].status == "review"
    assert IN_REVIEW[name][0] in [reason.code for reason in verdicts[name].reasons]
    assert verdicts[name].contrasts


@pytest.mark.parametrize("name", REFUSED)
def test_refused(verdicts, name):
    verdict = verdicts[name]
    assert (verdict.status, verdict.contrasts) == ("refused", ())
    assert [reason.code for reason in verdict.reasons] == [REFUSED[name][0]]


def test_doses_share_a_control_and_their_pool_is_left_out_with_a_note(verdicts):
    assert effects(verdicts["doses"]) == [3, 4]
    assert "'Pooled Doses' is left out" in verdicts["doses"].notes[0]


def test_each_stratum_gets_its_own_control(verdicts):
    assert (verdicts["strata"].status, effects(verdicts["strata"])) == ("review", [3, 1])


def test_the_control_level_is_the_endpoint_or_the_right_baseline_plus_the_change(verdicts):
    expected = {
        "endpoints": (24, False),
        "levels under a title of change": (24, False),
        "baseline, endpoint and change": (24, True),
        "baseline in another order": (25, True),
        "means and SDs": (None, True),
        "baseline of something else": (None, True),
        "baseline before a run-in": (None, True),
    }
    found = {name: verdicts[name].contrasts[0] for name in expected}
    assert {name: (each.control_mean, each.is_change) for name, each in found.items()} == expected


def test_a_trial_in_review_carries_the_likeliest_reading(verdicts):
    for name in ("a reduction", "a percent change"):
        assert verdicts[name].status == "review"
        assert effects(verdicts[name]) == pytest.approx([3])


def test_a_verdict_does_not_depend_on_the_other_trials_asked(snapshot, verdicts):
    for name in ("an SE called an SD", "another unit", "SEs"):
        (alone,) = extract_trials(snapshot, [IDS[name]], ITCH).trials
        assert alone.status == verdicts[name].status
        assert alone.fingerprint == verdicts[name].fingerprint


def test_a_pattern_with_look_around_gives_the_same_verdicts(snapshot, verdicts):
    found = by_name(snapshot, OutcomeDefinition(title="(?<!sw)itch(?!y)", better="lower"))
    assert {name: each.reasons for name, each in found.items()} == {
        name: each.reasons for name, each in verdicts.items()
    }


def test_a_definition_converts_units_and_sets_the_window_the_control_and_the_preference(snapshot):
    defined = OutcomeDefinition(
        title="itch",
        better="lower",
        unit="points",
        units=[{"pattern": "hundredths", "factor": 0.01, "offset": 1}],
        prefer=["evening"],
        scales={"Evening": "evening"},
        controls=["placebo", "^fictamine$"],
    )
    found = by_name(snapshot, defined)
    (contrast,) = found["hundredths"].contrasts
    assert (contrast.effect, contrast.se, contrast.control_mean) == pytest.approx((3, SE, 25))
    assert effects(found["active comparators"]) == [3]
    (contrast,) = found["two ways of measuring"].contrasts
    assert (contrast.effect, contrast.scale) == (0.5, "Evening")
    for name in ("hundredths", "active comparators", "two ways of measuring"):
        assert found[name].status == "accepted"

    narrow = {"weeks": (2, 6), "unit": "points", "sd": (1, 5), "exclude": ("morning|evening",)}
    found = by_name(snapshot, ITCH.model_copy(update=narrow))
    assert effects(found["rows out of order"]) == [0.5]
    assert found["rows out of order"].reasons[0].code == "large_sd"
    assert found["means and SDs"].reasons[0].code == "outside_window"
    assert found["two ways of measuring"].reasons[0].code == "no_outcome"


def test_binary_outcomes_are_recognized_and_counted(snapshot):
    clearance = OutcomeDefinition(title="clearance", better="higher")
    found = by_name(snapshot, clearance)
    for name in ("counts", "percentages", "proportions", "yes and no"):
        (contrast,) = found[name].contrasts
        assert found[name].status == "accepted"
        assert contrast.effect == pytest.approx(math.log(2))
        assert contrast.se == pytest.approx(math.sqrt(1 / 40 + 1 / 60 + 1 / 16 + 1 / 48))
    for name in ("modelled percentages", "adjusted shares", "no events"):
        assert (found[name].status, found[name].reasons[0].code) == ("review", "events")
    assert found["more events than people"].status == "refused"
    ratio = by_name(snapshot, clearance, measure="log_rr")["counts"]
    assert effects(ratio) == pytest.approx([math.log(1.6)])


def test_a_pattern_that_ends_in_a_threshold_finds_its_row(snapshot):
    outcome = OutcomeDefinition(title="redness.*<3", better="higher")
    (verdict,) = extract_trials(snapshot, [IDS["thresholds"]], outcome).trials
    assert (verdict.status, effects(verdict)) == ("accepted", pytest.approx([math.log(2)]))


def test_standardizing_changes_beside_endpoints_is_warned_of(snapshot):
    results = extract_trials(snapshot, [IDS["endpoints"], IDS["SEs"]], ITCH, measure="smd")
    assert [each.effect for each in results.contrasts] == pytest.approx([0.3733] * 2, abs=1e-4)
    assert "SDs of the change" in results.warnings[0]


def test_a_measure_of_the_wrong_kind_is_an_error(snapshot):
    with pytest.raises(InputError, match="continuous outcome"):
        extract_trials(snapshot, [], OutcomeDefinition.model_validate("hba1c"), measure="log_or")


def test_alone_in_its_source_a_trial_is_checked_against_its_baseline(snapshot_of):
    slipped = posting(1, table([(-9.0, 0.8), (-8.5, 0.8)]), baselines=(baseline(),))
    results = extract_trials(snapshot_of([slipped], results=True), [nct(1)], ITCH)
    assert [reason.code for reason in results.trials[0].reasons] == ["small_sd"]
    assert "could not be compared" in results.warnings[0]
