import numpy as np
import polars as pl
import pyreadstat
import pytest

from refanchor_data.anchors.checks import effective_n_adequate, raking_converged

ADULTS = [{"label": "Adults", "keep": "age >= 18"}]
SEXES = {"sex": {"female": 0.7, "male": 0.3}}
AGE_BAND = {"band": "'young' if age < 45 else 'old'"}


def rake(margins):
    return {"margins": margins, "citation": "Simulated"}


def moments(release):
    (figure,) = release.figures
    return figure.mean, figure.sd, figure.se


def part(people, rows=slice(None), columns=None):
    return {name: people[name][rows] for name in columns or people}


def test_without_a_design_the_figures_are_the_textbook_ones(workspace, people):
    release = workspace.survey(people, weight=None, strata=None, psu=None)
    sd = np.std(people["score"], ddof=1)
    assert moments(release) == pytest.approx((np.mean(people["score"]), sd, sd / 240**0.5))


def test_the_se_of_a_domain_is_that_of_paired_psu_differences(workspace, people):
    criteria = [{"label": "Some", "keep": "age >= 40 and not (stratum == 3 and psu == 1)"}]
    (figure,) = workspace.survey(people, criteria=criteria).figures
    age, stratum, psu, weight, score = (
        np.array(people[name]) for name in ("age", "stratum", "psu", "weight", "score")
    )
    weight = weight * ((age >= 40) & ~((stratum == 3) & (psu == 1)))
    mean = np.average(score, weights=weight)
    differences = np.bincount(stratum, weight * (score - mean) * (2 * psu - 1)) / weight.sum()
    assert (figure.mean, figure.se) == pytest.approx((mean, np.linalg.norm(differences)))
    assert (figure.survey.psus, figure.survey.psus_with_members) == (20, 19)


def test_raking_on_one_margin_is_post_stratification(workspace, people):
    release = workspace.survey(people, rake=rake(SEXES))
    by_sex = workspace.build(
        "by_sex", group_by="sex", survey=workspace.survey_keys(people, group="sex")
    )
    assert [figure.group for figure in by_sex.figures] == ["female", "male"]
    expected = sum(SEXES["sex"][figure.group] * figure.mean for figure in by_sex.figures)
    assert release.figures[0].mean == pytest.approx(expected)
    assert raking_converged(release).verdict == "pass"


def test_raking_meets_every_margin_and_flags_extreme_weights(workspace, people):
    margins = {**SEXES, "band": {"young": 0.97, "old": 0.03}}
    release = workspace.survey(people, derive=AGE_BAND, rake=rake(margins))
    levels = release.figures[0].survey.raking.levels
    assert [level.after for level in levels] == pytest.approx([0.03, 0.97, 0.7, 0.3], abs=1e-11)
    assert raking_converged(release).verdict == "warn"


def test_attrition_accounts_for_everyone(workspace, people):
    people["age"] = [-9] * 3 + [12] * 5 + [30] * 232
    people["score"][10:12], people["weight"][20] = [99, ""], 0
    release = workspace.survey(people, criteria=ADULTS, missing={"age": [-9], "score": [99]})
    steps = [tuple(dict(step).values()) for step in release.figures[0].survey.attrition]
    assert steps == [
        ("In the survey", 240, 0, 0),
        ("Adults", 232, 8, 3),
        ("Outcome recorded", 230, 2, 2),
        ("Positive weight", 229, 1, 0),
    ]


def test_other_definitions_give_the_range(workspace, people):
    old = [{"label": "Old", "keep": "age >= 70"}]
    (figure,) = workspace.survey(people, alternatives={"Old": old}).figures
    narrow = workspace.survey(people, criteria=old)
    assert figure.sensitivity.mean == (figure.mean, narrow.figures[0].mean)
    assert effective_n_adequate(narrow).verdict == "warn"


@pytest.mark.parametrize("suffix", ["parquet", "xpt", "dta"])
def test_every_format_gives_the_figures_of_the_csv(suffix, workspace, people):
    people["score"][5] = None
    keys = {"criteria": ADULTS, "rake": rake(SEXES)}
    expected = moments(workspace.survey(people, **keys))
    frame, path = pl.DataFrame(people), workspace.root / f"data/survey.{suffix}"
    write = {
        "parquet": pl.DataFrame.write_parquet,
        "xpt": pyreadstat.write_xport,
        "dta": pyreadstat.write_dta,
    }
    write[suffix](frame, str(path))
    release = workspace.survey(people, files=[f"data/survey.{suffix}"], **keys)
    assert moments(release) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("suffix", ["parquet", "xpt", "dta"])
def test_a_damaged_file_is_refused(suffix, workspace, people, refusal):
    workspace.write(f"data/survey.{suffix}", "not what its name says")
    message = refusal(workspace.survey, people, files=[f"data/survey.{suffix}"])
    assert f"survey.{suffix}: cannot be read as" in message


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_column_names_match_in_any_case_but_keep_their_underscores(
    suffix, workspace, people, refusal
):
    def saved_as(rename):
        frame = pl.DataFrame({rename(name): values for name, values in people.items()})
        getattr(frame, f"write_{suffix}")(workspace.folders.root / f"saved.{suffix}")
        return workspace.survey(people, files=[f"saved.{suffix}"])

    expected = moments(workspace.survey(people))
    assert moments(saved_as(str.upper)) == pytest.approx(expected, rel=1e-11)
    assert "score is not derived" in refusal(saved_as, lambda name: name.replace("sco", "sco_"))


