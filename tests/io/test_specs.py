import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from refanchor_data.errors import InputError
from refanchor_data.io.specs import load_spec
from refanchor_data.io.yaml_files import read_yaml, yaml_text
from refanchor_data.project.file import ProjectSpec

CLEAN = """\
title: Müller's review
literatures:
  mine:
    source: data/trials.csv
    outcome:
      name: Severity
      unit: points
      better: lower
    filters:
      - {column: change, at_least: -2.5}
analyses:
  main:
    literature: mine
    anchor: paper_bdi2
    calibration:
      source: assumed
      retrievable: 65
      registered: 100
      reason: A guess
    settings:
      draws: 10
"""


@pytest.fixture
def load(tmp_path):
    def read(content):
        path = tmp_path / "refanchor.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_spec(path, ProjectSpec)

    return read


AS_PEOPLE_SAVE_IT = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0"),
    "trailing tabs": CLEAN.replace("\n", "\t\n"),
    "typeset minus": CLEAN.replace("-2.5", "−2.5"),
    "curly quotation marks": CLEAN.replace("lower", "“lower”"),
    "quoted number": CLEAN.replace("65", '"65"'),
    "leading zero": CLEAN.replace("draws: 10", "draws: 010"),
}


@pytest.mark.parametrize("content", AS_PEOPLE_SAVE_IT.values(), ids=AS_PEOPLE_SAVE_IT)
def test_yaml_as_people_save_it_gives_the_clean_spec(load, content):
    assert load(content) == load(CLEAN)


def test_an_assumed_code_page_is_logged(load, caplog):
    load(CLEAN.encode("cp1252"))
    assert "Windows-1252" in caplog.text


MISTAKES = [
    (
        "filters:",
        "filtres:",
        "line 9, literatures.mine.filtres: unknown key. Did you mean 'filters'?",
    ),
    (
        "draws:",
        "drawn:",
        "line 21, analyses.main.settings.drawn: unknown key. Did you mean 'draws'",
    ),
    ("draws: 10", "colour: 10", "The keys here are specification, draws, seed"),
    (
        "reason: A guess",
        "reason: A\n      rate_rang: 1",
        "line 20, analyses.main.calibration.rate_rang: unknown key. Did you mean 'rate_range'",
    ),
    (
        "lower",
        "lowr",
        "outcome.better: expected 'lower' or 'higher', and found 'lowr'. Did you mean 'lower'?",
    ),
    ("assumed", "asumed", "Did you mean 'assumed'?"),
    ("      unit: points\n", "", "line 5, literatures.mine.outcome.unit: this is required"),
    ("unit: points", "unit:", "line 7, literatures.mine.outcome.unit: expected text"),
    ("-2.5}", "low}", "line 10, literatures.mine.filters[1].at_least: expected a number"),
    ("-2.5}", "2,5}", "decimal comma"),
    ("-2.5}", "'2,5'}", "Use a decimal point"),
    (
        "  main:",
        "  Main one:",
        "line 12, analyses.Main one: expected a name of up to 64 lower-case",
    ),
    ("draws: 10", "draws: -1", "line 20, analyses.main.settings: draws"),
    ("unit: points", "name: points", "line 7: the key `name` was already given on line 6"),
    ("      unit", "\tunit", "Indent with spaces"),
    ("A guess", "A guess: mine", "line 19: this is not valid YAML"),
    ("Severity", "*", "as in '*'"),
    ("Severity", "'Severity", "line 6: this is not valid YAML"),
    ("data/trials.csv", '"data\\xtrials.csv"', "Windows path"),
    ("Severity", "!!python/name:os.getcwd ''", "line 6: a tag is not allowed"),
    ("title:", "format: 99\nnew_key: 1\ntitle:", "format 99, which is newer"),
    (CLEAN, "- a list", "expected lines of `key: value`"),
]


@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES)
def test_a_mistake_is_named_by_file_line_key_and_remedy(load, right, wrong, message):
    with pytest.raises(InputError) as refusal:
        load(CLEAN.replace(right, wrong))
    assert "refanchor.yaml" in str(refusal.value)
    assert message in str(refusal.value)


def test_mistakes_are_listed_together_in_the_order_of_the_file(load):
    with pytest.raises(InputError, match=r"(?s)2 problems.*line 8.*line 21"):
        load(CLEAN.replace("draws", "drawn").replace("lower", "less"))


@pytest.mark.parametrize(
    "registry",
    [
        "registry: {postgres: 'postgresql://me:hunter2@localhost/aact'}",
        "registry: {path: a.zip, password: hunter2}",
        "registry: postgresql://me:hunter2@localhost/aact",
        "registry: {postgres: 'postgresql://me:hunter2@localhost/aact}",
    ],
)
def test_a_password_is_never_repeated(load, registry):
    with pytest.raises(InputError) as refusal:
        load(registry)
    assert "hunter2" not in str(refusal.value)


def test_words_that_old_yaml_would_convert_stay_as_typed(tmp_path):
    path = tmp_path / "spec.yaml"
    path.write_text("a: &a {keep: [NO, 1:30, 007, 2024-01-31, 1e-3], n: 1}\nb: {<<: *a, n: 2}")
    kept = ["NO", "1:30", "007", "2024-01-31", 0.001]
    assert read_yaml(path).value == {"a": {"keep": kept, "n": 1}, "b": {"keep": kept, "n": 2}}


def test_a_key_in_braces_needs_no_space_before_a_comma_or_bracket(tmp_path):
    path = tmp_path / "spec.yaml"
    path.write_text("drugs: {metformin:, insulin:[glargine]}")
    assert read_yaml(path).value == {"drugs": {"metformin": None, "insulin": ["glargine"]}}


@given(st.text())
@example("1e3")
@example("−2")
@example("“quoted”")
@example("no\u00a0break\u200b \n next")
def test_written_text_reads_back_the_same(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "written.yaml"
    value = {"columns": {f"key {text}": [text, 1e-7, None]}}
    path.write_text(yaml_text(value), encoding="utf-8")
    assert read_yaml(path).value == value
