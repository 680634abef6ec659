import re
import shutil

from playwright.sync_api import sync_playwright

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
CUT_OFF_TEXT = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.closest('svg').getBoundingClientRect();
    return inner.left < outer.left - 1 || inner.right > outer.right + 1
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent)"""


def test_a_report_alone_opens_fits_and_prints(written, tmp_path, chromium):
    alone = tmp_path / "sent.html"
    shutil.copy(written("robust") / "report.html", alone)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(alone.as_uri())
        assert (requests, complaints) == ([alone.as_uri()], [])
        assert page.evaluate(CUT_OFF_TEXT) == []
        page.locator("summary", has_text="Every contrast").click()
        assert page.locator("details[open] table").is_visible()
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        # A4 less its margins, in CSS pixels.
        page.set_viewport_size({"width": 673, "height": 998})
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 673
        summary_end = "document.querySelector('#answer').getBoundingClientRect().bottom + scrollY"
        assert page.evaluate(summary_end) < 998
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) > 5
        for name in ("binary", "no_count", "format_1"):
            page.goto((written(name) / "report.html").as_uri())
            assert page.evaluate(CUT_OFF_TEXT) == [], name
