import json

import dagster as dg
import pytest

from pipelines.definitions import build_definitions
from pipelines.defs.trials import trials_definitions
from refanchor_data.errors import InputError
from refanchor_data.literatures import awaiting_review, current_literature, remake_literature
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import write_export
from tests.registry.posted.records import ordinary_trials, posting, table
from tests.registry.records import nct, trial, write_project

DOUBTFUL = posting(50, table([(9.0, 8.0), (6.0, 8.0)]))
TRIALS = [*ordinary_trials(8), DOUBTFUL, trial(60)]
HEADER = "nct_id,decision,detail,reason,fingerprint\n"


def project_of(folder, title="itch", **keys):
    source = {"cohort": "mine", "outcome": {"title": title, "better": "lower"}}
    (folder / "decisions.csv").write_text(HEADER)
    literatures = {"itch": {"source": source | {"decisions": "decisions.csv"}}}
    project = write_project(folder, TRIALS, format=2, literatures=literatures, **keys)
    refresh_project(project)
    return project


def test_decisions_and_refreshes_reach_the_literature_and_old_ones_are_remade(tmp_path, refanchor):
    project = project_of(tmp_path)
    first = current_literature(project, "itch")
    assert (len(first.contrasts), first.measure, first.outcome.unit) == (8, "md", "points")
    assert awaiting_review(project) == {"itch": (nct(50),)}

    waiting = (tmp_path / "results/posted/itch/to_decide.csv").read_text().splitlines()[1]
    row = f"{nct(50)},accept,sign=reversed,The paper says so,{waiting.split(',')[4]}\n"
    (tmp_path / "decisions.csv").write_text(HEADER + row)
    write_export(tmp_path / "aact", [*TRIALS[:-1], posting(60)])
    refresh_project(project)
    second = current_literature(project, "itch")
    assert [(each.trial, each.effect) for each in second.contrasts[8:]] == [
        (nct(50), 3),
        (nct(60), 3),
    ]
    assert awaiting_review(project) == {}
    assert nct(60) in refanchor("snapshot", "diff", "--project", tmp_path).stdout

    (tmp_path / "decisions.csv").write_text(HEADER)
    for recorded in (first, second):
        remade, how = remake_literature(recorded, project.folders)
        assert remade == recorded
        assert f"extracted again from snapshot {recorded.posted.snapshot}" in how


def test_an_edited_stored_copy_is_not_used(tmp_path):
    project = project_of(tmp_path)
    made = current_literature(project, "itch")
    path = tmp_path / ".refanchor/literatures/itch.json"
    stored = json.loads(path.read_text())
    stored["literature"]["contrasts"][0]["effect"] = 99
    path.write_text(json.dumps(stored))
    assert current_literature(project, "itch") == made


def test_with_nothing_accepted_the_error_leads_to_the_review_page(tmp_path):
    project = project_of(tmp_path, title="pain")
    with pytest.raises(InputError, match="no accepted trial"):
        current_literature(project, "itch")
    assert (tmp_path / "results/posted/itch/review.html").is_file()


def test_the_asset_follows_the_snapshot_and_warns_of_trials_in_review(tmp_path):
    project = project_of(tmp_path)
    spec = build_definitions(tmp_path).resolve_asset_graph().get(dg.AssetKey(["trials", "itch"]))
    assert spec.parent_keys == {dg.AssetKey(["aact", "snapshot"])}
    result = dg.materialize(list(trials_definitions(project).assets))
    (check,) = result.get_asset_check_evaluations()
    assert (check.check_name, check.passed) == ("none_in_review", False)
    assert check.metadata["trials"].value == nct(50)
