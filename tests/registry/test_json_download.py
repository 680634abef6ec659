"""ClinicalTrials.gov's JSON as a source. All but the last test use simulated studies."""

import io
import json
import os
import zipfile
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from refanchor_data.errors import InputError
from refanchor_data.registry.audit import cohort_coverage
from refanchor_data.registry.checks import SnapshotRejected
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.sources import json_download
from refanchor_data.registry.tables import RESULT_TABLES
from tests.registry.records import HEADING, POSTED, nct, write_project

AWKWARD = ' "Quoted" | [{piped\\\r\n Sjögren '


def study(number, *, posted=False, start="2010-06", title="Trial"):
    return {
        "protocolSection": {
            "identificationModule": {"nctId": nct(number), "briefTitle": title},
            "statusModule": {
                "overallStatus": "COMPLETED",
                "studyFirstSubmitDate": "2010-06-10",
                "startDateStruct": {"date": start},
            },
            "designModule": {"studyType": "INTERVENTIONAL", "phases": ["PHASE2", "PHASE3"]},
            "referencesModule": {"references": [{"type": "BACKGROUND", "pmid": "1"}]},
        },
        "derivedSection": {
            "miscInfoModule": {"versionHolder": "2026-01-01"},
            "conditionBrowseModule": {"meshes": [{"term": HEADING}]},
            "interventionBrowseModule": {"meshes": [{"term": "Simulamine"}]},
        },
        "hasResults": posted,
    }


STUDIES = [study(number, posted=number < 24, title=AWKWARD) for number in range(40)]


def posted_study():
    """POSTED, as the site would write it."""

    def table(prefix, rows):
        codes = [f"{prefix}000", f"{prefix}001"]
        sizes = zip(codes, ("60", "58"), strict=True)
        return {
            "groups": [
                {"id": codes[0], "title": "Simulamine"},
                {"id": codes[1], "title": "Placebo"},
            ],
            "denoms": [
                {"units": "Participants", "counts": [{"groupId": c, "value": n} for c, n in sizes]}
            ],
        }, [
            {
                "title": label,
                "categories": [
                    {
                        "measurements": [
                            {"groupId": c} | x for c, x in zip(codes, cells, strict=True)
                        ]
                    }
                ],
            }
            for label, cells in rows.items()
        ]

    statistic = {
        "unitOfMeasure": "units on a scale",
        "paramType": "MEAN",
        "dispersionType": "Standard Deviation",
    }
    week_12 = [{"value": "-0.9", "spread": "1.0"}, {"value": "-0.1", "spread": "1.1"}]
    week_24 = [
        {"value": "1,665.90", "lowerLimit": "1,600.5", "upperLimit": "1700"},
        {"value": "NA"},
    ]
    outcome, classes = table("OG", {"Week 12": week_12, "Week 24": week_24})
    analysis = {
        "groupIds": ["OG000", "OG001"],
        "paramType": "Mean Difference (Final Values)",
        "paramValue": "-0.8",
        "pValue": "0.001",
        "ciNumSides": "TWO_SIDED",
        "ciPctValue": "95",
        "ciLowerLimit": "-1.2",
        "ciUpperLimit": "-0.4",
    }
    outcome |= statistic | {"type": "PRIMARY", "title": ' Change in "Score"', "classes": classes}
    outcome |= {"timeFrame": "12 weeks", "analyses": [analysis]}
    baseline, classes = table("BG", {None: [{"value": "8.1", "spread": "0.9"}] * 2})
    baseline["measures"] = [statistic | {"title": "Score", "classes": classes}]

    found = study(0)
    found["protocolSection"]["identificationModule"] = {
        "nctId": POSTED.nct_id,
        "orgStudyIdInfo": {"id": "SIM-001"},
        "secondaryIdInfos": [{"id": "2010-000001-01"}],
    }
    found["protocolSection"]["designModule"]["designInfo"] = {"allocation": "RANDOMIZED"}
    found["protocolSection"]["outcomesModule"] = {"primaryOutcomes": [{"measure": "Score"}]}
    found["protocolSection"]["armsInterventionsModule"] = {
        "armGroups": [
            {"label": "Simulamine", "type": "EXPERIMENTAL"},
            {"label": "Placebo", "type": "PLACEBO_COMPARATOR"},
        ],
        "interventions": [{"type": "DRUG", "name": "Simulamine", "armGroupLabels": ["Simulamine"]}],
    }
    found["resultsSection"] = {
        "outcomeMeasuresModule": {"outcomeMeasures": [outcome]},
        "baselineCharacteristicsModule": baseline,
    }
    return found


