import re

import pytest

from refanchor_data.anchors.store import anchor_names
from refanchor_data.project.file import load_project
from refanchor_data.project.templates import example_names


@pytest.mark.parametrize("example", [name for name in example_names() if name != "demo"])
def test_an_example_brings_every_anchor_that_it_names(example, tmp_path, refanchor):
    assert refanchor("init", tmp_path, "--example", example).exit_code == 0
    project = load_project(tmp_path)
    named = {spec.anchor.name for spec in project.spec.analyses.values() if spec.anchor}
    assert named
    assert named <= set(anchor_names(project.folders))


def test_the_starter_is_a_valid_project_once_its_comments_are_opened(tmp_path, refanchor):
    refanchor("init", tmp_path)
    spec_file = tmp_path / "refanchor.yaml"
    spec_file.write_text(re.sub(r"(?m)^# (?=(?:  )*\w+:(?: |$))", "", spec_file.read_text()))
    spec = load_project(tmp_path).spec
    assert spec.analyses["my_analysis"].literature in spec.literatures
    assert spec.analyses["my_analysis"].anchor.name == "paper_bdi2"
    assert spec.registry and spec.cohorts


def test_an_empty_project_says_what_it_lacks(tmp_path, refanchor):
    refanchor("init", tmp_path)
    outcome = refanchor("run", tmp_path)
    assert outcome.exit_code == 2
    assert "nothing to run" in outcome.stderr


def test_existing_files_are_kept_and_gits_lists_are_added_to(tmp_path, refanchor):
    (tmp_path / ".gitignore").write_text("*.docx\nresults/")
    (tmp_path / "notes.txt").write_text("mine")
    assert refanchor("init", tmp_path).exit_code == 0
    assert (tmp_path / ".gitignore").read_text() == "*.docx\nresults/\n.refanchor/\n"
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["refanchor.yaml", "README.md"])
def test_nothing_is_written_if_a_file_would_be_replaced(name, tmp_path, refanchor):
    (tmp_path / name).write_text("mine")
    outcome = refanchor("init", tmp_path, "--example", "demo")
    assert outcome.exit_code == 2
    assert name in outcome.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]
