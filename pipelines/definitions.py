"""The one factory of Dagster definitions."""

from pathlib import Path

import dagster as dg

from pipelines.defs.anchors import anchor_definitions
from pipelines.defs.estimates import estimate_definitions
from pipelines.defs.keys import UNPREFIXED, Keys
from pipelines.defs.missing import missing_definitions
from pipelines.defs.registry import registry_definitions
from pipelines.defs.simulation import simulation_definitions
from pipelines.defs.trials import trials_definitions
from pipelines.defs.versions import with_versions
from pipelines.step_errors import step_error
from refanchor_data.project.failures import clear_failure, record_failure
from refanchor_data.project.file import Project, load_project

__all__ = ["build_definitions"]


def build_definitions(folder: Path | str, key_prefix: str | None = None) -> dg.Definitions:
    """Return a project's assets, checks, jobs, schedule and sensor.

    They set no executor and no resource, so they merge into an existing deployment. `key_prefix`
    goes before every asset key and name, so that several projects can share one.
    """
    return project_definitions(load_project(folder), Keys(key_prefix))


def project_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    inputs = dg.Definitions.merge(
        registry_definitions(project, keys),
        trials_definitions(project, keys),
        anchor_definitions(project, keys),
        missing_definitions(project, keys),
    )
    available = {key for asset in _assets_of(inputs) for key in asset.keys}
    stages = dg.Definitions.merge(
        inputs,
        estimate_definitions(project, available, keys),
        simulation_definitions(project, keys),
    )
    assets = with_versions(_assets_of(stages), project, keys)
    hooks = _status_hooks(project, keys)
    return dg.Definitions(
        assets=[asset.with_hooks(hooks) for asset in assets],
        jobs=stages.jobs,
        schedules=stages.schedules,
        sensors=stages.sensors,
    )


def _assets_of(definitions: dg.Definitions) -> list[dg.AssetsDefinition]:
    return [asset for asset in definitions.assets or () if isinstance(asset, dg.AssetsDefinition)]


def _status_hooks(project: Project, keys: Keys) -> set[dg.HookDefinition]:
    """Keep the record of failed steps that `refanchor status` reads, whoever starts the run."""

    @dg.failure_hook(name=keys.name("note_failure"))
    def note_failure(context: dg.HookContext) -> None:
        error = step_error(context.op_exception, project.folders)
        record_failure(project.folders, keys.step(context.op.name), str(error))

    @dg.success_hook(name=keys.name("note_success"))
    def note_success(context: dg.HookContext) -> None:
        clear_failure(project.folders, keys.step(context.op.name))

    return {note_failure, note_success}
