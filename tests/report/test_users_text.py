"""Names with markup in them are ordinary in real tables, and must be shown as typed."""

import json
from xml.etree import ElementTree

import pytest

from refanchor_data.analyses.result import Result
from refanchor_data.report.index import write_index
from refanchor_data.report.write import write_report

MARKED = '=<b>$x^$ & "*a*" {{1}} 田'
UNIT = "<i>$p_$"


@pytest.fixture(scope="module")
def folder(analysed, tmp_path_factory):
    result = analysed("assumed")
    text = result.model_dump_json()
    typed = [
        "Symptom score",
        "Invented anchor",
        "Invented adults",
        "Invented",
        "A guess",
        "No mean",
    ]
    for old in (*typed, result.literature.contrasts[0].trial):
        text = text.replace(json.dumps(old), json.dumps(MARKED))
    text = text.replace(
        json.dumps(result.literature.contrasts[1].trial), json.dumps("a\x0bb\uffff")
    )
    result = Result.model_validate_json(text.replace(':"points"', f':"{UNIT}"'))
    spec = result.spec.model_copy(update={"note": MARKED})
    result = result.model_copy(update={"title": MARKED, "spec": spec})
    folder = tmp_path_factory.mktemp("marked")
    write_report(result, folder)
    write_index(MARKED, [result], folder, {"other": MARKED})
    return folder


@pytest.mark.parametrize("file", ["report.html", "index.html"])
def test_in_html(folder, page_of, file):
    page = page_of(folder / file)
    assert not {tag for tag, _ in page.elements} & {"b", "i"}
    assert page.text.count(MARKED) >= 4 and UNIT in page.text


def test_in_svg(folder):
    texts = {
        path.stem: list(ElementTree.parse(path).getroot().itertext())
        for path in (folder / "figures").iterdir()
    }
    assert MARKED in texts["forest"]
    assert f"Effect in {UNIT}" in " ".join(texts["rate_curve"])


def test_in_markdown(folder):
    text = (folder / "methods.md").read_text(encoding="utf-8")
    assert r'=\<b\>\$x^\$ \& "\*a\*"' in text
    assert "<b>" not in text and "<i>" not in text


def test_in_csv(folder, rows_of):
    cells = [
        cell for path in folder.rglob("*.csv") for row in rows_of(path) for cell in row.values()
    ]
    assert f"'{MARKED}" in cells
    assert not [cell for cell in cells if cell.startswith("=")]
