import csv
from collections import Counter

import pytest

from refanchor_data.errors import InputError
from refanchor_data.io.display import Table
from refanchor_data.registry.missing.hand_search import (
    draw_sample,
    read_sheet,
    search_warnings,
    write_sheet,
)

IDS = [f"NCT07{number:06d}" for number in range(30)]
MEMBERS = Table(
    ("nct_id", "result_references", "derived_references", "title", "start", "posted"),
    [
        (nct_id, "PMID 1" if n < 5 else None, "PMID 2" if n == 5 else None, "=Simulated", "", n % 2)
        for n, nct_id in enumerate(IDS)
    ],
)


@pytest.fixture
def filled(tmp_path):
    def fill(answers, keep=lambda row: True):
        path = tmp_path / "simulated_sheet.csv"
        write_sheet(path, MEMBERS, 6, seed=3)
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        for row, answer in zip(rows, answers, strict=False):
            row["published"] = answer
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(sorted(filter(keep, rows), key=lambda row: row["nct_id"]))
        return path

    return fill


def test_every_trial_is_as_likely_to_be_drawn_and_a_seed_repeats():
    drawn = Counter(nct_id for seed in range(300) for nct_id in draw_sample(IDS, 10, seed))
    assert len(drawn) == 30 and 70 < min(drawn.values()) < max(drawn.values()) < 130
    assert draw_sample(IDS[::-1], 20, 1)[:10] == draw_sample(IDS, 10, 1) != draw_sample(IDS, 10, 2)


def test_a_sheet_lists_unlinked_trials_and_reads_back_after_sorting(filled):
    path = filled(["Yes", "no", "n", "yes"])
    search = read_sheet(path)
    assert search.among(IDS[6:]) == (2, 4)
    assert search_warnings(search, IDS[6:]) == ["The hand search stopped 2 trials early."]
    with pytest.raises(InputError, match="may hold your answers"):
        write_sheet(path, MEMBERS, 6, seed=3)


@pytest.mark.parametrize(
    ("answers", "deleted", "cause"),
    [
        (["yes", "", "yes"], None, "no longer random"),
        (["yes"] * 6, "2", "no longer random"),
        (["perhaps"], None, "must be yes or no"),
        ([], None, "Fill it in"),
    ],
)
def test_a_sheet_that_would_bias_the_rate_is_an_error(answers, deleted, cause, filled):
    with pytest.raises(InputError, match=cause):
        read_sheet(filled(answers, lambda row: row["order"] != deleted))


def test_a_trial_that_gained_a_link_leaves_the_sample(filled):
    search = read_sheet(filled(["yes"] * 6))
    still_unlinked = list(search.published)[1:]
    assert search.among(still_unlinked) == (5, 5)
    assert "now linked" in search_warnings(search, still_unlinked)[0]
    with pytest.raises(InputError, match="Draw a sheet from this cohort"):
        search_warnings(search, [])
