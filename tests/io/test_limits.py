import zipfile

import pytest

from refanchor_data.errors import InputError
from refanchor_data.io import decoding
from refanchor_data.io.tables import read_table
from refanchor_data.io.yaml_files import read_yaml


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big").open("wb") as stream:
        stream.truncate(decoding.TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_table(tmp_path / "big")
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_yaml(tmp_path / "big")


def test_rows_and_columns_are_limited(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("a,b\n" + "1,2\n" * 11)
    assert len(read_table(path, max_rows=11)) == 11
    with pytest.raises(InputError, match="limit of 10 rows"):
        read_table(path, max_rows=10)
    path.write_text("a," * decoding.TABLE_COLUMNS + "a\n")
    with pytest.raises(InputError, match="limit of 5,000 columns"):
        read_table(path)


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "UNPACKED_BYTES", decoding.MEGABYTE)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2 * decoding.MEGABYTE))
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read_table(tmp_path / "book.xlsx")


MULTIPLYING_ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 10)
)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a: " + "[" * 2000 + "]" * 2000, "32 levels"),
        ("a: &self [*self]", "32 levels"),
        (MULTIPLYING_ALIASES, "50,000 values"),
    ],
    ids=["nesting", "an alias inside itself", "aliases that multiply"],
)
def test_yaml_is_limited_with_its_aliases_written_out(tmp_path, text, limit):
    (tmp_path / "spec.yaml").write_text(text)
    with pytest.raises(InputError, match=limit):
        read_yaml(tmp_path / "spec.yaml")
