"""The registry stage: the snapshot, each cohort's coverage, and what keeps them fresh."""

import dagster as dg

from pipelines.defs.registry_automation import registry_automation
from pipelines.defs.registry_coverage import coverage_asset
from pipelines.defs.registry_snapshot import snapshot_assets
from refanchor_data.project import Project


def registry_definitions(project: Project) -> dg.Definitions:
    """Without a `registry`, cohorts are still audited in any snapshot that the project holds."""
    coverage = dg.Definitions(
        assets=[coverage_asset(project, name) for name in project.spec.cohorts]
    )
    if project.spec.registry is None:
        return coverage
    return dg.Definitions.merge(
        dg.Definitions(assets=[snapshot_assets(project)]),
        coverage,
        registry_automation(project.spec.registry, project.folders),
    )
