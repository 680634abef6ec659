import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from refanchor_data.anchors import store
from refanchor_data.anchors.build import update_anchor
from refanchor_data.anchors.checks import verify_anchor
from refanchor_data.anchors.release import Release
from refanchor_data.io.files import file_sha256
from refanchor_data.project.file import load_project
from refanchor_data.project.folders import Folders

CITED = [{"mean": 20, "sd": 6}]
FROZEN = Path(__file__).parents[1] / "stored_formats" / "v1" / "anchor"


def statuses(workspace):
    return [result.status for result in verify_anchor("ours", workspace.project)]


def test_comments_layout_and_defaults_make_no_version(workspace):
    first = workspace.build(cited=CITED)
    recipe = workspace.recipe(cited=[{"sd": 6.0, "mean": 20.0, "weight": 1}], simulated=False)
    recipe.write_text("# A comment\n" + recipe.read_text())
    assert workspace.build() == first


def test_another_machine_makes_no_version(workspace, people, tmp_path, monkeypatch):
    first = workspace.survey(people)
    moved = Path(shutil.copytree(workspace.root, tmp_path / "elsewhere"))
    for path in filter(Path.is_file, moved.rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.setattr("refanchor_data.anchors.release.package_version", lambda: "9.9")
    update = update_anchor("ours", load_project(moved))
    assert (update.outcome, update.release) == ("unchanged", first)


def test_a_changed_recipe_or_input_makes_the_next_version_and_keeps_the_rest(workspace, people):
    first = workspace.survey(people)
    stored = store.release_path(workspace.folders, "ours", 1).read_bytes()
    second = workspace.survey(people, criteria=[{"label": "Adults", "keep": "age >= 18"}])
    people["score"][0] += 1
    workspace.table("data/survey.csv", people)
    third = workspace.build()
    assert [first.version, second.version, third.version] == [1, 2, 3]
    assert (second.inputs, second.recipe_sha256) == (first.inputs, third.recipe_sha256)
    assert store.release_path(workspace.folders, "ours", 1).read_bytes() == stored
    assert store.load_release(workspace.folders, "ours", 2) == second
    assert store.load_release(workspace.folders, "ours") == third
    assert statuses(workspace) == ["not_rebuilt", "not_rebuilt", "rebuilt"]


def test_an_old_version_rebuilds_from_the_recipe_that_it_holds(workspace, people):
    workspace.survey(people)
    workspace.survey(people, outcome="2 * score")
    store.recipe_path(workspace.folders, "ours").unlink()
    assert statuses(workspace) == ["rebuilt", "rebuilt"]
    assert workspace.build().version == 2


def test_a_release_survives_a_round_trip_inside_a_result(workspace, people):
    release = workspace.survey(people)
    copy = Release.model_validate_json(release.model_dump_json())
    assert copy == release and copy.is_intact


@pytest.mark.parametrize(
    "edit",
    [
        lambda release: release["figures"][0].update(mean=20.001),
        lambda release: release.update(population="Somebody else"),
        lambda release: release.update(independent=True),
    ],
)
def test_an_edited_release_is_refused_and_never_built_over(edit, workspace, refusal):
    workspace.build(cited=CITED)
    workspace.edit_release("ours", 1, edit)
    message = refusal(store.load_release, workspace.folders, "ours")
    assert "v1.json: this release has been edited" in message and "restore the file" in message
    assert refusal(workspace.build) == message
    assert statuses(workspace) == ["failed"]


def test_an_edit_with_a_fresh_hash_is_caught_by_the_rebuild(workspace):
    release = workspace.build(cited=CITED)
    figure = release.figures[0].model_copy(update={"mean": 21.0})
    edited = release.model_copy(update={"figures": (figure,)})
    store.write_release(
        workspace.folders, edited.model_copy(update={"sha256": edited.content_digest()})
    )
    (result,) = verify_anchor("ours", workspace.project)
    assert result.status == "failed" and "other figures" in result.detail


@pytest.mark.parametrize(
    ("text", "expected"),
    [('{"format": 3}', "newer than"), ("{", "not valid JSON"), ("[]", "not a valid release")],
)
def test_an_unreadable_release_is_explained(text, expected, workspace, refusal):
    workspace.write("anchors/ours/v1.json", text)
    assert expected in refusal(store.load_release, workspace.folders, "ours")


def test_a_renamed_or_deleted_release_is_noticed(workspace, refusal):
    workspace.build(cited=CITED)
    folder = workspace.folders.anchors / "ours"
    (folder / "v1.json").rename(folder / "v2.json")
    assert "copied or renamed" in refusal(store.load_release, workspace.folders, "ours")
    assert "v1.json: file not found" in verify_anchor("ours", workspace.project)[0].detail


def test_verify_fails_while_a_source_or_the_recipe_is_ahead(workspace, people):
    workspace.survey(people)
    people["age"][0] += 1
    workspace.recipe(survey=workspace.survey_keys(people, outcome="age"))
    source, recipe = verify_anchor("ours", workspace.project)
    assert source.status == recipe.status == "failed"
    assert "data/survey.csv changed after ours v1 was built" in source.detail
    assert "anchor.yaml has changed since ours v1" in recipe.detail


def test_a_changed_pinned_file_stops_the_build(workspace, people, refusal):
    path = workspace.table("data/survey.csv", people)
    workspace.survey(people, files=[{"path": "data/survey.csv", "sha256": file_sha256(path)}])
    path.write_text(path.read_text().replace("female", "f"))
    message = refusal(workspace.build)
    assert "survey.csv: the file has changed" in message and "Restore the pinned file" in message
    assert statuses(workspace) == ["failed"]


def test_absent_pinned_files_keep_a_current_release_and_say_so(workspace, refusal):
    release = store.copy_shipped("nhanes_hba1c", workspace.folders)
    update = update_anchor("nhanes_hba1c", workspace.project)
    assert (update.outcome, update.release) == ("not_rebuilt", release)
    assert "was not rebuilt" in update.warning and "refanchor fetch" in update.warning
    assert "refanchor fetch" in refusal(workspace.build, "nhanes_hba1c")
    recipe = store.recipe_path(workspace.folders, "nhanes_hba1c")
    recipe.write_text(recipe.read_text().replace("<= 10", "<= 11"))
    assert "refanchor fetch" in refusal(update_anchor, "nhanes_hba1c", workspace.project)


def test_an_absent_file_without_a_pin_is_an_error(workspace, people, refusal):
    workspace.survey(people)
    (workspace.root / "data/survey.csv").unlink()
    assert "file not found" in refusal(update_anchor, "ours", workspace.project)


def test_builds_at_once_release_one_version(workspace, people):
    workspace.recipe(survey=workspace.survey_keys(people))
    project, start = workspace.project, Barrier(4)

    def build(_):
        start.wait()
        return update_anchor("ours", project)

    with ThreadPoolExecutor(4) as pool:
        updates = list(pool.map(build, range(4)))
    assert sorted(update.outcome for update in updates) == ["released", *["unchanged"] * 3]
    files = sorted(path.name for path in (workspace.folders.anchors / "ours").iterdir())
    assert files == ["anchor.yaml", "v1.json"]
    assert statuses(workspace) == ["rebuilt"]


@pytest.mark.parametrize("name", ["cited", "survey", "control_arms"])
def test_the_first_stored_format_still_opens_and_rebuilds(name):
    release = store.load_release(Folders(FROZEN), name)
    assert (release.format, release.kind) == (1, name)
    assert [result.status for result in verify_anchor(name, load_project(FROZEN))] == ["rebuilt"]
