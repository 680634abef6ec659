import textwrap

import pytest

from refanchor_data.io.specs import validated
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.load import read_literature_file


@pytest.fixture
def saved(tmp_path):
    def save(text, name="trials.csv"):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def read(saved):
    """Read made-up rows, and check that each is either used or left out."""

    def extract(text, better="lower", needs_controls=True, **keys):
        spec = validated("spec", TableSpec, keys)
        found = read_literature_file(
            saved(text), spec, better=better, needs_controls=needs_controls
        )
        used = {row for contrast in found.contrasts for row in contrast.rows}
        left_out = {entry.row for entry in found.left_out}
        assert not used & left_out
        assert len(used | left_out) == found.rows_read
        return found

    return extract
