"""Each example gives the figures that its README prints."""

import json
import re

import numpy as np
import pytest

from estimation.analysis import estimate
from refanchor_data.analyses.inputs import gather_inputs
from refanchor_data.analyses.run import compute_result
from refanchor_data.anchors.build import update_anchor
from refanchor_data.errors import InputError
from refanchor_data.project.analysis import Overrides
from refanchor_data.project.file import load_project
from refanchor_data.project.templates import DEMO, example_names, template_folder

READMES = {
    name: (template_folder(name) / "README.md").read_text(encoding="utf-8")
    for name in example_names()
    if name != DEMO
}
DOCUMENTED = {
    (example, row[1]): row[2].split(" | ")
    for example, readme in READMES.items()
    for row in re.finditer(r"^\| `(\w+)` \| (\d.*) \|$", readme, re.MULTILINE)
}
REFERENCE_FITS = {
    "antidepressants": "antidepressants",
    "bdi2": "psychotherapy_bdi2",
    "hdrs17": "psychotherapy_hdrs17",
    "paper_anchor": "insomnia_cbt",
}
TEMPLATES = ("insomnia_drugs", "diabetes_drugs", "ace_inhibitors")


def analysed(project, name):
    update_anchor(project.spec.analyses[name].anchor.name, project)
    return compute_result(project, name, Overrides(draws=0, model="paper"))


@pytest.mark.parametrize(("project", "name"), DOCUMENTED)
def test_an_example_gives_its_documented_figures(
    example, real_sources, reference_data, project, name
):
    result = analysed(example(project), name)
    rate = result.spec.calibration
    assert DOCUMENTED[project, name][:5] == [
        str(result.k),
        f"{rate.retrievable}/{rate.registered}, {rate.source}",
        f"{result.comparators['random_dl'].estimate:.3f}",
        f"{result.first_stage_f:.1f}",
        "declined" if result.estimate is None else f"{result.estimate:.3f}",
    ]
    if result.holdout:
        held_out = f"{result.holdout.unpublished.k} | {result.holdout.benchmark.estimate:.3f}"
        assert re.search(rf"\| `{name}` \| [^|]+ \| {held_out} \|", READMES[project])
    if name in REFERENCE_FITS:
        fits = json.loads((reference_data / "expected" / "fits.json").read_bytes())
        expected = fits[REFERENCE_FITS[name]]["paper"]["delta"]
        assert result.estimate == pytest.approx(expected, abs=1e-3)


ROBUST = {key: cells[5:] for key, cells in DOCUMENTED.items()} | {
    ("antidepressant_response", "response"): re.findall(
        r"All, estimated \| \| (.+?) \|", READMES["antidepressant_response"]
    )
}


@pytest.mark.parametrize(("template", "name"), ROBUST)
def test_an_example_gives_its_documented_robust_figures(example, real_sources, template, name):
    project = example(template)
    spec = project.spec.analyses[name]
    update_anchor(spec.anchor.name, project)
    inputs = gather_inputs(project, spec)
    fit = estimate(*inputs.dataset(), inputs.settings(), inputs.declarations())
    effects = [effect for effect in (fit.all_trials, fit.target) if effect]
    for cell, effect in zip(ROBUST[template, name], effects, strict=True):
        printed = [float(number) for number in re.findall(r"-?\d\.\d+", cell)]
        # Rounding, and another processor's draws.
        allowed = 0.005 + 4 * effect.monte_carlo_error
        assert [effect.estimate, *effect.interval] == pytest.approx(printed, abs=allowed)


def test_every_example_is_documented_and_bundles_no_data():
    analyses = set()
    for name in set(example_names()) - {DEMO}:
        folder = template_folder(name)
        files = {path.name for path in folder.rglob("*") if path.is_file()}
        assert files - {"anchor.yaml"} == {"refanchor.yaml", "README.md"}
        spec = load_project(folder).spec
        assert {each.settings.specification.model for each in spec.analyses.values()} == {"robust"}
        if name not in TEMPLATES:
            assert all(literature.source.url for literature in spec.literatures.values())
            analyses |= {(name, analysis) for analysis in spec.analyses}
    assert analyses == set(ROBUST)


def simulated_arms(mean, sd, better):
    """Forty trials with a benefit of 0.3 SDs at the anchor, and more where patients are worse."""
    random = np.random.default_rng(0)
    worse = 1 if better == "lower" else -1
    lines = ["trial,arm,mean,sd,n"]
    for trial, severity in enumerate(random.normal(0, 0.5, 40)):
        n = int(random.integers(60, 300))
        for arm, benefit in (("placebo", 0), ("drug", 0.3 + 0.3 * severity)):
            level = mean + sd * worse * (severity - benefit + random.normal(0, n**-0.5))
            lines.append(f"Simulated {trial},{arm},{level},{sd},{n}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("name", "mean", "sd", "better"),
    [
        ("insomnia_drugs", 370, 50, "higher"),
        ("diabetes_drugs", 8.0, 0.7, "lower"),
        ("ace_inhibitors", 150, 18, "lower"),
    ],
)
def test_a_template_asks_for_its_table_and_then_runs(example, name, mean, sd, better):
    project = example(name)
    with pytest.raises(InputError, match=r"trials\.csv: file not found"):
        analysed(project, name)
    (project.folders.root / "data" / "trials.csv").write_text(simulated_arms(mean, sd, better))
    result = analysed(project, name)
    assert (result.matched_anchor.anchor.mean, result.matched_anchor.anchor.sd) == (mean, sd)
    # Nothing was hidden, though the rate says otherwise, so the estimate may fall a little.
    assert result.estimate == pytest.approx(0.3, abs=0.1)
