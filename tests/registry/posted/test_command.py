import csv
import json

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.registry_postgres import ADMIN, ADMIN_PASSWORD, running_server
from refanchor_data.registry.simulated import write_export
from tests.registry.posted.records import SE, ordinary_trials, posting, table
from tests.registry.records import HEADING, nct, require_postgres, trial

MARKUP = "<img src=x onerror=alert(1)></td></table><script>alert(1)</script>"
TRIALS = [
    *ordinary_trials(6),
    posting(
        10,
        table(
            {f"Week 12 {MARKUP}": [(-9.0, 0.8), (-6.0, 1.0)]},
            f"Change in Itch {MARKUP}",
            {f"=1+1 {MARKUP}": 100, "Placebo": 64},
            description=f'Said "so" | twice\n{MARKUP}',
            group_descriptions={"Placebo": MARKUP},
        ),
        title=MARKUP,
    ),
    trial(11, title=MARKUP),
]
ITCH = ("--title", "itch", "--better", "lower")
COHORT = ("--condition", HEADING)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    return write_export(tmp_path_factory.mktemp("export") / "aact.zip", TRIALS)


@pytest.fixture(scope="module")
def written(export, refanchor, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    result = refanchor("extract", export, *ITCH, *COHORT, "--out", folder, "--json")
    return folder, json.loads(result.stdout)


def test_json_has_one_entry_for_every_trial_asked(export, refanchor):
    asked = ("--nct", f"{nct(11)},{nct(1).lower()}", "--nct", nct(99), "--nct", nct(1))
    document = json.loads(refanchor("extract", export, *ITCH, *asked, "--json").stdout)
    silent, posted, unknown = document["trials"]
    assert (silent["nct_id"], silent["status"], silent["outcome_id"]) == (nct(11), "refused", None)
    assert (unknown["reason_codes"], unknown["contrasts"]) == (["not_in_registry"], [])
    assert (posted["status"], posted["reasons"], posted["outcome_id"]) == ("accepted", [], 2)
    (contrast,) = posted["contrasts"]
    assert (contrast["effect"], contrast["se"]) == pytest.approx((3, SE))
    assert contrast["measurement_ids"] == [3, 4]


def test_compare_reads_the_accepted_contrasts_in_their_unit(written, refanchor):
    folder, document = written
    assert document["counts"] == {"accepted": 6, "review": 1, "refused": 1}
    result = refanchor("compare", folder / "contrasts.csv")
    assert "6 contrasts" in result.stdout
    assert "in the outcome's unit" in result.stdout


def test_a_second_usual_unit_is_accepted_and_stated_but_never_pooled(refanchor, tmp_path):
    units = ["minutes"] * 6 + ["hours"] * 3 + ["mm Hg"] * 3
    trials = [posting(number, table(units=unit)) for number, unit in enumerate(units)]
    source = write_export(tmp_path / "aact.zip", trials)
    result = refanchor("extract", source, *ITCH, *COHORT, "--out", tmp_path, "--json")
    document = json.loads(result.stdout)
    verdicts = [(each["status"], each["contrasts"][0]["unit"]) for each in document["trials"]]
    assert (
        verdicts == [("accepted", "min")] * 6 + [("accepted", "h")] * 3 + [("review", "mmhg")] * 3
    )
    assert document["unit"] is None
    assert "leaves out 3 in h" in result.stderr
    assert "6 contrasts" in refanchor("compare", tmp_path / "contrasts.csv").stdout

    (defined := tmp_path / "itch.yaml").write_text("{title: itch, better: lower, unit: min}")
    document = json.loads(
        refanchor("extract", source, "--outcome", defined, *COHORT, "--json").stdout
    )
    assert (document["unit"], document["counts"]["accepted"]) == ("min", 6)


def test_the_sheet_to_fill_in_becomes_the_decisions(written, export, refanchor, tmp_path):
    with (written[0] / "to_decide.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    row |= {"decision": "accept", "detail": "dispersion=se", "reason": "The paper says SE"}
    with (path := tmp_path / "decisions.csv").open("w", newline="") as file:
        csv.writer(file).writerows([row, row.values()])
    result = refanchor("extract", export, *ITCH, *COHORT, "--decisions", path, "--csv")
    *_, decided = csv.DictReader(result.stdout.splitlines())
    assert (decided["trial"], float(decided["se"])) == (nct(10), pytest.approx(SE))
    assert decided["treated_arm"].startswith("'=1+1")


def test_decisions_typed_into_the_sheet_itself_are_not_lost(export, refanchor, tmp_path):
    sheet = tmp_path / "to_decide.csv"
    sheet.write_text(typed := f"nct_id,decision,reason,fingerprint\n{nct(10)},reject,Why,fp-1\n")
    command = ("extract", export, *ITCH, *COHORT, "--out", tmp_path)
    assert "under another name" in refanchor(*command, "--decisions", sheet).stderr
    assert refanchor(*command).exit_code == 0
    assert [path.read_text() for path in tmp_path.glob("decided_*.csv")] == [typed]


def test_sponsors_text_stays_text_in_a_browser(written, chromium):
    address = (written[0] / "review.html").as_uri()
    offline = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=offline).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert requests == [address]
        assert page.locator("script, img").count() == 0
        first = page.locator("article").first
        assert first.get_attribute("id") == nct(10)
        assert first.text_content().count(MARKUP) >= 7
        assert first.locator("mark").all_inner_texts() == ["-9.0 (0.8)", "-6.0 (1.0)"]
        assert f"clinicaltrials.gov/study/{nct(10)}" in first.locator("a").get_attribute("href")
        assert MARKUP in page.locator("tr", has_text=nct(11)).text_content()
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_postgres_gives_what_the_zip_gives(written, refanchor, monkeypatch):
    require_postgres()
    monkeypatch.setenv("PGUSER", ADMIN)
    monkeypatch.setenv("PGPASSWORD", ADMIN_PASSWORD)
    with running_server() as server:
        server.create_aact("aact")
        server.fill("aact", TRIALS)
        result = refanchor("extract", server.url("aact"), *ITCH, *COHORT, "--json")
    assert json.loads(result.stdout)["trials"] == written[1]["trials"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (COHORT, "either --outcome"),
        (("--title", "itch", *COHORT), "needs --better"),
        (("--title", "itch (", "--better", "lower", *COHORT), "not a regular expression"),
        (("--outcome", "HAM-D", "--better", "higher", *COHORT), "contradicts"),
        (("--outcome", "itch", *COHORT), "hba1c"),
        (ITCH, "--nct"),
        ((*ITCH, "--nct", "NCT1"), "NCT01234567"),
        ((*ITCH, *COHORT, "--nct", nct(1)), "not both"),
        ((*ITCH, *COHORT, "--decisions", "absent.csv"), "file not found"),
    ],
)
def test_bad_options_are_refused_before_the_source_is_read(refanchor, options, message):
    result = refanchor("extract", "absent.zip", *options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_source_without_the_result_tables_says_so(refanchor, tmp_path):
    result = refanchor("extract", write_export(tmp_path / "aact", [trial(1)]), *ITCH, *COHORT)
    assert result.exit_code == 2
    assert "no posted results" in result.stderr
