"""The UI as a user meets it. In CI the command comes from the installed wheel."""

import json
import re
import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace
from urllib.request import ProxyHandler, Request, build_opener

import dagster as dg
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from pipelines.instance import is_running, project_instance
from refanchor_data.demo.world import posted_outcome, simulated_world
from refanchor_data.registry.simulated import write_export
from tests.conftest import COMMAND
from tests.registry.records import trials, write_project

PATIENCE_MS = 180_000
LOOPBACK_ONLY = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def page(chromium):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=LOOPBACK_ONLY)
        opened = browser.new_page(viewport={"width": 1400, "height": 1200})
        opened.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield opened
        browser.close()


@contextmanager
def served(folder):
    """Yields the address and the process. Unless it was killed, it must stop cleanly."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [COMMAND, "ui", "--port", str(port)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any(line.startswith("Open ") for line in server.stdout)
            yield f"http://127.0.0.1:{port}", server
        finally:
            is_alive, now = server.poll() is None, time.time()
            children = psutil.Process(server.pid).children(recursive=True) if is_alive else []
            server.send_signal(signal.SIGINT)
            server.wait(60)
    assert server.returncode == (0 if is_alive else -signal.SIGKILL)
    assert not [child for child in children if is_running(child.pid, now)]


def ask(url, query):
    body, headers = json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    with build_opener(ProxyHandler({})).open(Request(f"{url}/graphql", body, headers)) as answer:
        return json.load(answer)["data"]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(1)


def stale_assets(url):
    nodes = ask(url, "{assetNodes {assetKey {path} staleStatus}}")["assetNodes"]
    return {"/".join(node["assetKey"]["path"]) for node in nodes if node["staleStatus"] == "STALE"}


def test_a_refresh_from_the_ui_brings_in_a_posted_trial_and_an_edit_shows_as_stale(
    page, tmp_path, edit_yaml, stored
):
    subprocess.run([COMMAND, "init", ".", "--example", "demo"], cwd=tmp_path, check=True)
    subprocess.run([COMMAND, "demo", "."], cwd=tmp_path, check=True)
    before = stored(tmp_path, "demo")
    completed, _, records = simulated_world()
    at = next(n for n, each in enumerate(completed) if not (each.published or records[n].outcomes))
    records[at] = replace(records[at], outcomes=(posted_outcome(completed[at]),))
    write_export(tmp_path / "data" / "aact.zip", records)

    with served(tmp_path) as (url, _):
        assert stale_assets(url) == set()
        page.goto(f"{url}/locations/refanchor/jobs/registry_refresh")
        page.get_by_role("button", name=re.compile("Materialize all")).first.click()
        page.get_by_role("link", name="View", exact=True).click()
        expect(page.get_by_text("RUN_SUCCESS")).to_be_visible()
        after = stored(tmp_path, "demo")
        ledger = {each["nct_id"]: each for each in after["calibration"]["ledger"]["trials"]}
        posted = ledger[completed[at].nct_id]
        assert (posted["state"], posted["recovered"]) == ("posted", True)
        recovered = [each["analysis"]["recovery"]["trials"] for each in (before, after)]
        assert recovered[1] == recovered[0] + 1
        assert after["estimate"] != before["estimate"]
        assert stale_assets(url) == set()

        page.goto(f"{url}/assets/missing/demo")
        expect(page.get_by_text(after["provenance"]["snapshot"]).first).to_be_visible()
        page.goto(f"{url}/assets/estimate/demo")
        expect(page.get_by_text(after["provenance"]["id"]).first).to_be_visible()
        expect(page.get_by_text("95% credible interval").first).to_be_visible()
        page.get_by_role("tab", name="Checks").click()
        page.get_by_text("first_stage_relevance").first.click()
        expect(page.get_by_text(f"F = {after['first_stage_f']:.1f}").first).to_be_visible()

        edit_yaml(
            tmp_path / "refanchor.yaml",
            lambda spec: spec["analyses"]["demo"]["settings"].update(seed=1),
        )
        wait_for(lambda: stale_assets(url) == {"estimate/demo", "report/demo"})
        with (tmp_path / "data" / "simulated_trials.csv").open("a") as table:
            table.write("\n")
        wait_for(lambda: {"trials/simulated_trials", "missing/demo"} <= stale_assets(url))


def test_the_queue_outlives_dead_runs_and_no_server_outlives_a_kill(tmp_path, refanchor):
    project = write_project(tmp_path, registry={"watch": "exports", "schedule": "never"})
    # Two runs whose processes are gone fill the queue, as an earlier version left it.
    with project_instance(project.folders) as instance:
        gone = subprocess.Popen(["true"])
        gone.wait()
        for _ in range(2):
            run = instance.add_run(dg.DagsterRun("refanchor_run"))
            start = dg.DagsterEvent("PIPELINE_START", run.job_name, pid=gone.pid)
            instance.report_dagster_event(start, run.run_id)
    write_export(tmp_path / "exports" / "20260101_export.zip", trials(3))

    def statuses():
        runs = ask(url, "{runsOrError {... on Runs {results {status}}}}")["runsOrError"]["results"]
        return [run["status"] for run in runs]

    with served(tmp_path) as (url, server):
        wait_for(lambda: statuses() == ["SUCCESS", "FAILURE", "FAILURE"])
        second = refanchor("ui", tmp_path, "--port", 1)
        assert second.exit_code == 2
        assert f"already serves this project, at {url}" in second.stderr
        children, now = psutil.Process(server.pid).children(recursive=True), time.time()
        server.kill()
        server.wait()
    wait_for(lambda: not any(is_running(child.pid, now) for child in children))


def test_a_port_in_use_is_refused(world, refanchor):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = refanchor("ui", world, "--port", taken.getsockname()[1])
    assert outcome.exit_code == 2
    assert "--port" in outcome.stderr
