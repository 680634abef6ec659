"""Runs Dagster's web server and daemon for one project, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points

import yaml

from pipelines.instance import PROJECT_VARIABLE, dagster_environment
from refanchor_data.errors import InputError, RunError
from refanchor_data.folders import Folders
from refanchor_data.storage import write_text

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
    workspace = folders.dagster_home / "workspace.yaml"
    write_text(workspace, yaml.safe_dump(_WORKSPACE))
    options = ["--workspace", str(workspace), "--log-level", "warning"]
    options += ["--code-server-log-level", "warning"]
    web_command = ["dagster-webserver", "--host", HOST, "--port", str(port), *options]

    # A shell starts background jobs with SIGINT ignored, and children would inherit that.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    try:
        with ExitStack() as running:
            web = running.enter_context(_child(web_command, environment))
            # Started together, the two would race to create the instance's tables.
            while not _answers(port):
                _require_alive(web, "web server")
            daemon_command = ["dagster-daemon", "run", *options]
            daemon = running.enter_context(_child(daemon_command, environment))
            on_ready(f"http://{HOST}:{port}")
            while True:
                _require_alive(web, "web server")
                _require_alive(daemon, "daemon")
    except KeyboardInterrupt:
        return


@contextmanager
def _child(command: list[str], environment: dict[str, str]) -> Iterator[subprocess.Popen[bytes]]:
    # Dagster's scripts are not on PATH under pipx or an inactive environment.
    script = entry_points(group="console_scripts")[command[0]]
    launch = f"from {script.module} import {script.attr} as main; main()"
    # Run from Dagster's home, so that no module in the user's folder shadows one of ours.
    process = subprocess.Popen(
        [sys.executable, "-c", launch, *command[1:]],
        env=environment,
        cwd=environment["DAGSTER_HOME"],
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()


def _require_alive(process: subprocess.Popen[bytes], role: str) -> None:
    time.sleep(_POLL_SECONDS)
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
