"""Runs Dagster's web server and daemon for one project, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points
from pathlib import Path

import yaml

from pipelines.instance import PROJECT_VARIABLE, dagster_environment
from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import write_text
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import LOCAL_COPIES_VARIABLE

Process = subprocess.Popen[bytes]

HOST = "127.0.0.1"
_POLL_SECONDS = 0.25
_STOP_SECONDS = 15
_WORKSPACE = {
    "load_from": [
        {
            "python_module": {
                "module_name": "pipelines.code_location",
                "location_name": "refanchor",
            }
        }
    ]
}


def serve(folders: Folders, port: int, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. The daemon runs the schedule, the sensors and queued runs."""
    _require_free(port)
    environment = {**os.environ, **dagster_environment(folders)}
    environment[PROJECT_VARIABLE] = str(folders.root)
    if local_copies := environment.get(LOCAL_COPIES_VARIABLE):
        # The servers run in another folder.
        environment[LOCAL_COPIES_VARIABLE] = str(Path(local_copies).resolve())
    workspace = folders.dagster_home / "workspace.yaml"
    write_text(workspace, yaml.safe_dump(_WORKSPACE))
    options = ["--workspace", str(workspace), "--log-level", "warning"]
    # The daemon replaces its code server every minute, and each one warns as it leaves.
    options += ["--code-server-log-level", "error"]
    web_command = ["dagster-webserver", "--host", HOST, "--port", str(port), *options]

    # A shell starts background jobs with SIGINT ignored, and children would inherit that.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    running: dict[str, Process] = {}
    try:
        running["web server"] = _start(web_command, environment)
        # Started together, the two would race to create the instance's tables.
        while not _answers(port):
            _require_alive(running)
        running["daemon"] = _start(["dagster-daemon", "run", *options], environment)
        on_ready(f"http://{HOST}:{port}")
        while True:
            _require_alive(running)
    except KeyboardInterrupt:
        return
    finally:
        _stop(list(running.values()))


def _start(command: list[str], environment: dict[str, str]) -> Process:
    # Dagster's scripts are not on PATH under pipx or an inactive environment.
    script = entry_points(group="console_scripts")[command[0]]
    launch = f"from {script.module} import {script.attr} as main; main()"
    # Run from Dagster's home, so that no module in the user's folder shadows one of ours.
    return subprocess.Popen(
        [sys.executable, "-c", launch, *command[1:]],
        env=environment,
        cwd=environment["DAGSTER_HOME"],
    )


def _stop(processes: list[Process]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(_STOP_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            process.kill()


def _require_alive(running: dict[str, Process]) -> None:
    time.sleep(_POLL_SECONDS)
    for role, process in running.items():
        if process.poll() is not None:
            raise RunError(f"Dagster's {role} stopped with status {process.returncode}; see above.")


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        ) from error


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/server_info")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
