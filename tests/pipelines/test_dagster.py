import copy
import json
import shutil

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus
from dagster._core.loader import LoadingContextForTest

from pipelines.definitions import build_definitions
from pipelines.defs.keys import UNPREFIXED as KEYS
from refanchor_data.demo.world import write_demo_data
from refanchor_data.errors import InputError

CITED = {"source": "cited", "retrievable": 150, "registered": 300, "citation": "Simulated"}
OTHER_ANCHOR = {
    "title": "Simulated",
    "source": "Simulated",
    "population": "Simulated",
    "scale": "Symptom score",
    "unit": "points",
    "time_point": "both",
    "better": "lower",
    "cited": [{"mean": 24, "sd": 8}],
}


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as running:
        yield running


@pytest.fixture
def add_analyses(world, edit_yaml):
    def add(**changes):
        def apply(spec):
            for name, keys in changes.items():
                spec["analyses"][name] = copy.deepcopy(spec["analyses"]["demo"]) | keys

        edit_yaml(world / "refanchor.yaml", apply)

    return add


def materialize(folder, instance, selection, config=None):
    run_config = {"ops": {"estimate__demo": {"config": config}}} if config else None
    assets = build_definitions(folder).assets
    return dg.materialize(assets, selection=selection, instance=instance, run_config=run_config)


def stale(folder, instance):
    graph = build_definitions(folder).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    return {
        key.to_user_string()
        for key in graph.get_all_asset_keys()
        if resolver.get_status(key) == StaleStatus.STALE
    }


ESTIMATES = dg.AssetSelection.groups("estimates").upstream()


def test_a_new_anchor_version_makes_just_its_followers_stale(
    world, instance, add_analyses, edit_yaml
):
    (world / "anchors" / "other").mkdir()
    (world / "anchors" / "other" / "anchor.yaml").write_text(json.dumps(OTHER_ANCHOR))
    survey = [KEYS.anchor("simulated_survey")]
    materialize(world, instance, survey)
    add_analyses(
        pinned={"anchor": {"name": "simulated_survey", "version": 1}},
        elsewhere={"anchor": "other"},
    )
    materialize(world, instance, ESTIMATES)
    materialize(world, instance, survey)
    assert stale(world, instance) == set()

    edit_yaml(
        world / "anchors" / "simulated_survey" / "anchor.yaml",
        lambda recipe: recipe["survey"].update(outcome="score + 1"),
    )
    materialize(world, instance, survey)
    assert stale(world, instance) == {"estimate/demo"}


def test_an_edit_makes_all_that_follows_it_stale_and_nothing_else(world, instance):
    materialize(world, instance, dg.AssetSelection.groups("reports").upstream())
    answer = {"estimate/demo", "report/demo"}
    edits = [
        ("data/simulated_trials.csv", b"1", b"2", {"trials/simulated_trials", *answer}),
        ("data/simulated_survey.csv", b"1", b"2", {"anchor/simulated_survey", *answer}),
        ("refanchor.yaml", b", Exemplazole", b"", {"coverage/simulated_condition", *answer}),
        ("refanchor.yaml", b"model: joint", b"model: paper", answer),
        ("refanchor.yaml", b"format: 1", b"format: 1  # A comment", set()),
    ]
    for name, old, new, expected in edits:
        original = (world / name).read_bytes()
        assert old in original
        (world / name).write_bytes(original.replace(old, new, 1))
        assert stale(world, instance) == expected
        (world / name).write_bytes(original)


def test_the_launchpad_sets_seed_draws_model_anchor_version_and_snapshot(world, instance, stored):
    materialize(world, instance, ESTIMATES)
    first = stored(world, "demo")["provenance"]
    write_demo_data(world / "data", seed=2)
    materialize(world, instance, ESTIMATES)
    second = stored(world, "demo")["provenance"]
    assert second["anchor_version"] == 2
    assert second["snapshot"] != first["snapshot"]

    config = {"seed": 5, "draws": 30, "model": "paper"}
    config |= {"anchor_version": 1, "snapshot": first["snapshot"]}
    run = materialize(world, instance, [KEYS.estimate("demo")], config)
    result = stored(world, "demo")
    bootstrap = result["analysis"]["bootstrap"]
    assert result["provenance"]["overrides"] == config
    assert (bootstrap["seed"], bootstrap["draws"], result["model"]) == (5, 30, "paper")
    assert result["anchor"]["sha256"] == first["anchor_sha256"]
    assert result["calibration"]["coverage"]["snapshot"]["id"] == first["snapshot"]

    [event] = run.asset_materializations_for_node("estimate__demo")
    assert event.metadata["estimate"].value == pytest.approx(result["estimate"], abs=1e-4)
    verdicts = {
        check["name"]: check["verdict"] in ("pass", "not_testable")
        for check in (*result["analysis"]["questions"], *result["analysis"]["checks"])
    }
    assert {each.check_name: each.passed for each in run.get_asset_check_evaluations()} == verdicts
    untested = [
        each
        for each in run.get_asset_check_evaluations()
        if each.metadata["verdict"].value == "not testable"
    ]
    assert untested
    assert all(each.passed and each.description.startswith("Not testable.") for each in untested)


