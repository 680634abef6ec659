"""What a shared recipe can say, and what it cannot do."""

import socket

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refanchor_data.anchors.expressions import Variables, names_in
from refanchor_data.anchors.fields import RecipeError

COLUMNS = {
    "x": pl.Series([1.0, 4.0, None]),
    "y": pl.Series([0.0, None, 2.0]),
    "a word": pl.Series(["a", "b", None]),
}


def values(expression):
    return Variables(COLUMNS, 3, {}).evaluate(expression, "key").to_list()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x * 2 + 1", [-1, -7, None]),
        ("x / y", [None, None, None]),
        ("log(x - 4)", [None, None, None]),
        ("floor(sqrt(abs(-x)) + 0.5)", [1, 2, None]),
        ("1 < x <= 4", [False, True, None]),
        ("x in [1, 2]", [True, False, None]),
        ("x not in [1, 2]", [False, True, None]),
        ("x == 4 or y == 1", [False, True, None]),
        ("x == 1 and y == 0", [True, False, False]),
        ("not x == 1", [False, True, None]),
        ("missing(x)", [False, False, True]),
        ("coalesce(x, y)", [1, 4, 2]),
        ("mean(x, y)", [0.5, 4, 2]),
        ("max(x, y) - min(x, y)", [1, 0, 0]),
        ("(x > 0) + (x > 2)", [1, 2, None]),
        ("'low' if x < 2 else 'high'", ["low", "high", None]),
        ("column('a word') == 'a'", [True, False, None]),
        ("'x'", ["x", "x", "x"]),
        ("'x' if x > 2 else 'y'", ["y", "x", None]),
    ],
)
def test_meaning(expression, expected):
    assert values(expression) == expected


_TERMS = st.sampled_from(["x", "y", "column('a word')", "'a'", "0", "1e15", "None", "True"])
_FORMS = st.sampled_from(
    [
        *(f"({{}} {sign} {{}})" for sign in ("+", "/", "==", "<", "and", "or")),
        *(f"{function}({{}}, {{}})" for function in ("mean", "max", "coalesce")),
        *("({} in [{}])", "({0} if {1} else {0})", "(not {})", "log({})", "missing({})"),
    ]
)


def _combined(parts):
    return st.builds(str.format, _FORMS, parts, parts)


@given(st.lists(st.recursive(_TERMS, _combined, max_leaves=5), min_size=8, max_size=8))
def test_any_expression_gives_a_column_or_a_message(expressions):
    for expression in expressions:
        try:
            names_in(expression)
        except ValueError:
            continue
        try:
            assert len(values(expression)) == 3
        except RecipeError as problem:
            assert str(problem).startswith("key: ")


@pytest.mark.parametrize(
    "expression",
    [
        "open('{marker}', 'w')",
        "__import__('pathlib').Path('{marker}').touch()",
        "eval(\"open('{marker}', 'w')\")",
        "(lambda: open('{marker}', 'w'))()",
        "[open('{marker}', 'w') for row in score]",
        "f\"{{open('{marker}', 'w')}}\"",
        "mean(*open('{marker}', 'w'))",
        "score.write_csv('{marker}')",
        "read_csv('{private}')",
        "score.__class__",
        "score[0]",
        "(z := 1)",
        "9 ** 9 ** 9",
        "'a' * 1000000000000",
        "-" * 900 + "score",
        "(" * 400 + "score" + ")" * 400,
        "score + " * 500 + "score",
    ],
    ids=lambda expression: expression[:24],
)
def test_an_expression_cannot_run_code(expression, workspace, people, refusal, tmp_path):
    marker, private = tmp_path / "marker", tmp_path / "private.csv"
    private.write_text("score\nconfidential\n")
    outcome = expression.format(marker=marker.as_posix(), private=private.as_posix())
    message = refusal(workspace.survey, people, outcome=outcome)
    assert "survey.outcome" in message and "confidential" not in message
    assert not marker.exists()


def test_a_yaml_tag_cannot_run_code(workspace, refusal, tmp_path):
    marker = tmp_path / "marker"
    workspace.write("anchors/ours/anchor.yaml", f"title: !!python/object/apply:os.mkdir [{marker}]")
    assert "anchor.yaml" in refusal(workspace.build)
    assert not marker.exists()


@pytest.mark.parametrize(
    "path",
    [
        "../private.csv",
        "data/../../private.csv",
        "..\\private.csv",
        "{private}",
        "file://{private}",
        "data/link.csv",
        "outside/private.csv",
        ".hidden/private.csv",
        "data/*.csv",
    ],
)
def test_a_recipe_reads_only_its_own_files(path, workspace, people, refusal, tmp_path):
    private = workspace.table("../private.csv", people).resolve()
    workspace.table(".hidden/private.csv", people)
    workspace.table("data/survey.csv", people)
    (workspace.root / "data/link.csv").symlink_to(private)
    (workspace.root / "outside").symlink_to(tmp_path)
    message = refusal(workspace.survey, people, files=[path.format(private=private)])
    assert any(reason in message for reason in ("leaves the project", "is hidden", "not found"))


def test_a_build_never_contacts_an_address_in_a_recipe(workspace, people, refusal):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/survey.parquet"
        pin = {"url": url, "sha256": "0" * 64, "citation": "Simulated", "licence": "None"}
        assert "refanchor fetch" in refusal(workspace.survey, people, files=[{"path": "a", **pin}])
        assert "leaves the project" in refusal(workspace.survey, people, files=[url])
        assert "not allowed" in refusal(workspace.survey, people, outcome=f"read_csv('{url}')")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