def write_json(path, document):
    path.write_text(json.dumps(document), encoding="utf-8")
    return path


def audit(refanchor, source, *options):
    done = refanchor("audit", source, "--condition", HEADING, "--json", *options)
    return json.loads(done.stdout)


def test_every_layout_gives_the_same_snapshot(tmp_path, snapshot_of):
    (tmp_path / "pages").mkdir()
    write_json(tmp_path / "pages" / "1.json", {"studies": STUDIES[:9], "nextPageToken": "next"})
    write_json(tmp_path / "pages" / "2.json", {"studies": STUDIES[9:]})
    with zipfile.ZipFile(tmp_path / "each.zip", "w") as archive:
        archive.writestr("__MACOSX/._0.json", "not JSON")
        for number, each in enumerate(reversed(STUDIES)):
            archive.writestr(f"ctg-studies/{number}.json", json.dumps(each))
    (tmp_path / "array").write_text(json.dumps(STUDIES, indent=2), encoding="utf-8-sig")
    write_json(tmp_path / "page.json", {"totalCount": 40, "studies": STUDIES})
    found = [snapshot_of(tmp_path / name) for name in ("array", "page.json", "each.zip", "pages")]
    assert len({snapshot.id for snapshot in found}) == 1
    assert (found[0].studies, found[0].manifest.data_date) == (40, date(2026, 1, 1))
    with found[0].open() as connection:
        rows = connection.sql("SELECT DISTINCT brief_title, phase, start_date FROM studies")
        assert rows.fetchall() == [
            (" Quoted | [{piped\\\r~Sjögren ", "PHASE2/PHASE3", date(2010, 6, 30))
        ]


def test_posted_results_fill_the_tables_as_aact_does(tmp_path, snapshot_of):
    def contents(source):
        snapshot = snapshot_of(source, results=True)
        # Row ids differ by route, so each is replaced by its rank in its column.
        with snapshot.open() as connection:
            found = {}
            for table in RESULT_TABLES:
                columns = [
                    f"dense_rank() OVER (ORDER BY {name})"
                    if name.endswith("id") and name != "nct_id"
                    else name
                    for name in table.columns
                ]
                query = f"SELECT {', '.join(columns)} FROM {table.name} ORDER BY ALL"
                found[table.name] = connection.sql(query).fetchall()
            return found

    assert contents(write_json(tmp_path / "one.json", posted_study())) == contents([POSTED])


def test_a_search_gives_counts_at_once_and_a_rate_once_declared(tmp_path, refanchor):
    path = write_json(tmp_path / "ctg-studies.json", STUDIES)
    bare, declared = audit(refanchor, path), audit(refanchor, path, "--search", "Condition: x")
    assert (bare["registered"], bare["retrievable"], bare["rates"]) == (40, 24, {})
    assert "--search" in bare["warnings"][0]
    assert "0.60" not in refanchor("audit", path, "--condition", HEADING).stdout
    assert (declared["rates"]["conservative"]["rate"], declared["obstacles"]) == (0.6, [])
    assert declared["snapshot"]["search"] == {"declared": "Condition: x", "complete": True}

    def counts(**keys):
        project = write_project(tmp_path, registry={"path": path.name, **keys})
        refresh_project(project)
        coverage = cohort_coverage("mine", project.spec.cohorts["mine"], project.folders)
        return coverage.counts("conservative")

    with pytest.raises(InputError, match=r"gives no rate.*registry\.search"):
        counts()
    assert counts(search="Condition: x").retrievable == 24


