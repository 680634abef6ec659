import json
from datetime import UTC, datetime, timedelta

from refanchor_data.registry import freshness
from refanchor_data.report.publish import publish_report, publish_result


def test_a_report_from_an_overdue_snapshot_says_so(project, analysed, page_of, monkeypatch):
    publish_result(project, analysed("reported"))
    assert "overdue" not in page_of(publish_report(project, "reported")[1]).text
    monkeypatch.setattr(freshness, "_now", lambda: datetime.now(UTC) + timedelta(days=200))
    first_screen = page_of(publish_report(project, "reported")[1]).text.split("What is missing")[0]
    assert "Out of date. The registry snapshot was overdue" in first_screen


def test_a_new_result_removes_the_old_report_and_not_the_users_files(project, analysed):
    result = analysed("too_few")
    path = publish_result(project, result)
    report = publish_report(project, "too_few")[1]
    own = report.parent / "figures" / "mine.svg"
    own.write_text("mine")
    path.write_text(json.dumps({"an": "earlier result"}))
    publish_result(project, result)
    assert not report.exists() and not (report.parent / "tables").exists()
    assert list(own.parent.iterdir()) == [own]