def test_a_broken_analysis_stops_no_other_and_a_declined_one_is_an_answer(
    world, add_analyses, edit_yaml, refanchor, stored
):
    add_analyses(
        no_table={"literature": "absent"},
        no_anchor={"anchor": "absent"},
        declined={"calibration": {"source": "none"}},
    )
    edit_yaml(
        world / "refanchor.yaml",
        lambda spec: spec["literatures"].update(
            absent=spec["literatures"]["simulated_trials"] | {"source": "data/absent.csv"}
        ),
    )
    outcome = refanchor("run", world, "--json")
    document = json.loads(outcome.stdout)
    assert outcome.exit_code == 2
    assert {name: each["status"] for name, each in document["analyses"].items()} == {
        "demo": "reported",
        "declined": "declined",
    }
    assert set(document["failures"]) == {"trials/absent", "anchor/absent"}
    assert "absent.csv: file not found" in outcome.stderr
    assert "Traceback" not in outcome.stderr
    assert "no_table" in (world / "results" / "index.html").read_text(encoding="utf-8")
    assert stored(world, "declined")["estimate"] is None


def test_a_lost_export_stops_only_a_refresh(world, add_analyses, refanchor, instance):
    add_analyses(cited={"calibration": CITED})
    materialize(world, instance, dg.AssetSelection.groups("registry"))
    (world / "data" / "aact.zip").unlink()
    assert refanchor("run", world, "--analysis", "demo", "--no-refresh").exit_code == 0
    assert [path.parent.name for path in world.glob("results/*/report.html")] == ["demo"]

    outcome = refanchor("run", world, "--analysis", "demo", "--analysis", "cited")
    assert outcome.exit_code == 2
    assert "--no-refresh" in outcome.stderr
    assert "demo/estimate.json is from an earlier run" in outcome.stderr
    assert (world / "results" / "cited" / "report.html").is_file()


def test_an_unknown_analysis_lists_the_known_ones(world, refanchor):
    outcome = refanchor("run", world, "--analysis", "dmo")
    assert outcome.exit_code == 2
    assert "it has demo" in outcome.stderr


def test_run_says_when_an_anchor_could_not_be_rebuilt(tmp_path, refanchor, monkeypatch):
    monkeypatch.delenv("REFANCHOR_DATA", raising=False)
    refanchor("init", tmp_path)
    refanchor("anchor", "copy", "nhanes_hba1c", "--project", tmp_path)
    outcome = refanchor("run", tmp_path)
    assert outcome.exit_code == 0
    assert "Warning: anchor/nhanes_hba1c, sources_intact" in outcome.stderr


def test_the_definitions_merge_into_another_deployment(world):
    @dg.asset(deps=[KEYS.estimate("demo")])
    def guideline_table():
        pass

    theirs = dg.Definitions(assets=[guideline_table], executor=dg.multiprocess_executor)
    merged = dg.Definitions.merge(theirs, build_definitions(world))
    dg.Definitions.validate_loadable(merged)
    assert {"registry_refresh", "anchor_audit", "estimates"} <= {job.name for job in merged.jobs}
    ours = [spec for spec in merged.resolve_all_asset_specs() if spec.key != guideline_table.key]
    assert all(spec.description and spec.group_name != "default" for spec in ours)


def test_two_projects_share_a_deployment_under_prefixes(world, tmp_path, instance, edit_yaml):
    (world / "exports").mkdir()
    shutil.copy(world / "data" / "aact.zip", world / "exports")
    edit_yaml(world / "refanchor.yaml", lambda spec: spec.update(registry={"watch": "exports"}))
    other = shutil.copytree(world, tmp_path / "other")
    both = dg.Definitions.merge(build_definitions(world, "one"), build_definitions(other, "two"))
    dg.Definitions.validate_loadable(both)
    assert {spec.key.path[0] for spec in both.resolve_all_asset_specs()} == {"one", "two"}
    for job in ("two_anchor_audit", "two_registry_refresh"):
        run = both.resolve_job_def(job).execute_in_process(instance=instance)
    made = {event.asset_key.to_user_string() for event in run.get_asset_materialization_events()}
    assert {"two/aact/snapshot", "two/report/demo"} <= made
    assert (other / "results" / "demo" / "report.html").is_file()
    assert not (world / "results").exists()
    with pytest.raises(InputError, match="key_prefix"):
        build_definitions(world, "one/two")