@pytest.mark.parametrize(
    ("document", "obstacle", "has_rate"),
    [
        ({"studies": STUDIES, "nextPageToken": "next"}, "only some pages", False),
        ({"studies": STUDIES, "totalCount": 41}, "only some pages", False),
        ([each | {"hasResults": True} for each in STUDIES], "selected by outcome", True),
    ],
)
def test_declaring_does_not_mend_a_partial_search(
    tmp_path, refanchor, document, obstacle, has_rate
):
    found = audit(refanchor, write_json(tmp_path / "a.json", document), "--search", "x")
    assert obstacle in " ".join(found["obstacles"])
    assert bool(found["rates"]) == has_rate


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(STUDIES)[:-900], "not complete JSON"),
        ("[]", "holds no studies"),
        (json.dumps([study(0), {"name": "x"}]), "entry 2: not a ClinicalTrials.gov study"),
        (json.dumps([study(7, start="June 2010")]), f"{nct(7)} cannot be read.*not a date"),
        (json.dumps([study(7, start="2010-13")]), f"{nct(7)} cannot be read"),
        (json.dumps([study(7, title=["a"])]), "brief_title is not a single value"),
        (json.dumps([study(7) | {"derivedSection": "x"}]), "is not an object"),
        ("[" * 1_000_000, "nested more than 64 levels"),
    ],
    ids=range(8),
)
def test_bad_json_is_named(tmp_path, snapshot_of, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.json.*{message}"):
        snapshot_of(tmp_path / "bad.json")


def test_a_download_of_some_fields_is_refused(tmp_path, snapshot_of):
    studies = [{"protocolSection": each["protocolSection"]} for each in STUDIES]
    with pytest.raises(SnapshotRejected, match=r"were_results_reported.*with all fields"):
        snapshot_of(write_json(tmp_path / "a.json", studies))


def test_oversized_json_is_refused_before_it_is_read_whole(tmp_path, snapshot_of, monkeypatch):
    path = tmp_path / "huge.json"
    path.write_text('[{"title": "' + "x" * 2_000_000)
    monkeypatch.setattr(json_download, "LARGEST_STUDY_BYTES", 1_000_000)
    # The rest is a hole of zero bytes, which would be a syntax error if it were reached.
    for size, message in ((10**10, "larger than any study"), (10**11, "100 GB of JSON")):
        os.truncate(path, size)
        with pytest.raises(InputError, match=message):
            snapshot_of(path)


@given(st.lists(st.text('[]{}"\\ a', max_size=30), max_size=4), st.integers(1, 9), st.booleans())
def test_depth_is_counted_exactly_however_strings_and_chunks_fall(texts, chunk_bytes, too_deep):
    entry = texts
    for _ in range(json_download.DEEPEST_NESTING - 2 + too_deep):
        entry = [*texts[:1], entry]
    stream = io.BytesIO(json.dumps([entry]).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_download, "_CHUNK_BYTES", chunk_bytes)
        studies = json_download._StudyReader(stream, "simulated", int).studies()
        if too_deep:
            with pytest.raises(InputError, match="nested"):
                list(studies)
        else:
            assert list(studies) == [entry]


@pytest.mark.parametrize(
    "options",
    [
        ("--any-condition", *(f"--phase={each}" for each in ("1", "2", "2/3", "3", "4", "none"))),
        ("--condition=Diabetes Mellitus", "--match-ancestors", "--phase=4", "--phase=none"),
    ],
)
def test_a_real_download_gives_the_audit_of_its_export(reference_data, refanchor, options):
    def run(name, *more):
        source = reference_data / "registry" / name
        return json.loads(refanchor("audit", source, *options, *more, "--json").stdout)

    download = run("2024_diabetes_ctg-studies.json", "--search", "Condition: diabetes")
    export = run("2024_diabetes_api_v2.zip")
    assert download["ledger"]
    for key in ("ledger", "strata", "rates", "attrition", "near_misses", "matched_terms"):
        assert download[key] == export[key]
