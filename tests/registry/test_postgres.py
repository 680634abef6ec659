"""A real PostgreSQL, started here on loopback."""

import json
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from contextlib import contextmanager, suppress
from itertools import count

import pytest

from benchmarks.registry_postgres import Server, running_server
from refanchor_data.errors import InputError, RunError
from refanchor_data.registry.audit import cohort_coverage
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import (
    Reference,
    random_trials,
    write_export,
)
from refanchor_data.registry.snapshots import list_snapshots
from refanchor_data.registry.sources import postgres
from refanchor_data.registry.tables import TABLES
from tests.registry.records import HEADING, POSTED, require_postgres, trial, trials, write_project

USER, PASSWORD = "ada_reader", "s3cret-Phrase"
AWKWARD = '"Quoted" | piped\\\r\n  Sjögren\n\n"" \\N'
TRIALS = [
    *trials(40, posted=15),
    trial(40, title=AWKWARD, references=(Reference(text=AWKWARD, pmid=""),)),
    trial(41, intervention_names=(AWKWARD, '"', ""), condition_names=("\\.",)),
    POSTED,
    *random_trials(400),
]
_numbers = count()


@pytest.fixture(scope="module")
def server():
    require_postgres()
    with running_server() as server:
        server.create_aact("filled")
        server.fill("filled", TRIALS)
        with server.connect("filled") as connection:
            connection.execute(f"CREATE ROLE {USER} LOGIN PASSWORD '{PASSWORD}'")
            connection.execute(f"ALTER ROLE {USER} SET DateStyle = 'German'")
            connection.execute(f"GRANT USAGE ON SCHEMA ctgov TO {USER}")
            connection.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA ctgov TO {USER}")
        yield server


@pytest.fixture
def database(server, monkeypatch):
    name = f"aact_{next(_numbers)}"
    with server.connect() as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE filled")
    monkeypatch.setenv("PGUSER", USER)
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    return name


