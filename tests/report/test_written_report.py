import codecs
import math
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import pytest

from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import TOPICS
from refanchor_data.report.figures.assumptions import sensitivity
from refanchor_data.report.figures.canvas import house_style
from refanchor_data.report.figures.gallery import preview_png
from refanchor_data.report.figures.trials import forest, funnel
from refanchor_data.report.methods import methods_paragraph
from refanchor_data.report.sections import comparison_blocks
from refanchor_data.report.write import write_report

ALWAYS = {"forest", "funnel", "comparators"}
FITTED = ALWAYS | {"decomposition", "selection_profile", "rate_curve"}
ANCHORED = FITTED | {"control_level", "sensitivity"}
FIGURES = {
    "format_1": ANCHORED,
    "assumed": ANCHORED,
    "two_scales": ANCHORED,
    "selection_only": FITTED,
    "no_rate": ALWAYS | {"control_level", "selection_profile"},
    "too_few": ALWAYS | {"control_level"},
    "robust": ANCHORED,
    "binary": ANCHORED,
    "md": ANCHORED,
    "five": FITTED,
    "no_count": ALWAYS | {"rate_curve"},
}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize("name", FIGURES)
def test_a_report_is_whole_and_self_contained(analysed, written, page_of, name):
    folder = written(name)
    page, ids = page_of(folder / "report.html"), page_of(folder / "report.html").attribute("id")
    assert {path.stem for path in (folder / "figures").iterdir()} == FIGURES[name]
    assert {each[7:] for each in ids if each.startswith("figure-")} == FIGURES[name]
    assert len(ids) == len(set(ids))
    for link in (*page.attribute("href"), *page.attribute("xlink:href"), *page.attribute("src")):
        assert link.startswith("data:") or link[1:] in ids
    checks = (*analysed(name).analysis.questions, *analysed(name).analysis.checks)
    assert [check.name for check in checks if TOPICS[check.name].title not in page.text] == []
    assert not re.search(r"Table [MS]?\d|Box 3|\bS\d+\b", page.text)
    assert not re.search(r"\b(nan|None\b(?! was| needed)|inf)\b", page.text)
    assert page.text.count("Simulated data.") == 1
    for path in (folder / "figures").iterdir():
        assert "SIMULATED DATA" in "".join(ElementTree.parse(path).getroot().itertext())


def test_real_data_is_not_called_simulated(analysed, tmp_path):
    write_report(analysed("too_few").model_copy(update={"simulated": False}), tmp_path)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED" not in text and "Simulated data." not in text


def test_the_tables_hold_the_results_own_numbers(analysed, written, rows_of):
    result, tables = analysed("format_1"), written("format_1") / "tables"
    target = [r for r in rows_of(tables / "estimates.csv") if r["Quantity"] == "Target population"]
    figures = [
        [float(row[key]) for key in ("Estimate", "Lower 95%", "Upper 95%")] for row in target
    ]
    native = result.analysis.native[0]
    assert figures == [[result.estimate, *result.interval], [native.estimate, *native.interval]]
    methods = {row["Method"]: float(row["Estimate"]) for row in rows_of(tables / "comparators.csv")}
    assert methods["PET"] == result.comparators["pet"].estimate
    assert int(rows_of(tables / "table_m4.csv")[0]["retrievable"]) == result.calibration.retrievable
    assert rows_of(tables / "table_m5.csv")[0]["Release SHA-256"] == result.anchor.sha256
    assert len(rows_of(tables / "contrasts.csv")) == len(result.literature.contrasts)
    assert len(rows_of(tables / "checks.csv")) == 25


def test_the_page_gives_its_provenance(analysed, written, page_of):
    record, text = (
        analysed("format_1").provenance,
        page_of(written("format_1") / "report.html").text,
    )
    hashes = (record.trials_sha256, record.anchor_sha256, record.coverage_sha256, record.snapshot)
    assert all(value in text for value in (record.id, *hashes))


def test_rows_left_out_and_slips_are_shown(analysed, written, page_of, rows_of):
    literature, folder = analysed("assumed").literature, written("assumed")
    text = page_of(folder / "report.html").text
    assert literature.left_out[0].reason in text and literature.slips[0].message in text
    assert [row["Trial"] for row in rows_of(folder / "tables" / "left_out.csv")] == ["No mean"]


def test_a_long_label_is_wrapped_and_loses_no_word(analysed, altered):
    result = analysed("cited")
    label = "A long assumption (ρ), as the change under probit selection, in full to its last word"
    curves = tuple(replace(curve, label=label) for curve in result.analysis.curves)
    with house_style():
        svg = sensitivity(altered(result, curves=curves)).chart().svg
    text = " ".join("".join(ElementTree.fromstring(svg).itertext()).split())
    assert text.count(label) == 3


def test_a_binary_report_draws_ratios_on_a_log_axis(analysed):
    result = analysed("binary")
    with house_style():
        axes = forest(result).figure.axes[0]
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "Odds ratio (below 1 is benefit)")
    ratios = sorted(math.exp(-row.effect) for row in result.literature.contrasts)
    assert axes.collections[0].get_offsets()[:, 0].tolist() == pytest.approx(ratios)


