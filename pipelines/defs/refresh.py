"""What keeps the registry fresh: the refresh job, its schedule, and the sensor for new exports."""

import time

import dagster as dg

from pipelines.defs.keys import Keys
from refanchor_data.errors import InputError, RunError
from refanchor_data.project.file import Project
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.history import project_source
from refanchor_data.registry.refresh import load_fingerprint

# On a run, this asks that what follows the snapshot be skipped if it is up to date.
ONLY_IF_CHANGED = "refanchor/only_if_changed"
# The wait before each further attempt to load an export whose run failed.
RETRY_MINUTES = (0, 10, 60, 360, 1440)
_EXPORT_TAG = "refanchor/export"
_JOB = "registry_refresh"
# AACT reloads from 01:00 to 02:30 in this zone, and sometimes runs late.
_AACT_ZONE = "America/New_York"
_CRON = {"daily": "0 6 * * *", "weekly": "0 6 * * 1", "monthly": "0 6 2 * *"}


def refresh_definitions(project: Project, registry: RegistrySpec, keys: Keys) -> dg.Definitions:
    job = dg.define_asset_job(
        keys.name(_JOB),
        selection=keys.registry_assets.downstream(),
        description="Read the registry, and redo whatever follows it and is out of date.",
        tags={ONLY_IF_CHANGED: "true"},
    )
    schedules = []
    if registry.schedule != "never":
        schedules.append(
            dg.ScheduleDefinition(
                name=keys.name("registry_schedule"),
                job=job,
                cron_schedule=_CRON[registry.schedule],
                execution_timezone=_AACT_ZONE,
                default_status=dg.DefaultScheduleStatus.RUNNING,
                description="Refreshes the registry, outside AACT's nightly reload.",
            )
        )
    sensors = [_export_sensor(project, keys)] if registry.watch else []
    return dg.Definitions(jobs=[job], schedules=schedules, sensors=sensors)


def _export_sensor(project: Project, keys: Keys) -> dg.SensorDefinition:
    """The cursor is the export's fingerprint and how many runs were requested for it."""
    job_name = keys.name(_JOB)

    @dg.sensor(
        name=keys.name("new_export"),
        job_name=job_name,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Refreshes the registry when a complete new export is in the watched folder.",
    )
    def new_export(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            export = project_source(project)
            # A zip's directory is at its end, so one that is still arriving fails here.
            fingerprint = str(load_fingerprint(export))
        except (InputError, RunError, OSError) as error:
            return dg.SkipReason(str(error))
        seen, _, count = (context.cursor or "").partition(" ")
        attempts = int(count) if seen == fingerprint and count.isdigit() else 0
        tags = {_EXPORT_TAG: fingerprint}
        if attempts:
            runs = context.instance.get_run_records(dg.RunsFilter(job_name=job_name, tags=tags), 1)
            if reason := _why_not_again(runs[0] if runs else None, attempts):
                return dg.SkipReason(f"{export.label} {reason}")
        context.update_cursor(f"{fingerprint} {attempts + 1}")
        return dg.RunRequest(tags=tags)

    return new_export


def _why_not_again(last: dg.RunRecord | None, attempts: int) -> str | None:
    if last is None or last.dagster_run.is_success:
        return "holds nothing new."
    if not last.dagster_run.is_finished:
        return "is being loaded."
    by_hand = f"Launch {last.dagster_run.job_name} to try again."
    if last.dagster_run.status == dg.DagsterRunStatus.CANCELED:
        return f"had its run cancelled. {by_hand}"
    if attempts > len(RETRY_MINUTES):
        return f"failed to load {attempts} times; `refanchor status` says why. {by_hand}"
    minutes = RETRY_MINUTES[attempts - 1] - (time.time() - (last.end_time or 0)) / 60
    return f"failed to load, and is tried again in {minutes:.0f} minutes." if minutes > 0 else None
