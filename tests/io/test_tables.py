import datetime as dt

import duckdb
import openpyxl
import pytest

from refanchor_data.errors import InputError
from refanchor_data.io.grid import TableLayout
from refanchor_data.io.tables import read_table

CLEAN = "trial,effect,control_n\nMüller 2001,-0.25,1250\nLee 2012,1.5,\nNovak 2015,0.125,48\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
NAMES = ["trial", "effect", "control_n"]
ROWS = [["Müller 2001", -0.25, 1250], ["Lee 2012", 1.5, None], ["Novak 2015", 0.125, 48]]


def values(path, **layout):
    table = read_table(path, TableLayout(**layout), expected=NAMES)
    columns = table.texts("trial"), table.numbers("effect"), table.numbers("control_n", count=True)
    table.raise_bad_values("trial")
    return [list(row) for row in zip(*columns, strict=True)]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


AS_PEOPLE_SAVE_IT = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "grouped thousands": SEMICOLONS.replace("1250", "1.250"),
    "quoted thousands": CLEAN.replace("1250", '"1,250"'),
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "title rows": "Table 2, our extraction\n\n" + CLEAN,
    "comments": "# trial, effect and size\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "footnote": CLEAN + "\nSource: our own extraction\n",
    "repeated header": CLEAN.replace("Novak", "trial,effect,control_n\nNovak"),
    "header case and spaces": CLEAN.replace("trial,effect,control_n", " Trial ,EFFECT,Control N"),
    "padded cells": CLEAN.replace(",", " , ").replace("Lee ", "Lee\u00a0"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "typeset minus": CLEAN.replace("-", "−"),
    "raised point": CLEAN.replace(".", "·"),
    "exponent": CLEAN.replace("0.125", "1.25E-01"),
    **{f"missing as {m}": CLEAN.replace("1.5,", f"1.5,{m}") for m in ("NA", "*", ".", "NR", "–")},
}


@pytest.mark.parametrize("content", AS_PEOPLE_SAVE_IT.values(), ids=AS_PEOPLE_SAVE_IT)
def test_a_file_as_people_save_it_gives_the_clean_values(saved, content):
    assert values(saved(content)) == ROWS


REFUSED = {
    "another script": (CLEAN.replace("Müller", "Иванов").encode("cp1251"), "line 2.*--encoding"),
    "two encodings": (CLEAN.encode().replace(b"Lee", b"L\xe9e"), "line 3.*not UTF-8"),
    "control character": (CLEAN.replace("Lee", "L\0e"), "line 3.*control character"),
    "unquoted comma": (CLEAN.replace("Lee 2012", "Lee, 2012,x"), "line 3.*more cells"),
    "open quotation": (CLEAN.replace("Lee", '"Lee'), "line 3.*quotation mark"),
    "either decimal mark": ("trial;effect;control_n\nA;1,234;20\n", "may be 1234 or 1.234"),
    "repeated name": ("trial,effect,effect,control_n\nA,1,2,20\n", "effect#2"),
    "misspelt name": (CLEAN.replace("effect", "efect"), "Did you mean 'efect'"),
    "empty": ("", "holds no table"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), r"old \.xls"),
    "RevMan review": ('<?xml version="1.0"?><COCHRANE_REVIEW>', "RevMan 5.*Export"),
    "a gap between spaces": ("trial effect control_n\nA 1 20\nB 2 30\nC 40\n", "line 4.*write NA"),
    "cut workbook": (b"PK\x03\x04" + bytes(99), "damaged"),
    "cut Parquet": (b"PAR1" + bytes(99), "damaged"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_an_ambiguous_or_damaged_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        values(saved(content))
    assert "table.csv" in str(refusal.value)


def test_declarations_settle_what_is_ambiguous(saved):
    path = saved("trial;effect;control_n\nИванов;1,234;-99\n".encode("cp1251"))
    assert values(path, encoding="cp1251", decimal=",", missing=-99) == [["Иванов", 1.234, None]]
    assert values(path, encoding="cp1251", decimal=".")[0][1] == 1234


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("cp1252"), "read as Windows-1252"),
        (CLEAN + "\nSource: our own extraction\n", "row 6"),
        (CLEAN.replace("1.5,", "1.5"), "Fewer cells than the header on line 3"),
        ("Early 1999,0.5,20\n" + CLEAN, "row 1 above it went unread"),
    ],
)
def test_what_the_reader_assumes_is_noted(saved, content, note):
    assert note in " ".join(read_table(saved(content), expected=NAMES).notes)
    assert read_table(saved(CLEAN), expected=NAMES).notes == []


def test_bad_values_are_listed_together_by_line_of_the_file(saved):
    with pytest.raises(InputError) as refusal:
        values(saved("Title\n\n" + CLEAN.replace("1.5", "0.4 (est.)").replace("48", "inf")))
    assert str(refusal.value).splitlines()[1:3] == [
        "  row 5 (Lee 2012), column effect: '0.4 (est.)' is not a number",
        "  row 6 (Novak 2015), column control_n: 'inf' is not a number",
    ]


def test_the_sheet_and_header_of_a_workbook_are_found(workbook):
    as_text = [[row[0], str(row[1]).replace(".", ","), row[2]] for row in ROWS]
    assert values(workbook(Notes=[["Read me"]], Data=[["Title"], [], NAMES, *ROWS])) == ROWS
    assert values(workbook(Data=[NAMES, *as_text])) == ROWS


def test_one_of_two_likely_sheets_must_be_named(workbook):
    path = workbook(Old=[NAMES, ROWS[0]], New=[NAMES, *ROWS])
    with pytest.raises(InputError, match="Old, New"):
        values(path)
    with pytest.raises(InputError, match="no sheet is named 'Newer'"):
        values(path, sheet="Newer")
    assert values(path, sheet="new") == ROWS


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(dt.date(2024, 5, 1), "is a date"), ("=1+1", "never calculated"), ("#DIV/0!", "not a number")],
)
def test_a_cell_that_the_spreadsheet_spoiled_is_not_a_number(workbook, cell, cause):
    with pytest.raises(InputError, match=cause):
        values(workbook(Data=[NAMES, ["A", cell, 20]]))


def test_parquet_is_told_by_its_content(tmp_path, saved):
    duckdb.connect().read_csv(str(saved(CLEAN))).write_parquet(str(tmp_path / "plain"))
    assert values((tmp_path / "plain").rename(tmp_path / "odd [1]*.csv")) == ROWS


def test_a_repeated_name_is_reached_by_its_occurrence(saved):
    table = read_table(saved("Mean,SD,Mean\n25,4,12\n"))
    assert (table.numbers("Mean#1"), table.numbers("mean#2")) == ([25], [12])


def test_dates_and_flags_are_read_only_where_they_have_one_meaning(saved):
    table = read_table(saved("day,flag\n2024-02-01,Yes\n01/02/2024,maybe\n"))
    assert table.dates("day") == [dt.date(2024, 2, 1), None]
    assert table.flags("flag") == [True, None]
    with pytest.raises(InputError, match="2 bad values"):
        table.raise_bad_values()
