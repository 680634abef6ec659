from refanchor_data.report.index import write_index


def test_the_index_has_a_row_for_every_analysis(analysed, tmp_path, page_of, rows_of):
    results = [analysed(name) for name in ("format_1", "assumed", "selection_only", "no_rate")]
    (tmp_path / "assumed").mkdir()
    (tmp_path / "assumed" / "report.html").touch()
    page = page_of(write_index("A project", results, tmp_path, {"later": "No result yet."}))
    assert [link for link in page.attribute("href") if link != "data:,"] == ["assumed/report.html"]
    for phrase in ("Simulated data.", "65%, assumed", results[3].reason, "No result yet."):
        assert phrase in page.text
    audited, assumed, unanchored, declined, later = rows_of(tmp_path / "table1.csv")
    assert float(audited["Estimate"]) == results[0].estimate
    assert float(audited["Benchmark"]) == results[0].holdout.benchmark.estimate
    assert (assumed["Rate source"], assumed["Rate from"]) == ("assumed", "0.55")
    assert assumed["Credible anchor"] == "warn"
    assert (unanchored["Anchor"], unanchored["In native units"]) == ("", "")
    assert (declined["Status"], declined["Estimate"], declined["Lower"]) == ("declined", "", "")
    assert (later["Analysis"], later["Status"]) == ("later", "no result")


def test_an_empty_project_says_so(tmp_path, page_of):
    text = page_of(write_index("Empty", [], tmp_path)).text
    assert "no analysis yet" in text and "Simulated" not in text
