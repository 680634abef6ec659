import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

TABLE = b"trial,effect,se,control_mean,control_n\n" + b"simulated,0.3,0.1,20,50\n" * 400
SHA256 = hashlib.sha256(TABLE).hexdigest()
BODIES = {
    "/good": TABLE,
    "/packed": gzip.compress(TABLE),
    "/packed-short": gzip.compress(TABLE)[:-20],
    "/packed-encoded": gzip.compress(TABLE),
    "/other": TABLE + b"more",
    "/cut": TABLE,
    "/packed-cut": gzip.compress(TABLE),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path not in BODIES:
            self.send_error(404)
            return
        body = BODIES[self.path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        if self.path.endswith("encoded"):
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if self.path.endswith("cut") else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("REFANCHOR_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = []
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def pin(folder, server, *routes):
    """A project with one pinned table a route. Returns where the first is to be put."""
    literatures = {
        f"trials_{index}": {
            "source": {
                "path": f"trials_{index}.csv",
                "url": f"http://127.0.0.1:{server.server_port}/{route}",
                "sha256": SHA256,
                "gzipped": route.startswith("packed"),
                "citation": "Simulated",
                "licence": "CC0",
            },
            "outcome": {"name": "Simulated score", "unit": "points", "better": "lower"},
        }
        for index, route in enumerate(routes)
    }
    (folder / "refanchor.yaml").write_text(
        yaml.safe_dump({"format": 1, "literatures": literatures})
    )
    return folder / ".refanchor" / "sources" / "trials_0.csv"


@pytest.mark.parametrize("route", ["good", "packed", "packed-encoded"])
def test_a_good_file_is_fetched_once(route, server, tmp_path, refanchor):
    destination = pin(tmp_path, server, route)
    assert refanchor("fetch", tmp_path).exit_code == 0
    assert refanchor("fetch", tmp_path).exit_code == 0
    assert destination.read_bytes() == TABLE
    assert server.requests == [f"/{route}"]


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("other", "does not match the known hash"),
        ("cut", "IncompleteRead"),
        ("packed-cut", "IncompleteRead"),
        ("packed-short", "ended before"),
        ("absent", "404"),
    ],
)
def test_a_failure_leaves_nothing_and_says_where_to_put_the_file(
    route, cause, server, tmp_path, refanchor
):
    destination = pin(tmp_path, server, route)
    outcome = refanchor("fetch", tmp_path)
    assert outcome.exit_code == 1
    assert cause in outcome.stderr
    assert f"put it at {destination}" in outcome.stderr
    assert list(destination.parent.iterdir()) == []


@pytest.mark.parametrize("route", ["good", "packed"])
def test_a_download_is_limited_as_it_is_unpacked(route, server, tmp_path, refanchor, monkeypatch):
    monkeypatch.setattr("refanchor_data.project.sources.MAX_DOWNLOAD_BYTES", len(TABLE) - 1)
    destination = pin(tmp_path, server, route)
    assert "it is larger than" in refanchor("fetch", tmp_path).stderr
    assert list(destination.parent.iterdir()) == []


def test_one_failure_does_not_stop_the_other_downloads(server, tmp_path, refanchor):
    destination = pin(tmp_path, server, "cut", "good")
    assert refanchor("fetch", tmp_path).exit_code == 1
    assert [path.name for path in destination.parent.iterdir()] == ["trials_1.csv"]


def test_a_damaged_download_is_fetched_again(server, tmp_path, refanchor):
    destination = pin(tmp_path, server, "good")
    destination.parent.mkdir(parents=True)
    destination.write_bytes(b"damaged")
    assert refanchor("fetch", tmp_path).exit_code == 0
    assert destination.read_bytes() == TABLE


@pytest.mark.parametrize(("content", "status"), [(TABLE, 0), (b"edited", 2)])
def test_a_local_copy_replaces_the_download_after_the_same_check(
    content, status, server, tmp_path, refanchor, monkeypatch
):
    pin(tmp_path, server, "good")
    (tmp_path / "copies").mkdir()
    (tmp_path / "copies" / "trials_0.csv").write_bytes(content)
    monkeypatch.setenv("REFANCHOR_DATA", str(tmp_path / "copies"))
    assert refanchor("fetch", tmp_path).exit_code == status
    assert server.requests == []
