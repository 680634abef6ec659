"""The demo and the UI as a user meets them. In CI the command comes from the installed wheel."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

COMMAND = os.environ.get("REFANCHOR_COMMAND") or Path(sys.executable).with_name("refanchor")
PATIENCE_MS = 180_000
LOOPBACK_ONLY = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def page():
    chromium = shutil.which("chromium")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=LOOPBACK_ONLY)
        opened = browser.new_page(viewport={"width": 1400, "height": 1200})
        opened.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield opened
        browser.close()


@contextmanager
def served(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [COMMAND, "ui", "--port", str(port)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any(line.startswith("Open ") for line in server.stdout)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.send_signal(signal.SIGINT)
            server.wait(60)
    assert server.returncode == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_an_estimate_is_materialized_in_the_ui_with_its_checks(page, tmp_path, edit_yaml, stored):
    def set_settings(**settings):
        edit_yaml(
            tmp_path / "refanchor.yaml",
            lambda spec: spec["analyses"]["demo"]["settings"].update(settings),
        )

    subprocess.run([COMMAND, "init", ".", "--example", "demo"], cwd=tmp_path, check=True)
    subprocess.run([COMMAND, "anchor", "copy", "paper_bdi2"], cwd=tmp_path, check=True)
    set_settings(draws=40)
    subprocess.run([COMMAND, "demo", "."], cwd=tmp_path, check=True)
    assert stored(tmp_path, "demo")["model"] == "joint"

    set_settings(specification={"model": "transport"})
    with served(tmp_path) as url:
        page.goto(f"{url}/assets/estimate/demo")
        expect(page.get_by_role("cell", name="joint", exact=True).first).to_be_visible()
        page.get_by_role("button", name=re.compile("Materialize")).first.click()
        page.get_by_role("link", name="View", exact=True).click()
        expect(page.get_by_text("RUN_SUCCESS")).to_be_visible()
        result = stored(tmp_path, "demo")
        assert result["model"] == "transport"

        page.goto(f"{url}/assets/estimate/demo")
        expect(page.get_by_text(result["provenance"]["id"]).first).to_be_visible()
        page.get_by_role("tab", name="Checks").click()
        page.get_by_text("first_stage_relevance").first.click()
        expect(page.get_by_text(f"F = {result['first_stage_f']:.1f}").first).to_be_visible()


def test_a_port_in_use_is_refused(world, refanchor):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = refanchor("ui", world, "--port", taken.getsockname()[1])
    assert outcome.exit_code == 2
    assert "--port" in outcome.stderr
