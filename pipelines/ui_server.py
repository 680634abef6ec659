"""Runs Dagster's web server and daemon for one project, on loopback, and looks after them."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points
from itertools import chain
from pathlib import Path

import dagster as dg
import psutil
from filelock import Timeout

from pipelines.defs.keys import UNPREFIXED
from pipelines.defs.versions import user_files
from pipelines.instance import PROJECT_VARIABLE, fail_dead_runs, is_running, project_instance
from refanchor_data.anchors.store import RECIPE_FILE
from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import json_text, write_text
from refanchor_data.io.yaml_files import yaml_text
from refanchor_data.project.file import load_project
from refanchor_data.project.folders import Folders, named_lock
from refanchor_data.project.sources import LOCAL_COPIES_VARIABLE

Process = subprocess.Popen[bytes]

HOST = "127.0.0.1"
_POLL_SECONDS = 0.5
_SWEEP_SECONDS = 15
_STOP_SECONDS = 15
_RELOAD_SECONDS = 120
_LOCATION = "refanchor"
_WORKSPACE = {
    "load_from": [
        {"python_module": {"module_name": "pipelines.code_location", "location_name": _LOCATION}}
    ]
}
_RELOAD = (
    f'mutation {{reloadRepositoryLocation(repositoryLocationName: "{_LOCATION}") {{__typename}}}}'
)
# A server's standard input is a pipe that closes when we die, even by `kill -9`. It then stops too.
_LAUNCH = """
import os, signal, threading, time
def follow_parent():
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep({patience})
    os._exit(1)
threading.Thread(target=follow_parent, daemon=True).start()
from {module} import {function} as main
main()
"""
_log = logging.getLogger(__name__)


def serve(folders: Folders, port: int, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. The daemon runs the schedule, the sensors and queued runs."""
    # A shell starts background jobs with SIGINT ignored, and children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with _only_server(folders), project_instance(folders) as instance:
        _require_free(port)
        workspace = folders.dagster_home / "workspace.yaml"
        write_text(workspace, yaml_text(_WORKSPACE))
        options = ["--workspace", str(workspace), "--log-level", "warning"]
        # The daemon replaces its code server every minute, and each one warns as it leaves.
        options += ["--code-server-log-level", "error"]
        url, edits = f"http://{HOST}:{port}", _Edits(folders)
        running: dict[str, Process] = {}
        try:
            web_options = ["--host", HOST, "--port", str(port), *options]
            running["web server"] = _start("dagster-webserver", web_options, folders)
            running["daemon"] = _start("dagster-daemon", ["run", *options], folders)
            pids = [process.pid for process in running.values()]
            write_text(_record(folders), json_text({"url": url, "pids": pids, "at": time.time()}))
            while not _answers(port):
                _require_alive(running)
            on_ready(url)
            _look_after(running, port, edits, lambda: _sweep(instance, folders))
        except KeyboardInterrupt:
            return
        finally:
            _stop(list(running.values()))
            _sweep(instance, folders)


class _Edits:
    """Notices when the project file, a recipe or a table is saved."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._tables = self._find_tables()
        self._loaded = self._seen = self._stamps()

    def are_waiting(self) -> bool:
        """Say yes once for each edit, when the files have stopped changing."""
        before, self._seen = self._seen, self._stamps()
        if self._seen != before or self._seen == self._loaded:
            return False
        self._tables = self._find_tables()
        self._loaded = self._seen = self._stamps()
        return True

    def _find_tables(self) -> list[Path]:
        try:
            return [*chain(*user_files(load_project(self._folders.root), UNPREFIXED).values())]
        except (InputError, OSError) as error:
            _log.warning("Warning: nothing can run until this is put right. %s", error)
            return []

    def _stamps(self) -> dict[Path, tuple[int, int]]:
        recipes = self._folders.anchors.glob(f"*/{RECIPE_FILE}")
        stamps = {}
        for path in (self._folders.spec_file, *recipes, *self._tables):
            with suppress(OSError):
                status = path.stat()
                stamps[path] = status.st_mtime_ns, status.st_size
        return stamps


def _look_after(
    running: dict[str, Process], port: int, edits: _Edits, sweep: Callable[[], None]
) -> None:
    swept = time.monotonic()
    while True:
        _require_alive(running)
        if edits.are_waiting() and not _answers(port, _RELOAD):
            _log.warning("Warning: Dagster did not take in an edit. Choose Reload definitions.")
        if time.monotonic() - swept > _SWEEP_SECONDS:
            sweep()
            swept = time.monotonic()


def _sweep(instance: dg.DagsterInstance, folders: Folders) -> None:
    try:
        for run_id in fail_dead_runs(instance, folders):
            _log.warning("Warning: run %s has no process any more, and was failed.", run_id[:8])
    except Exception as error:
        # A full or busy database must not end the schedule. The next sweep tries again.
        _log.warning("Warning: dead runs could not be cleared. %s", str(error).partition("\n")[0])


@contextmanager
def _only_server(folders: Folders) -> Iterator[None]:
    """Refuse a second server for the project, and outwait the children of one that was killed."""
    try:
        earlier = json.loads(_record(folders).read_bytes())
    except (OSError, ValueError):
        earlier = {"url": "an address that it has yet to print", "pids": []}
    try:
        lock = named_lock(folders, "ui").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folders.root}: `refanchor ui` already serves this project, at {earlier['url']}. "
            "Open that, or stop it first."
        ) from None
    with lock:
        deadline = time.monotonic() + 2 * _STOP_SECONDS
        while time.monotonic() < deadline and any(
            is_running(pid, earlier["at"]) for pid in earlier["pids"]
        ):
            time.sleep(_POLL_SECONDS)
        yield


def _record(folders: Folders) -> Path:
    return folders.state / "ui.json"


def _start(script_name: str, arguments: list[str], folders: Folders) -> Process:
    # Dagster's scripts are not on PATH under pipx or an inactive environment.
    script = entry_points(group="console_scripts")[script_name]
    launch = _LAUNCH.format(module=script.module, function=script.attr, patience=_STOP_SECONDS)
    environment = {**os.environ, PROJECT_VARIABLE: str(folders.root)}
    if local_copies := environment.get(LOCAL_COPIES_VARIABLE):
        environment[LOCAL_COPIES_VARIABLE] = str(Path(local_copies).resolve())
    # Run from Dagster's home, so that no module in the user's folder shadows one of ours.
    return subprocess.Popen(
        [sys.executable, "-c", launch, *arguments],
        stdin=subprocess.PIPE,
        env=environment,
        cwd=folders.dagster_home,
    )


def _stop(servers: list[Process]) -> None:
    """Stop the servers and all that they started, runs included."""
    processes = []
    for server in servers:
        if server.poll() is None:
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(server.pid)
                processes += [parent, *parent.children(recursive=True)]
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    deadline, began = time.monotonic() + _STOP_SECONDS, time.time()
    with suppress(KeyboardInterrupt):
        while time.monotonic() < deadline and any(
            is_running(each.pid, began) for each in processes
        ):
            time.sleep(_POLL_SECONDS / 5)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    for server in servers:
        server.communicate()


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


def _answers(port: int, query: str = "{version}") -> bool:
    """Send a GraphQL query to the web server, and say whether it succeeded."""
    connection = HTTPConnection(HOST, port, timeout=_RELOAD_SECONDS)
    try:
        headers = {"Content-Type": "application/json"}
        connection.request("POST", "/graphql", json.dumps({"query": query}), headers)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
