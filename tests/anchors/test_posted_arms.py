"""An anchor pooled from the control arms that trials posted on a simulated registry."""

from datetime import date

import pytest
import yaml

from refanchor_data.anchors.checks import verify_anchor
from refanchor_data.anchors.display import provenance_table
from refanchor_data.api import run_analysis
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import SimulatedTrial, write_export
from refanchor_data.registry.simulated_results import PostedTable

ARMS = {"Drug": 100, "Placebo": 100}
RECIPE = {"scale": "HbA1c", "unit": "%", "control_arms": {"literature": "arms", "sd": "pooled"}}


def table(title, treated, control, sd):
    return PostedTable(title, ARMS, [(treated, sd), (control, sd)], units="percent")


def trial(number, outcome, baseline=None):
    return SimulatedTrial(
        nct_id=f"NCT9000000{number}",
        submitted=date(2010, 1, 1),
        start=date(2010, 2, 1),
        headings=("Simulated Condition",),
        allocation="RANDOMIZED",
        intervention_model="PARALLEL",
        outcomes=(outcome,),
        baselines=(table("HbA1c", baseline, baseline, 0.9),) if baseline else (),
    )


ENDPOINTS = [trial(n, table("HbA1c at week 24", 7.3, 7.8 + n / 5, 1.2)) for n in (1, 2)]
CHANGE = table("Change from baseline in HbA1c at week 24", -0.8, -0.1, 0.8)
CHANGES = [trial(3, CHANGE, baseline=8.5), trial(4, CHANGE)]


@pytest.fixture
def registry(workspace):
    def export(trials):
        (workspace.root / "data").mkdir(exist_ok=True)
        write_export(workspace.root / "data" / "aact.zip", trials)
        workspace.spec |= {
            "format": 2,
            "registry": {"path": "data/aact.zip"},
            "cohorts": {"ours": {"conditions": ["Simulated Condition"]}},
        }
        workspace.spec["literatures"]["arms"] = {"source": {"cohort": "ours", "outcome": "hba1c"}}
        workspace.write("refanchor.yaml", yaml.safe_dump(workspace.spec))

    return export


def test_endpoint_levels_are_pooled_and_the_snapshot_is_cited(workspace, registry, trials):
    registry(ENDPOINTS + CHANGES)
    levels = {"control_mean": [mean / 8 + 5.6 for mean in trials["control_mean"]]}
    workspace.literature(trials | levels | {"control_sd": [1.1] * 40}, name="HbA1c", unit="%")
    workspace.recipe(**RECIPE)
    workspace.analysis("main")
    workspace.spec["analyses"]["main"]["settings"] = {
        "draws": 0,
        "specification": {"model": "paper"},
    }
    workspace.write("refanchor.yaml", yaml.safe_dump(workspace.spec))

    result = run_analysis(workspace.project, "main")

    assert result.simulated
    release = result.anchor
    (value,) = release.figures
    assert (value.mean, value.sd, value.arms.trials) == pytest.approx((8.2, 1.2, 3))
    assert "Left out 1 contrast" in release.remarks[0]
    (snapshot,) = workspace.folders.snapshots.glob("*.duckdb")
    statement = dict(provenance_table(release).rows)["Posted results"]
    assert "trial-population anchor, not an independent one" in statement
    assert snapshot.stem in statement and release.independent is False
    assert result.status == "reported" and "trial population" in " ".join(
        result.matched_anchor.notes
    )
    assert [each.status for each in verify_anchor("ours", workspace.project)] == ["rebuilt"]


def test_sds_of_change_are_not_pooled(workspace, registry, refusal):
    registry(CHANGES)
    refresh_project(workspace.project)
    assert "Declare the SD" in refusal(workspace.build, **RECIPE)
