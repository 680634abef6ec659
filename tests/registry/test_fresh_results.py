"""From a changed export to a new report, in the simulated demo."""

import json
import shutil

import dagster as dg
import yaml

from pipelines.definitions import build_definitions
from pipelines.defs.keys import UNPREFIXED as KEYS
from refanchor_data.analyses.run import run_analysis
from refanchor_data.analyses.store import latest_result
from refanchor_data.project.file import load_project
from refanchor_data.report.publish import publish_result
from refanchor_data.scaffold import create_project
from tests.registry.records import edit_column


def test_a_changed_registry_renews_the_report_and_cited_snapshots_stay(tmp_path, refanchor):
    folders = create_project(tmp_path, "demo").folders
    shutil.unpack_archive(tmp_path / "data" / "aact.zip", tmp_path / "aact")
    spec = yaml.safe_load(folders.spec_file.read_bytes())
    analysis = spec["analyses"]["demo"]
    analysis["calibration"] = {"source": "audited", "cohort": "simulated_condition"}
    analysis["settings"] = {"draws": 0, "specification": {"model": "joint"}}
    folders.spec_file.write_text(yaml.safe_dump(spec | {"registry": {"path": "aact"}}))
    project = load_project(tmp_path)
    old = run_analysis(project, "demo")
    publish_result(project, old)

    references = tmp_path / "aact" / "study_references.txt"
    edit_column(references, "pmid", "1")
    refreshed = refanchor("snapshot", "refresh", "--project", tmp_path, "--json")
    edit_column(references, "reference_type", "RESULT")
    with dg.DagsterInstance.ephemeral() as instance:
        job = build_definitions(tmp_path).resolve_job_def("registry_refresh")
        events = job.execute_in_process(instance=instance).get_asset_materialization_events()
    assert {KEYS.estimate("demo"), KEYS.report("demo")} <= {event.asset_key for event in events}
    new = latest_result(folders, "demo")
    assert new.calibration.retrievable == old.calibration.coverage.retrievable_broad
    assert new.estimate != old.estimate

    pruned = refanchor("snapshot", "prune", "--keep", 1, "--project", tmp_path, "--json")
    assert json.loads(pruned.stdout)["pruned"] == [json.loads(refreshed.stdout)["id"]]
    kept = {path.stem for path in folders.snapshots.glob("*.duckdb")}
    assert kept == {old.provenance.snapshot, new.provenance.snapshot}
