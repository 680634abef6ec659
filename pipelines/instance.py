"""The project's own Dagster instance, which `run` and `ui` share."""

import yaml

from refanchor_data.io.files import write_text
from refanchor_data.project.folders import Folders

PROJECT_VARIABLE = "REFANCHOR_PROJECT"

_SETTINGS = {
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    # Our steps log through Dagster, and capturing their output would hide progress bars.
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    },
    # Otherwise every event of every run is also printed in the terminal that serves the UI.
    "python_logs": {"python_log_level": "INFO"},
    "concurrency": {"runs": {"max_concurrent_runs": 2}},
}


def dagster_environment(folders: Folders) -> dict[str, str]:
    """Create Dagster's home if need be, keeping any edits, and return the variables for it."""
    settings_file = folders.dagster_home / "dagster.yaml"
    if not settings_file.exists():
        write_text(settings_file, yaml.safe_dump(_SETTINGS))
    return {"DAGSTER_HOME": str(folders.dagster_home), "DAGSTER_DISABLE_TELEMETRY": "1"}
