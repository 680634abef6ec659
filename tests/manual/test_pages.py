"""Runs the commands of each manual page, from top to bottom, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from docs.make_reference import commands, options_of

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
NEEDS_REAL_DATA = re.compile(r"--example (?!demo)|nhanes_|refanchor fetch")


def blocks_of(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def output_of(code, folder, language="sh"):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [*INTERPRETERS[language], code],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, f"{code}\n{run.stderr}"
    return run.stdout


def has_commands(page):
    return any(language in INTERPRETERS for language, _, _ in blocks_of(page))


@pytest.mark.parametrize("page", [*filter(has_commands, PAGES)], ids=lambda page: page.name)
def test_the_commands_of_a_page_succeed(page, tmp_path, request):
    blocks = blocks_of(page)
    if any(NEEDS_REAL_DATA.search(code) for kind, _, code in blocks if kind in INTERPRETERS):
        request.getfixturevalue("real_sources")
    for language, title, code in blocks:
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language in INTERPRETERS:
            output_of(code, tmp_path, language)


@pytest.mark.parametrize(
    ("page", "name", "real", "printed"),
    [
        ("registry.md", "ctg-studies.json", "2024_diabetes_ctg-studies.json", "Condition: gout"),
        ("posted-results.md", "aact.zip", "2016_posted_results.zip", "posted/review.html"),
    ],
)
def test_a_command_that_needs_a_download_runs_on_real_records(
    page, name, real, printed, tmp_path, reference_data
):
    (tmp_path / name).symlink_to(reference_data / "registry" / real)
    [command] = [code for _, _, code in blocks_of(ROOT / "docs" / page) if name in code.split()]
    assert printed in output_of(command, tmp_path)


def test_the_crontab_speaks_only_until_the_project_has_run(tmp_path, monkeypatch):
    blocks = blocks_of(ROOT / "docs" / "guide.md")
    [crontab] = [code for _, _, code in blocks if "* *" in code]
    refresh, status = (line.split(maxsplit=5)[5] for line in crontab.splitlines())
    files = {title: code for _, title, code in blocks}
    (tmp_path / "review" / "data").mkdir(parents=True)
    (tmp_path / "review" / "data" / "trials.csv").write_text(files["trials.csv"], encoding="utf-8")
    (tmp_path / "review" / "refanchor.yaml").write_text(
        files["review/refanchor.yaml"], encoding="utf-8"
    )
    monkeypatch.setenv("HOME", str(tmp_path))
    output_of("refanchor anchor copy paper_bdi2 --project review", tmp_path)
    assert "trials" in output_of(status, tmp_path)
    assert output_of(refresh, tmp_path) == output_of(status, tmp_path) == ""


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_commands_that_cannot_be_run_here_name_real_commands_and_flags(page):
    """Such as `ui`, the audit of AACT's server, and any command within a sentence."""
    text = page.read_text(encoding="utf-8")
    blocks = [code.replace("\\\n", " ") for _, title, code in BLOCK.findall(text) if not title]
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", BLOCK.sub("", text))]
    flags_of = {
        name: {flag for each in options_of(command) for flag in (*each.opts, *each.secondary_opts)}
        for name, command in commands()
    }
    for line in re.findall(r"(?<![\w.-])refanchor ([a-z][^\n|;#]*)", "\n".join([*blocks, *spans])):
        words = re.sub(r'"[^"]*"', "", line).split()
        names = [name for name in flags_of if all(map(str.__eq__, name.split(), words))]
        assert names, line
        known = {"--help"}.union(*map(flags_of.get, names))
        assert set(re.findall(r"(?<!\S)--[\w-]+", " ".join(words))) <= known, line


def headings_of(page):
    titles = re.findall(r"^#+ (.+)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_every_link_within_the_manual_leads_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not heading or heading in headings_of(linked), f"{target}#{heading}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == []
