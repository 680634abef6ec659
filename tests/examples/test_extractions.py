"""The examples' YAML against contrast tables that were derived independently."""

import csv

import numpy as np
import pytest

from estimation.estimators.conventional.pooling import dersimonian_laird
from refanchor_data.trials.load import load_literature

FIGURES = ("effect", "se", "control_mean", "control_sd", "control_n")


@pytest.fixture
def literature(example, real_sources):
    def load(project_name, name):
        project = example(project_name)
        return load_literature(name, project.spec.literatures[name], project.folders)

    return load


@pytest.mark.parametrize(
    ("project", "name", "derived"),
    [
        ("antidepressants", "antidepressants", "antidepressants"),
        ("psychotherapy", "bdi2", "psychotherapy_bdi2"),
        ("psychotherapy", "hdrs17", "psychotherapy_hdrs17"),
        ("insomnia_cbt", "insomnia_cbt", "insomnia_cbt"),
    ],
)
def test_every_contrast_matches_the_derived_table(
    literature, reference_data, project, name, derived
):
    with (reference_data / "contrasts" / f"{derived}.csv").open(encoding="utf-8") as stream:
        expected = sorted(
            (
                row["trial"].strip(),
                row.get("published") != "false",
                *(float(row[f]) for f in FIGURES),
            )
            for row in csv.DictReader(stream)
        )
    found = literature(project, name)
    # One arm's size is 15.96 in its source, and the derived table cuts it to 15.
    ours = sorted(
        (c.trial, c.published, c.effect, c.se, c.control_mean, c.control_sd, int(c.control_n))
        for c in found.contrasts
    )
    assert [row[:2] for row in ours] == [row[:2] for row in expected]
    # The derived tables keep ten significant digits.
    np.testing.assert_allclose([r[2:] for r in ours], [r[2:] for r in expected], rtol=1e-9)
    used = {row for contrast in found.contrasts for row in contrast.rows}
    assert len(used) + len(found.left_out) == found.rows_read


def test_the_metapsy_row_at_odds_with_its_arms_is_the_first_slip(literature):
    first = literature("psychotherapy", "bdi2").slips[0]
    assert first.message == "The effect is 0.59 and its arms give 3.95."


def test_decimal_commas_in_the_exercise_workbook_add_three_contrasts(literature):
    found = literature("exercise_hba1c", "exercise_hba1c")
    typed_as_text = ("Choi, 2012", "Dobrosielski, 2012", "Dunstan, 1998")
    rest = [contrast for contrast in found.contrasts if contrast.trial not in typed_as_text]
    pooled = dersimonian_laird(np.array([c.effect for c in rest]), np.array([c.se for c in rest]))
    assert (len(found.contrasts), len(rest)) == (129, 126)
    assert pooled.estimate == pytest.approx(0.468, abs=5e-4)
