"""The refresh job, its schedule, and the sensor for a new export."""

import dagster as dg

from pipelines.defs.registry_snapshot import ONLY_IF_CHANGED, TABLE_KEYS
from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.registry.sources.choice import registry_source
from refanchor_data.registry.spec import RegistrySpec

_JOB = "registry_refresh"
# AACT reloads from 01:00 to 02:30 in this zone, and sometimes runs late.
_AACT_ZONE = "America/New_York"
_CRON = {"daily": "0 6 * * *", "weekly": "0 6 * * 1", "monthly": "0 6 2 * *"}


def registry_automation(registry: RegistrySpec, folders: Folders) -> dg.Definitions:
    job = dg.define_asset_job(
        _JOB,
        selection=dg.AssetSelection.assets(*TABLE_KEYS.values()).downstream(),
        description="Read the registry. If it has changed, redo all that depends on it.",
        tags={ONLY_IF_CHANGED: "true"},
    )
    schedules = []
    if registry.schedule != "never":
        schedules.append(
            dg.ScheduleDefinition(
                name="registry_schedule",
                job=job,
                cron_schedule=_CRON[registry.schedule],
                execution_timezone=_AACT_ZONE,
                default_status=dg.DefaultScheduleStatus.RUNNING,
                description="Refreshes the registry, outside AACT's nightly reload.",
            )
        )
    sensors = [_export_sensor(registry, folders)] if registry.watch else []
    return dg.Definitions(jobs=[job], schedules=schedules, sensors=sensors)


def _export_sensor(registry: RegistrySpec, folders: Folders) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=_JOB,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Refreshes the registry when a complete new zip is in the watched folder.",
    )
    def new_export(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            export = registry_source(registry, folders)
            # A zip's directory is at its end, so one that is still arriving fails here.
            fingerprint = export.fingerprint()
        except (InputError, OSError) as error:
            return dg.SkipReason(str(error))
        if fingerprint == context.cursor:
            return dg.SkipReason(f"{export.label} holds nothing new.")
        context.update_cursor(fingerprint)
        return dg.RunRequest()

    return new_export
