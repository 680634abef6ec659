import json

from refanchor_data.report.publish import publish_report, publish_result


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