def test_recovered_trials_are_marked_in_the_forest_and_funnel_plots(analysed):
    result = analysed("five")
    posted = {"trial": "NCT80000099", "effect": -0.7, "published": False, "recovered": True}
    recovered = (result.literature.contrasts[0].model_copy(update=posted),)
    calibration = result.calibration.model_copy(update={"recovered": recovered})
    for paint in (forest, funnel):
        with house_style():
            axes = paint(result.model_copy(update={"calibration": calibration})).figure.axes[0]
        marks = {each.get_label(): each.get_offsets()[:, 0].tolist() for each in axes.collections}
        assert marks["Recovered from the registry"] == [-0.7]


def test_every_csv_opens_in_excel_with_its_accents(written):
    tables = list((written("format_1") / "tables").iterdir())
    assert len(tables) > 10
    assert all(path.read_bytes().startswith(codecs.BOM_UTF8) for path in tables)


@pytest.mark.parametrize("name", ["no_rate", "too_few"])
def test_a_declined_report_gives_the_reason_and_no_estimate(analysed, written, page_of, name):
    folder = written(name)
    text = page_of(folder / "report.html").text
    assert f"No corrected estimate is reported. {analysed(name).reason}" in text
    assert not re.search("estimated benefit|Corrected for selection|Allowing for", text)
    tables = {path.stem for path in (folder / "tables").iterdir()}
    assert not tables & {"models", "parameters", "refits", "curves"}
    assert "We maximized" not in (folder / "methods.md").read_text(encoding="utf-8")


def test_robma_is_only_ever_named_to_be_disowned(written):
    for path, data in contents(written("format_1")).items():
        text = b" ".join(re.sub(rb"<[^>]*>", b" ", data).split())
        assert not re.search(rb"(?<!not )RoBMA(?!-style, not RoBMA)", text), path


def test_the_methods_paragraph_says_what_was_run(analysed):
    audited, assumed, bare = map(methods_paragraph, map(analysed, list(FIGURES)[:3]))
    assert "40 bootstrap draws" in audited and "holds the anchor fixed" in audited
    assert f"kept {len(analysed('format_1').literature.unpublished)} unpublished" in audited
    assert "rebuilt the anchor" in assumed and "not independent" in assumed
    assert "assumed, not measured" in assumed and "(55% to 80%)" in assumed
    assert "No interval was computed" in bare and "bootstrap" not in bare
    assert "Invented 2020" in bare
    robust = methods_paragraph(analysed("binary"))
    assert "95% credible interval" in robust and "zero cell" in robust
    assert "bootstrap" not in robust and "first-stage" not in robust
    assert "anchor SD" not in methods_paragraph(analysed("selection_only"))


def test_a_stored_result_gives_the_same_bytes_under_any_matplotlib_style(
    analysed, written, tmp_path
):
    stored = Result.model_validate_json(analysed("assumed").model_dump_json())
    with matplotlib.rc_context({"text.usetex": True, "axes.grid": True}):
        write_report(stored, str(tmp_path))
        assert matplotlib.rcParams["text.usetex"]
    assert contents(tmp_path) == contents(written("assumed"))


def test_an_earlier_reports_files_go_and_the_users_stay(analysed, written, tmp_path):
    shutil.copytree(written("format_1"), tmp_path, dirs_exist_ok=True)
    own = ["estimate.json", "figures/mine.svg", "tables/table_2.csv"]
    for name in own:
        (tmp_path / name).write_text("mine")
    write_report(analysed("too_few"), tmp_path)
    for name in own:
        (tmp_path / name).unlink()
    assert contents(tmp_path) == contents(written("too_few"))


def test_ten_thousand_contrasts_give_a_small_page(analysed, tmp_path, page_of, rows_of):
    result = analysed("no_rate")
    rows = result.literature.contrasts
    many = tuple(rows[at % len(rows)].model_copy(update={"trial": f"T{at}"}) for at in range(10**4))
    literature = result.literature.model_copy(update={"contrasts": many})
    report = write_report(result.model_copy(update={"literature": literature}), tmp_path)
    assert report.stat().st_size < 1_000_000
    assert "And 9,500 more, in tables/contrasts.csv" in page_of(report).text
    assert len(rows_of(tmp_path / "tables" / "contrasts.csv")) == 10**4


@pytest.mark.parametrize("name", ["assumed", "too_few"])
def test_the_preview_is_a_small_png(analysed, name):
    image = preview_png(analysed(name))
    assert image.startswith(b"\x89PNG") and len(image) < 60_000


def test_another_models_own_warning_stands_beside_its_figure(analysed, altered):
    result = analysed("format_1")
    models = tuple(
        each if each.model == result.model else replace(each, warnings=("A rival optimum.",))
        for each in result.analysis.models
    )
    rows = [*comparison_blocks(altered(result, models=models), {"comparators": ""})][-1].table.rows
    assert [row[-1].endswith("A rival optimum.") for row in rows] == [True, False, True]
