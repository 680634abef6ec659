"""How far a change of anchor release moves the estimates that use the anchor."""

from dataclasses import replace

from estimation.analysis import estimate
from estimation.inputs import InvalidInput
from estimation.results import Estimate
from refanchor_data.analyses.arrays import Inputs
from refanchor_data.analyses.gather import gather_inputs
from refanchor_data.analyses.spec import AnalysisSpec
from refanchor_data.anchors.release import Release
from refanchor_data.errors import InputError
from refanchor_data.project import Project
from refanchor_data.tabular import Table


def anchor_impact(project: Project, old: Release, new: Release) -> Table:
    """One row for each analysis of either anchor, refitted under both without a bootstrap."""
    rows = []
    for name, spec in project.spec.analyses.items():
        if spec.anchor and spec.anchor.name in (old.name, new.name):
            uses = f"v{spec.anchor.version}" if spec.anchor.version else "latest"
            rows.append((name, uses, *_move(project, spec, old, new)))
    return Table(("analysis", "uses", "before", "after", "change", "note"), rows)


def _move(
    project: Project, spec: AnalysisSpec, old: Release, new: Release
) -> tuple[float | None, float | None, float | None, str | None]:
    try:
        inputs = gather_inputs(project, spec.model_copy(update={"anchor": None}))
        before, after = (_point_estimate(replace(inputs, release=each)) for each in (old, new))
    except (InputError, InvalidInput) as error:
        return None, None, None, f"Not refitted: {error}"
    if before.estimate is None or after.estimate is None:
        return before.estimate, after.estimate, None, f"Declined: {after.reason or before.reason}"
    return before.estimate, after.estimate, after.estimate - before.estimate, None


def _point_estimate(inputs: Inputs) -> Estimate:
    return estimate(*inputs.dataset(), replace(inputs.settings(), draws=0))