@pytest.fixture
def administer(server, database):
    def execute(statement):
        with server.connect(database) as connection:
            connection.execute(statement)

    return execute


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses that were asked for, none of which is taken."""
    asked = []
    monkeypatch.setattr(postgres, "sleep", asked.append)
    return asked


def project_on(url, folder, **keys):
    return write_project(folder, registry={"postgres": url} | keys)


def coverage(project):
    return cohort_coverage("mine", project.spec.cohorts["mine"], project.folders)


@contextmanager
def relay(server, faulty_connections, *, stall=False):
    """A route to the server whose first connections fail partway through the first table."""

    def pump(source, sink, limit):
        with suppress(OSError):
            while limit > 0 and (data := source.recv(min(limit, 4096))):
                sink.sendall(data)
                limit -= len(data)
            if limit > 0 or not stall:
                sink.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            for number in count():
                client = listener.accept()[0]
                upstream = socket.create_connection(("127.0.0.1", server.port))
                opened.extend([client, upstream])
                limit = 30_000 if number < faulty_connections else 1 << 40
                for ends in ((client, upstream, 1 << 40), (upstream, client, limit)):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    listener = socket.create_server(("127.0.0.1", 0))
    opened = [listener]
    threading.Thread(target=accept, daemon=True).start()
    try:
        yield Server(server.binaries, listener.getsockname()[1])
    finally:
        for each in opened:
            with suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)


def test_postgres_a_zip_and_a_folder_agree(server, database, tmp_path, refanchor):
    sources = [server.url(database), *(write_export(tmp_path / n, TRIALS) for n in ("a.zip", "a"))]
    documents = []
    for source in sources:
        documents.append(json.loads(refanchor("audit", source, "--any-condition", "--json").stdout))
        del documents[-1]["snapshot"]["source"]
    assert documents[0]["registered"] > 42
    assert documents[0] == documents[1] == documents[2]


def test_result_tables_are_the_same_by_each_route(server, database, tmp_path, snapshot_of):
    sources = [server.url(database), *(write_export(tmp_path / n, TRIALS) for n in ("a.zip", "a"))]
    found = [snapshot_of(source, results=True) for source in sources]
    assert found[0].manifest.tables["outcome_measurements"].rows == 4
    assert found[0].id == found[1].id == found[2].id


def test_a_dump_from_2017_has_another_schema(server, database, administer, snapshot_of):
    expected = snapshot_of(server.url(database)).id
    administer("ALTER TABLE ctgov.studies RENAME study_first_submitted_date TO first_received_date")
    administer("DROP SCHEMA public; ALTER SCHEMA ctgov RENAME TO public")
    assert snapshot_of(server.url(database)).id == expected


def test_ctrl_c_is_heard_while_a_table_is_locked(server, database):
    command = [
        sys.executable,
        "-m",
        "pipelines.cli",
        "audit",
        server.url(database),
        "--any-condition",
    ]
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    with server.connect(database) as holder, holder.transaction():
        holder.execute("LOCK ctgov.studies")
        # A shell that runs the tests in the background leaves SIGINT ignored.
        with subprocess.Popen(
            command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as audit:
            try:
                while audit.poll() is None and holder.execute(waiting).fetchone() == (0,):
                    time.sleep(0.05)
                assert audit.poll() is None
                audit.send_signal(signal.SIGINT)
                assert audit.wait(timeout=60) != 0
            finally:
                audit.kill()


def test_a_full_disk_during_a_pull_names_the_place(server, database, tmp_path):
    project = project_on(server.url(database), tmp_path)
    # A limit on file size fails a write as a full disk does, and needs no privileges.
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(RunError, match=r"snapshots/loading: .*Free some space"):
            refresh_project(project)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not any(project.folders.snapshots.iterdir())
    assert refresh_project(project).changed


def test_a_nightly_reload_of_the_same_records_makes_no_snapshot(
    server, database, administer, tmp_path
):
    project = project_on(server.url(database), tmp_path)
    refresh_project(project)
    administer("UPDATE ctgov.studies SET updated_at = '2026-06-01' WHERE phase = 'PHASE3'")
    assert not refresh_project(project).changed
    administer("UPDATE ctgov.calculated_values SET were_results_reported = true")
    assert refresh_project(project).changed
    assert coverage(project).retrievable == 43


def test_only_needed_columns_are_read_and_only_from_ctgov(server, database, administer, tmp_path):
    administer(f"REVOKE SELECT ON ALL TABLES IN SCHEMA ctgov FROM {USER}")
    for table in TABLES:
        administer(f"GRANT SELECT ({', '.join(table.columns)}) ON ctgov.{table.name} TO {USER}")
    administer("CREATE TABLE public.studies (LIKE ctgov.studies); DROP TABLE ctgov.conditions")
    project = project_on(server.url(database), tmp_path)
    assert refresh_project(project).snapshot.studies == len(TRIALS)


def test_all_tables_come_from_one_read_only_moment(
    server, database, administer, tmp_path, monkeypatch
):
    copy_to_file = postgres.copy_to_file

    def copy_then_interfere(connection, *arguments):
        copy_to_file(connection, *arguments)
        assert connection.execute("SHOW transaction_read_only").fetchone() == ("on",)
        administer("UPDATE ctgov.calculated_values SET were_results_reported = true")

    monkeypatch.setattr(postgres, "copy_to_file", copy_then_interfere)
    project = project_on(server.url(database), tmp_path)
    refresh_project(project)
    assert coverage(project).posted == 16


def test_a_connection_dropped_in_mid_copy_loses_nothing(
    server, database, administer, tmp_path, waits
):
    project = project_on(server.url(database), tmp_path)
    refresh_project(project)
    before = coverage(project)
    administer("UPDATE ctgov.calculated_values SET were_results_reported = true")
    with relay(server, faulty_connections=4) as route:
        project = project_on(route.url(database), tmp_path)
        with pytest.raises(RunError, match="Gave up after 3 attempts"):
            refresh_project(project)
        assert coverage(project) == before
        assert len(list_snapshots(project.folders)) == 1

        refresh_project(project)
    assert waits == [2, 4, 2]
    assert coverage(project).retrievable == 43


def test_a_silent_server_is_timed_out(server, database, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(postgres, "SILENCE_SECONDS", 2)
    with relay(server, faulty_connections=1, stall=True) as route:
        snapshot = refresh_project(project_on(route.url(database), tmp_path)).snapshot
    assert "the server stopped sending" in caplog.text
    assert snapshot.studies == len(TRIALS)


def test_a_server_error_in_mid_copy_is_not_taken_for_the_end(
    server, database, administer, tmp_path
):
    administer(
        "ALTER TABLE ctgov.interventions RENAME TO whole; CREATE VIEW ctgov.interventions AS "
        "SELECT nct_id, name || 1 / (300 - id::int) AS name FROM ctgov.whole; "
        f"GRANT SELECT ON ctgov.interventions TO {USER}"
    )
    with pytest.raises(RunError, match="division by zero"):
        refresh_project(project_on(server.url(database), tmp_path))


def test_the_nightly_lock_out_is_waited_out_with_backoff(
    server, database, administer, tmp_path, waits, monkeypatch
):
    administer(f"ALTER DATABASE {database} CONNECTION LIMIT 0")
    with pytest.raises(RunError, match="01:00 to 02:30"):
        refresh_project(project_on(server.url(database), tmp_path, lockout_minutes=0.5))
    assert waits == [2, 4, 8, 16]

    monkeypatch.setattr(
        postgres, "sleep", lambda _: administer(f"ALTER DATABASE {database} CONNECTION LIMIT 200")
    )
    assert refresh_project(project_on(server.url(database), tmp_path)).changed


def test_a_wrong_password_fails_at_once_and_in_secret(
    server, database, tmp_path, waits, monkeypatch
):
    monkeypatch.setenv("PGPASSWORD", "wr0ng-Phrase")
    with pytest.raises(InputError, match="password authentication failed") as refusal:
        refresh_project(project_on(server.url(database), tmp_path))
    assert not waits
    shown = "".join(traceback.format_exception(refusal.value))
    assert USER not in shown
    assert "wr0ng-Phrase" not in shown


@pytest.mark.parametrize(
    ("template", "status"),
    [
        ("postgresql://{user}:{password}@{address}", 0),
        ("postgresql://{address}?user={user}&password={password}", 0),
        ("postgresql://{user}:{password}-wrong@{address}", 2),
        ("postgresql://{user}:{password}%zz@{address}", 2),
        ("postgresql://{user}:{password}@{address}_absent", 2),
        ("postgresql+psycopg://{user}:{password}@{address}", 2),
    ],
)
def test_credentials_in_a_url_are_never_shown(
    server, database, refanchor, tmp_path, monkeypatch, template, status
):
    monkeypatch.delenv("PGUSER")
    monkeypatch.delenv("PGPASSWORD")
    url = template.format(
        user=USER, password=PASSWORD, address=f"127.0.0.1:{server.port}/{database}"
    )
    done = refanchor("audit", url, "--condition", HEADING, "--json", "--out", tmp_path)
    assert done.exit_code == status
    everything = done.output + "".join(path.read_text() for path in tmp_path.iterdir())
    assert USER not in everything
    assert PASSWORD not in everything


def test_a_password_file_is_read_and_nothing_of_it_is_stored(
    server, database, tmp_path, monkeypatch
):
    monkeypatch.delenv("PGPASSWORD")
    (tmp_path / "pgpass").write_text(f"127.0.0.1:{server.port}:*:{USER}:{PASSWORD}\n")
    (tmp_path / "pgpass").chmod(0o600)
    snapshot = refresh_project(project_on(server.url(database), tmp_path)).snapshot
    assert snapshot.manifest.source == server.url(database)


def test_a_password_in_the_project_file_is_refused_without_being_shown(server, tmp_path):
    with pytest.raises(InputError, match="holds a password") as refusal:
        project_on(server.url("filled").replace("//", f"//a:{PASSWORD}@"), tmp_path)
    assert PASSWORD not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("statement", "error", "message"),
    [
        ("DROP TABLE ctgov.studies", InputError, "has no table studies"),
        ("ALTER TABLE ctgov.studies DROP phase", RunError, r"missing: studies\.phase"),
        (f"REVOKE SELECT ON ctgov.conditions FROM {USER}", InputError, "permission denied"),
    ],
)
def test_a_faulty_restore_fails_at_once(
    server, database, administer, tmp_path, waits, statement, error, message
):
    administer(statement)
    with pytest.raises(error, match=message):
        refresh_project(project_on(server.url(database), tmp_path))
    assert not waits
