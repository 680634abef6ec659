"""The one factory of Dagster definitions."""

from pathlib import Path

import dagster as dg

from pipelines.defs.anchors import anchor_definitions
from pipelines.defs.estimates import estimate_definitions
from pipelines.defs.registry import registry_definitions
from pipelines.defs.simulation import simulation_definitions
from pipelines.defs.trials import trials_definitions
from refanchor_data.project.file import Project, load_project

__all__ = ["build_definitions"]


def build_definitions(folder: Path | str) -> dg.Definitions:
    """A project's assets, checks, jobs, schedule and sensor.

    They set no executor and no resource, so they merge into an existing deployment.
    """
    return project_definitions(load_project(folder))


def project_definitions(project: Project) -> dg.Definitions:
    inputs = dg.Definitions.merge(
        registry_definitions(project), trials_definitions(project), anchor_definitions(project)
    )
    available = {
        key
        for asset in inputs.assets or ()
        if isinstance(asset, dg.AssetsDefinition)
        for key in asset.keys
    }
    return dg.Definitions.merge(
        inputs, estimate_definitions(project, available), simulation_definitions(project)
    )
