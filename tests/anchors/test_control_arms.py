import csv

import numpy as np
import pytest

from estimation.settings import Specification
from refanchor_data.anchors.matching import match_literature

BY_SCALE = {"scale": None, "group_by": "scale"}


def anchor_for(release, literature, include_unpublished=False, **settings):
    keys = {"include_unpublished": include_unpublished}
    return match_literature(release, literature, Specification(**settings), **keys).matched


@pytest.fixture
def arms():
    """Trial A has two contrasts against one control arm."""
    return {
        "trial": ["U", "A", "A", "B", "C", "D"],
        "scale": ["short", "Short", "Short", "Short", "Long", "Long"],
        "published": ["no", "yes", "yes", "yes", "yes", "yes"],
        "effect": [0.1, 0.3, 0.4, 0.2, 0.5, 0.3],
        "se": [0.2, 0.2, 0.2, 0.12, 0.2, 0.2],
        "control_mean": [20, 10, 10, 16, 30, 34],
        "control_sd": [5, 4, 4, 6, 8, 8],
        "control_n": [50, 51, 51, 153, 50, 50],
    }


def pool(workspace, keys=BY_SCALE, **settings):
    return workspace.build(**keys, control_arms={"literature": "trials", "sd": 8, **settings})


@pytest.mark.parametrize(
    ("settings", "mean"),
    [
        ({}, 12),
        ({"pool_by": "arms"}, 13),
        ({"pool_by": "arm_size"}, 14.5),
        ({"rows": "combined"}, 14),
    ],
)
def test_arms_are_pooled_within_each_scale(settings, mean, workspace, arms):
    workspace.literature(arms)
    release = pool(workspace, **settings)
    assert [(f.group.lower(), f.mean, f.sd) for f in release.figures] == [
        ("long", 32, 8),
        ("short", mean, 8),
    ]
    assert release.internal and release.independent is False


def test_the_sd_is_declared_by_group_or_pooled_within_arms(workspace, arms, refusal):
    workspace.literature(arms)
    assert [f.sd for f in pool(workspace, sd={"long": 9, "SHORT": 7}).figures] == [9, 7]
    within = ((50 * 16 + 152 * 36) / 202) ** 0.5
    assert [f.sd for f in pool(workspace, sd="pooled").figures] == pytest.approx([8, within])
    assert "none for Short" in refusal(pool, workspace, sd={"Long": 9})


def test_with_one_arm_a_trial_the_se_is_that_of_a_plain_mean(workspace, trials):
    workspace.literature(trials)
    (figure,) = pool(workspace, {}).figures
    assert figure.se == pytest.approx(np.std(trials["control_mean"], ddof=1) / 40**0.5)
    assert figure.sensitivity.mean == pytest.approx(
        np.quantile(trials["control_mean"], [0.25, 0.75])
    )


def test_unpublished_rows_and_row_order_leave_no_trace(workspace, arms):
    def fresh_release(columns):
        workspace.literature(columns)
        path = workspace.folders.anchors / "ours" / "v1.json"
        path.unlink(missing_ok=True)
        pool(workspace, sd="pooled")
        return path.read_bytes()

    expected = fresh_release(arms)
    assert fresh_release({name: column[:0:-1] for name, column in arms.items()}) == expected
    arms["control_mean"][0], arms["control_sd"][0], arms["scale"][0] = 3, 1, "Another"
    assert fresh_release(arms) == expected
    arms["control_mean"][3] += 1
    assert fresh_release(arms) != expected


def test_the_bootstrap_rebuilds_only_an_anchor_of_the_rows_it_draws(workspace, arms):
    literature = workspace.literature(arms)
    published, combined = pool(workspace), pool(workspace, rows="combined")
    own = anchor_for(published, literature)
    assert (own.anchor.pooled_by, own.anchor.se) == ("contrasts", None)
    assert own.internal and own.independent is None
    assert match_literature(published, literature, Specification()).groups == [
        *["Short"] * 3,
        "Long",
        "Long",
    ]
    assert anchor_for(combined, literature, include_unpublished=True).anchor.pooled_by
    leaky = anchor_for(combined, literature)
    assert leaky.anchor.pooled_by is None and "not strictly held out" in " ".join(leaky.notes)
    arms["control_mean"][3] += 1
    outdated = anchor_for(published, workspace.literature(arms))
    assert outdated.anchor.pooled_by is None and "holds it fixed" in outdated.notes[-1]
    assert anchor_for(published, workspace.literature(arms), model="robust").anchor.pooled_by


def test_baseline_arms_are_pooled_in_bands_of_a_covariate(workspace, trials):
    trials |= {"baseline_mean": [24] * 10 + [28] * 30, "year": list(range(1990, 2030))}
    literature = workspace.literature(trials, covariates=["year"])
    groups = {"early": {"band": {"below": 2000}}, "late": {"band": {"at_least": 2000}}}
    release = pool(workspace, {"time_point": "baseline", "group_by": "year", "groups": groups})
    anchor = anchor_for(release, literature, instrument="baseline").anchor
    assert (anchor.mean, anchor.pooled_by) == ({"early": 24, "late": 28}, "contrasts")


@pytest.mark.parametrize(
    ("keys", "settings", "expected"),
    [
        ({"scale": "Short"}, {}, "the trials use Long"),
        ({**BY_SCALE, "unit": "mmHg"}, {}, "the arms are in points"),
        ({**BY_SCALE, "better": "higher"}, {}, "Correct `better`"),
        ({**BY_SCALE, "time_point": "baseline"}, {}, "needs baseline_mean"),
        (BY_SCALE, {"literature": "trails"}, "Did you mean 'trials'?"),
    ],
)
def test_a_recipe_that_misdescribes_its_arms(keys, settings, expected, workspace, arms, refusal):
    workspace.literature(arms)
    assert expected in refusal(pool, workspace, keys, **settings)


def test_the_antidepressant_anchor_is_the_plain_published_mean(workspace, reference_data):
    with (reference_data / "contrasts" / "antidepressants.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    literature = workspace.literature({name: [row[name] for row in rows] for name in rows[0]})
    release = pool(workspace)
    assert [figure.group for figure in release.figures] == ["HAMD17", "HAMD21"]
    for figure in release.figures:
        means = [row.control_mean for row in literature.published if row.scale == figure.group]
        assert (figure.mean, figure.sd) == pytest.approx((np.mean(means), 8), abs=1e-10)
    assert sum(figure.arms.contrasts for figure in release.figures) == 70
