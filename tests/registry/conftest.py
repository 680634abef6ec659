import os
from contextlib import ExitStack
from itertools import count

import pytest

from refanchor_data.registry.one_off import open_source
from refanchor_data.registry.simulated import write_export


@pytest.fixture(autouse=True)
def no_postgres_settings(monkeypatch, tmp_path):
    """So that no test can reach a developer's own server or account."""
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PGPASSFILE", str(tmp_path / "pgpass"))


@pytest.fixture(scope="module")
def snapshot_of(tmp_path_factory):
    """Loads simulated trials, or an export that is already written."""
    folder, numbers = tmp_path_factory.mktemp("exports"), count()
    with ExitStack() as stack:

        def load(source, **options):
            if isinstance(source, list):
                source = write_export(folder / str(next(numbers)), source)
            return stack.enter_context(open_source(str(source), **options))

        yield load
