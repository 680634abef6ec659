import pytest

from refanchor_data.registry.missing.identifiers import (
    cited_author_and_year,
    code,
    identify,
    is_distinctive,
)

NCT = "NCT07000123"


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("Abara2014(NCT07000123)", {}),
        ("AbaraNCT07000123", {}),
        ("nct 07000123 2014", {}),
        ("Abara", {"Registration": "NCT-0700 0123"}),
        ("Abara", {"Registration": "NCT No. 07000123; ISRCTN11112222"}),
        ("Abara", {"Registration": "ＮＣＴ０７０００１２３"}),
        ("Abara", {"Registration": "NCT\u200b07000123"}),
        ("Abara", {"Registration": "NCTO7000123"}),
        ("Abara", {"NCT number": "7000123"}),
        ("Abara", {"Link": "https://clinicaltrials.gov/study/NCT07000123?tab=results"}),
        ("Abara", {"Notes": "registered late as NCT#07000123."}),
    ],
)
def test_an_nct_number_is_found_however_it_was_typed(label, cells):
    found = identify(label, cells.items())
    assert (found.nct_ids, found.doubtful_nct_ids) == ({NCT}, set())


@pytest.mark.parametrize("typed", ["NCT7000123", "NTC07000123", "NCT007000123"])
def test_a_mistyped_number_is_only_doubtful(typed):
    found = identify(f"Abara ({typed})", ())
    assert (found.nct_ids, found.doubtful_nct_ids) == (set(), {NCT})


def test_a_number_in_a_note_does_not_compete_with_the_trials_own():
    found = identify(f"Abara ({NCT})", [("Notes", "extension of NCT07000999")])
    assert (found.nct_ids, found.doubtful_nct_ids) == ({NCT}, {"NCT07000999"})


@pytest.mark.parametrize(
    ("header", "text"), [("Notes", "adjunct 2014-2015"), ("Registration", "ISRCTN 07000123")]
)
def test_other_digits_are_no_nct_number(header, text):
    assert not identify("Abara", [(header, text)]).nct_ids


def test_pmids_and_dois_are_read_from_columns_links_and_prose():
    cells = {
        "PubMed ID": "91000001; 91000002.0",
        "Link": "https://pubmed.ncbi.nlm.nih.gov/91000003/ https://doi.org/10.9999%2FAB.1",
        "Reference": "J Sim 2014;12:345678 (doi: 10.9999/S01(14)6-7). PMID: 91000004",
    }
    found = identify("Abara", cells.items())
    assert found.pmids == {"91000001", "91000002", "91000003", "91000004"}
    assert found.dois == {"10.9999/ab.1", "10.9999/s01(14)6-7"}


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Abara2014b (XY-12)", ("abara", 2014)),
        ("van Köln et al., 1999", ("vankoln", 1999)),
        ("Abara & Li (2014)", ("abara", 2014)),
        ("XY-2014-17", (None, None)),
        ("XYZ20145", (None, None)),
        ("Study 2004", (None, None)),
    ],
)
def test_a_year_is_read_only_after_an_author(label, expected):
    found = identify(label, ())
    assert (found.author, found.year) == expected


def test_a_citation_gives_its_first_author_and_year():
    citation = "van Köln AB Jr, Li C. Results after 2000 days. J Sim. 2014 Jan;1(1):1-9."
    assert cited_author_and_year(citation) == ("vankoln", 2014)


def test_only_a_code_that_few_trials_could_share_is_distinctive():
    typed = ["XY1-AB-CDEF", "2009-012345-24", "11223A", "316", "Study 305", "Li2014", "R01MH000001"]
    assert [text for text in typed if is_distinctive(code(text))] == typed[:3]
