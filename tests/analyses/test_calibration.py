"""Rates and recovered trials in the demo's simulated world. Nothing is fitted here."""

import csv
import shutil
from dataclasses import replace

import pytest

from refanchor_data.analyses.calibration import Calibration, calibration_for, recalibrated
from refanchor_data.demo.world import simulated_world
from refanchor_data.errors import InputError
from refanchor_data.io.files import csv_text
from refanchor_data.literatures import current_literature
from refanchor_data.project.file import load_project
from refanchor_data.registry.audit import audit_in_project
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.missing.hand_search import write_sheet
from refanchor_data.registry.simulated import write_export
from refanchor_data.scaffold import create_project

COHORT = "simulated_condition"
AUDITED = {"source": "audited", "cohort": COHORT}
PAPER = {"specification": {"model": "paper"}}


@pytest.fixture(scope="module")
def truth():
    trials, _, records = simulated_world()
    published = {trial.nct_id for trial in trials if trial.published}
    return published, records


@pytest.fixture(scope="module")
def refreshed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    create_project(folder, "demo")
    refresh_project(load_project(folder))
    return folder


@pytest.fixture
def folder(refreshed, tmp_path):
    return shutil.copytree(refreshed, tmp_path / "project")


@pytest.fixture
def calibrate(folder, edit_yaml):
    """Return the calibration after changing the demo's analysis, and a way to make it again."""

    def calibration(rate=(), literature=(), **keys):
        def change(spec):
            spec["analyses"]["demo"].update(keys)
            spec["analyses"]["demo"]["calibration"].update(rate)
            spec["literatures"]["simulated_trials"].update(literature)

        edit_yaml(folder / "refanchor.yaml", change)
        project = load_project(folder)
        spec, table = project.spec.analyses["demo"], current_literature(project, "simulated_trials")
        found = calibration_for(project, spec, table)
        stored = Calibration.model_validate_json(found.model_dump_json())
        return found, lambda: recalibrated(spec, stored, table, project.folders)

    return calibration


def rewrite(path, change):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [change(row) for row in csv.DictReader(file)]
    path.write_text(csv_text(list(rows[0]), [row.values() for row in rows]), encoding="utf-8")


def test_a_decided_ledger_counts_the_true_share_and_recovers_what_was_posted(
    calibrate, truth, folder
):
    published, records = truth
    rate, again = calibrate()
    assert (rate.retrievable, rate.registered) == (len(published), 300)
    assert (rate.adjusted.rate, rate.adjusted.log_odds_sd) == (len(published) / 300, 0)
    assert len(rate.strata) > 2 and rate.counts().outside_strata == (0, 0)
    posted = {record.nct_id for record in records if record.outcomes}
    assert {row.trial for row in rate.recovered} == posted - published
    assert all(row.recovered and not row.published and row.stratum for row in rate.recovered)
    assert not rate.warnings
    (folder / "data" / "decisions.csv").unlink()
    assert again() == rate


def test_undecided_trials_widen_the_rate_and_recover_nothing(calibrate, truth):
    rate, _ = calibrate({"decisions": None})
    assert rate.adjusted.log_odds_sd > 0.3 and not rate.recovered
    assert rate.rate_range[0] < len(truth[0]) / 300 < rate.rate < rate.rate_range[1]
    assert "Undecided" in rate.warnings[0]


def test_a_table_with_few_numbers_gets_a_wide_rate_and_not_a_low_one(calibrate, truth, folder):
    def blank_most(row):
        return row if row["nct_id"].endswith("1") else row | {"nct_id": ""}

    rewrite(folder / "data" / "simulated_trials.csv", blank_most)
    rate, _ = calibrate({"decisions": None})
    assert len(rate.ledger.analysed) < 25
    assert rate.rate_range[0] < len(truth[0]) / 300 < rate.rate_range[1]
    assert any("does not identify" in warning for warning in rate.warnings)


def test_the_papers_models_get_the_ledgers_counts_and_no_recovered_trial(calibrate, truth):
    rate, _ = calibrate(settings=PAPER)
    assert (rate.retrievable, rate.adjusted, rate.recovered) == (len(truth[0]), None, ())


def test_an_audit_is_adjusted_under_robust_and_only_warned_about_otherwise(calibrate, truth):
    robust, _ = calibrate(calibration=AUDITED)
    paper, _ = calibrate(settings=PAPER)
    assert paper.counts() == replace(robust.counts(), adjusted=None)
    assert paper.rate == paper.coverage.retrievable / paper.coverage.registered
    assert "used as counted" in paper.warnings[0] and not robust.warnings
    assert paper.rate < robust.rate and robust.adjusted.log_odds_sd > 0.5
    assert robust.rate_range[0] < len(truth[0]) / robust.registered < robust.rate_range[1]


def test_a_filled_sheet_replaces_the_prior_and_is_kept_in_the_result(calibrate, truth, folder):
    project, sheet = load_project(folder), folder / "search.csv"
    audit = audit_in_project(COHORT, project.spec.cohorts[COHORT], project.folders)
    write_sheet(sheet, audit.ledger, 30, seed=0)
    rewrite(sheet, lambda row: row | {"published": "yes" if row["nct_id"] in truth[0] else "no"})
    prior, _ = calibrate(calibration=AUDITED)
    searched, again = calibrate({"hand_search": "search.csv"})
    assert searched.adjusted.log_odds_sd < prior.adjusted.log_odds_sd / 2
    assert "of a random 30" in searched.adjustment
    sheet.unlink()
    assert again() == searched


def test_a_source_of_posted_trials_gives_no_rate(calibrate, truth, folder):
    write_export(folder / "data" / "aact.zip", [record for record in truth[1] if record.outcomes])
    shutil.rmtree(folder / ".refanchor")
    refresh_project(load_project(folder))
    insisted, papers = {"allow_unfit_snapshot": True}, {"settings": PAPER}
    for rate, keys in [
        (insisted, {}),
        (insisted, {"calibration": dict(AUDITED)}),
        ({}, papers | {"calibration": dict(AUDITED)}),
    ]:
        with pytest.raises(InputError, match="holds only trials with results"):
            calibrate(rate, **keys)
    as_released, _ = calibrate(insisted, calibration=dict(AUDITED), **papers)
    assert as_released.rate == 1 and as_released.warnings


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [({"better": "higher"}, "must be the same outcome"), ({"better": "lower"}, "`unit: points`")],
)
def test_posted_results_on_another_footing_are_not_recovered(outcome, cause, calibrate):
    with pytest.raises(InputError, match=cause):
        calibrate({"outcome": {"title": "symptom score"} | outcome}, {"measure": "md"})
