import dagster as dg
import pytest

from pipelines.defs.anchors import AUDIT_JOB, anchor_definitions
from pipelines.defs.keys import UNPREFIXED
from pipelines.defs.trials import trials_definitions
from refanchor_data.anchors import store

CITED = [{"mean": 20, "sd": 6}]
CHANGED = {"path": "data/survey.csv", "sha256": "0" * 64}


def audit(workspace):
    project = workspace.project
    definitions = dg.Definitions.merge(anchor_definitions(project), trials_definitions(project))
    return definitions.resolve_job_def(AUDIT_JOB).execute_in_process(raise_on_error=False)


def checks(run, name):
    evaluations = run.get_asset_check_evaluations()
    return {
        each.check_name: each for each in evaluations if each.asset_key == UNPREFIXED.anchor(name)
    }


def made(run):
    events = run.get_asset_materialization_events()
    return {event.asset_key.to_user_string(): event.materialization for event in events}


def test_the_audit_job_builds_checks_and_tabulates(workspace, people, trials):
    workspace.literature(trials)
    workspace.analysis("main")
    rake = {"margins": {"sex": {"female": 0.6, "male": 0.4}}, "citation": "Simulated"}
    workspace.recipe(survey=workspace.survey_keys(people, rake=rake))
    workspace.recipe("pooled", control_arms={"literature": "trials", "sd": 6})
    store.copy_shipped("nhanes_hba1c", workspace.folders)

    run = audit(workspace)

    assert run.success
    release, ours = store.load_release(workspace.folders, "ours"), made(run)["anchor/ours"]
    assert ours.tags["dagster/data_version"] == release.sha256
    assert ours.tags["dagster/code_version"] == release.recipe_sha256
    assert ours.metadata["mean"].value == release.figures[0].mean
    assert "| Population | Simulated adults |" in ours.metadata["table_m5"].value
    assert {name: check.passed for name, check in checks(run, "ours").items()} == {
        "provenance_complete": False,
        "sources_intact": True,
        "raking_converged": True,
        "effective_n_adequate": True,
        "agrees_with_trials": True,
    }
    assert list(made(run)).index("trials/trials") < list(made(run)).index("anchor/pooled")
    absent = checks(run, "nhanes_hba1c")["sources_intact"]
    assert not absent.passed and absent.severity == dg.AssetCheckSeverity.WARN
    assert "was not rebuilt" in absent.description
    folder = workspace.folders.results / "anchor-audit"
    assert len((folder / "table_m5.csv").read_text(encoding="utf-8").splitlines()) == 4
    assert "93% of the population" in (folder / "audit.md").read_text(encoding="utf-8")


def test_a_broken_anchor_fails_its_own_check_and_spares_the_others(workspace, people):
    rake = {"margins": {"sex": {"female": 0.5, "male": 0.4, "other": 0.1}}, "citation": "Simulated"}
    workspace.recipe("empty_cell", survey=workspace.survey_keys(people, rake=rake))
    workspace.recipe("changed", survey=workspace.survey_keys(people) | {"files": [CHANGED]})
    workspace.write("anchors/unreadable/anchor.yaml", "title: [")
    workspace.recipe(cited=CITED)

    run = audit(workspace)

    assert not run.success and list(made(run)) == ["anchor/ours"]
    for name, check, expected in (
        ("empty_cell", "raking_converged", "sex = other is empty"),
        ("changed", "sources_intact", "the file has changed"),
    ):
        failed = checks(run, name)[check]
        assert not failed.passed and failed.blocking and expected in failed.description


@pytest.mark.parametrize(
    ("anchor", "agrees"), [("ours", False), ({"name": "ours", "version": 1}, True)]
)
def test_agreement_is_checked_at_the_version_in_use(anchor, agrees, workspace, trials):
    workspace.literature(trials)
    workspace.analysis("main", anchor)
    workspace.build(cited=CITED)
    workspace.recipe(cited=CITED, unit="mmHg")
    assert checks(audit(workspace), "ours")["agrees_with_trials"].passed == agrees


def test_an_edited_earlier_release_fails_the_audit(workspace):
    workspace.build(cited=CITED)
    workspace.build(cited=CITED, modality="Interview")
    workspace.edit_release("ours", 1, lambda release: release.update(unit="mmHg"))
    run = audit(workspace)
    verified = run.get_asset_check_evaluations()[-1]
    assert not run.success and "v1.json: this release has been edited" in verified.description


def test_only_pooled_arms_depend_on_trials(workspace, trials):
    workspace.literature(trials)
    workspace.recipe(cited=CITED)
    workspace.recipe("pooled", control_arms={"literature": "trials", "sd": 6})
    ours, pooled, _ = anchor_definitions(workspace.project).assets
    assert (ours.dependency_keys, pooled.dependency_keys) == (set(), {UNPREFIXED.trials("trials")})
