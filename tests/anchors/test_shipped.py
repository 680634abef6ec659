import json

import pytest

from refanchor_data.anchors import store
from refanchor_data.anchors.build import update_anchor

PAPER = {
    "paper_sleep_time": (370, 50),
    "paper_hba1c": (8.0, 0.7),
    "paper_hamd17": (14.7, 8),
    "paper_hamd21": (17.4, 8),
    "paper_systolic_pressure": (150, 18),
    "paper_bdi2": (23, 10),
    "paper_hdrs17": (20, 6),
}
NHANES = ["nhanes_hba1c", "nhanes_sleep_time", "nhanes_systolic_pressure"]


def test_each_recipe_has_a_current_release_with_a_range():
    assert store.anchor_names(store.shipped()) == sorted([*PAPER, *NHANES])
    for name in store.anchor_names(store.shipped()):
        release = store.load_release(store.shipped(), name)
        assert release.recipe_sha256 == store.load_recipe(store.shipped(), name).recipe_digest()
        assert all(figure.sensitivity.mean for figure in release.figures)


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_anchors_hold_its_figures_and_say_so(name, workspace):
    store.copy_shipped(name, workspace.folders)
    update = update_anchor(name, workspace.project)
    (figure,) = update.release.figures
    assert (update.outcome, figure.mean, figure.sd) == ("unchanged", *PAPER[name])
    assert "cited from the paper, which names no primary source" in update.release.notes[0]
    assert figure.sensitivity.basis.startswith("Our choice") == (name != "paper_bdi2")


def test_the_audit_shows_where_nhanes_and_the_paper_disagree(refanchor):
    audit = json.loads(refanchor("anchor", "audit", "--shipped", "--json").stdout)
    findings = " ".join(" ".join(each["findings"]) for each in audit["comparisons"])
    assert "nhanes_sleep_time has 339 (SD 99.62) against 370 (SD 50)" in findings
    assert "from 336.6 to 380.2" in findings
    assert "Takes insulin or diabetes pills: 93%" in findings
    assert "describes the baseline and paper_systolic_pressure the endpoint" in findings


def test_fetch_learns_the_pinned_files(workspace):
    store.copy_shipped("nhanes_sleep_time", workspace.folders)
    sources = store.pinned_sources(workspace.folders)
    names = ["DEMO_D", "SLQ_D", "DEMO_E", "SLQ_E"]
    assert [source.path for source in sources] == [f"nhanes/{name}.xpt" for name in names]
    assert all(
        source.url.endswith(source.path.removeprefix("nhanes") + ".gz") for source in sources
    )


def test_copying_never_overwrites_a_projects_own_anchor(workspace, refusal):
    recipe = workspace.recipe("paper_hba1c", cited=[{"mean": 1, "sd": 1}])
    before = recipe.read_text()
    assert "left as it is" in refusal(store.copy_shipped, "paper_hba1c", workspace.folders)
    assert recipe.read_text() == before
    assert store.versions(workspace.folders, "paper_hba1c") == []