def test_joining_and_stacking_restore_the_whole_table(workspace, people):
    expected = moments(workspace.survey(people))
    design = ["id", "stratum", "psu", "weight"]
    early, late = part(people, slice(120)), part(people, slice(120, None))
    workspace.table("data/a.csv", part(early, columns=design))
    workspace.table("data/b.csv", part(people, slice(121, None, -1), ["id", "score"]))
    workspace.table("data/c.csv", {**part(late, columns=design), "total": late["score"]})
    cycles = [
        {"name": "early", "files": ["data/a.csv", "data/b.csv"]},
        {"name": "late", "files": ["data/c.csv"], "rename": {"total": "score"}},
    ]
    release = workspace.survey(people, files=None, cycles=cycles, join_on="id")
    assert moments(release) == pytest.approx(expected, rel=1e-11)
    assert release.remarks == ("data/b.csv: left out 2 rows not in data/a.csv.",)


def test_design_codes_that_recur_in_cycles_are_pointed_out(workspace, people):
    cycles = [{"name": name, "files": [f"data/{name}.csv"]} for name in "ab"]
    for name in "ab":
        workspace.table(f"data/{name}.csv", people)
    merged = workspace.survey(people, files=None, cycles=cycles)
    apart = workspace.survey(people, files=None, cycles=cycles, strata=["cycle", "stratum"])
    assert "add `cycle` to `strata`" in merged.remarks[0] and not apart.remarks
    assert apart.figures[0].se == pytest.approx(merged.figures[0].se / 2**0.5)


@pytest.mark.parametrize("code", [99, 998, -1, -9])
def test_an_undeclared_missing_code_is_pointed_out(code, workspace, people):
    keys = {"derive": {"doubled": "2 * score"}, "outcome": "doubled"}
    people["score"][:2] = [code, code]
    assert f"score is {code} for 2 of the population" in workspace.survey(people, **keys).remarks[0]
    assert not workspace.survey(people, missing={"score": [code]}, **keys).remarks


def test_the_answer_none_is_not_taken_for_a_missing_one(workspace, people, refusal):
    people["score"][3] = "None"
    assert "row 5, column score: 'None' may mean zero" in refusal(workspace.survey, people)
    assert workspace.survey(people, missing={"score": ["none"]}).figures[0].n == 239


def test_a_stratum_with_a_single_psu_stops_unless_allowed(workspace, people, refusal):
    people["psu"][24:48] = [0] * 24
    message = refusal(workspace.survey, people)
    assert "anchor.yaml: survey.strata: stratum 1 has a single PSU" in message
    assert "single_psu: centre" in message
    assert "stratum 1 has a single PSU" in workspace.survey(people, single_psu="centre").remarks[0]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"rake": rake({"sex": {"female": 0.6, "male": 0.5}})}, "the margins sum to 1.1, not 1"),
        (
            {"rake": rake(SEXES), "criteria": [{"label": "Women", "keep": "sex == 'female'"}]},
            "the raking cell sex = male is empty",
        ),
        ({"rake": rake({"sex": {"female": 1}})}, "no share for sex = male"),
        (
            {
                "derive": {"same": "sex"},
                "rake": rake({**SEXES, "same": {"female": 0.5, "male": 0.5}}),
            },
            "raking did not converge",
        ),
        (
            {"derive": {"b": "sex if age > 20 else None"}, "rake": rake({"b": SEXES["sex"]})},
            "b is missing for",
        ),
        ({"outcome": "scor"}, "Did you mean 'score'?"),
        ({"outcome": "sex"}, "row 2, column sex"),
        ({"outcome": "1e15 * score"}, "some values exceed"),
        ({"files": ["a\0b"]}, "null character"),
        ({"outcome": "1"}, "has no SD"),
        ({"weight": "weight - 100"}, "weights are negative"),
        ({"psu": "psu if age > 20 else None"}, "no stratum or PSU"),
        ({"criteria": [{"label": "Nobody", "keep": "age > 200"}]}, "Nobody: 0"),
        ({"criteria": [{"label": "One", "keep": "stratum == 0 and psu == 0"}]}, "a single PSU"),
        ({"criteria": [{"label": "Bare", "keep": "age"}]}, "criteria[1].keep: `age` is a number"),
        ({"criteria": [{"label": "Coded", "keep": "sex == 1"}]}, "of one kind"),
        ({"derive": {"a": "b", "b": "a"}}, "goes in a circle"),
        ({"derive": {"age": "1"}}, "both made by the recipe and a column"),
        ({"join_on": "stratum"}, "several rows with stratum = 0"),
    ],
)
def test_a_faulty_survey_gets_a_clear_message(keys, expected, workspace, people, refusal):
    message = refusal(workspace.survey, people, **keys)
    assert "anchor.yaml" in message and expected in message
