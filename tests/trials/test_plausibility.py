import pytest

from estimation.measures import Summary, hedges_g, hedges_se
from refanchor_data.trials.display import warnings_of


def simulated_rows():
    rows = []
    for index in range(8):
        treated, control = Summary(11 + index / 2, 7.5, 60), Summary(15 + index / 2, 8, 55 + index)
        g = -hedges_g(treated, control)
        row = {"trial": f"T{index}", "effect": round(g, 2)}
        row["se"] = round(hedges_se(g, treated.n, control.n), 2)
        for name, arm in (("treated", treated), ("control", control)):
            row |= {f"{name}_{figure}": value for figure, value in arm._asdict().items()}
        rows.append(row | {"treated_arm": "drug", "published": True, "nct_id": "", "outcome": "X"})
    return rows


def as_csv(rows):
    return "\n".join(",".join(map(str, line)) for line in [rows[0], *(r.values() for r in rows)])


def test_a_sound_table_raises_no_doubt(read):
    assert warnings_of(read(as_csv(simulated_rows()))) == []


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"effect": -0.51}, "reversed_sign"),
        ({"effect": 1.2}, "effect_against_arms"),
        ({"se": 0.036}, "se_against_size"),
        ({"treated_mean": -14, "control_mean": -10}, "change_score"),
        ({"treated_mean": 146, "control_mean": 150}, "other_unit"),
        ({"control_sd": 1.0, "effect": 0.73}, "se_as_sd"),
        ({"treated_mean": 1, "control_mean": 30, "effect": 3.7, "se": 0.3}, "huge_effect"),
        ({"trial": "Total (95% CI)"}, "summary_row"),
        ({"treated_arm": "Placebo"}, "control_as_treated"),
        (simulated_rows()[0] | {"trial": "Again"}, "duplicate"),
        ({"trial": "T0", "published": False}, "partly_published"),
    ],
)
def test_one_slip_is_found_on_its_row_and_the_row_is_kept(read, change, kind):
    rows = simulated_rows()
    rows[3] |= change
    found = read(as_csv(rows))
    assert [(slip.kind, slip.rows) for slip in found.slips] == [(kind, (5,))]
    assert len(found.contrasts) == len(rows)


def test_one_registration_under_two_names_is_pointed_out(read):
    rows = simulated_rows()
    rows[0]["nct_id"] = rows[1]["nct_id"] = "NCT00000001"
    assert warnings_of(read(as_csv(rows))) == [
        "T1, row 3: It has the same NCT number as T0. They may be one trial."
    ]


def test_slips_of_the_whole_table(read):
    def kinds(rows, **keys):
        return [slip.kind for slip in read(as_csv(rows), form="wide", **keys).slips]

    rows = simulated_rows()
    assert kinds(rows, better="higher") == ["mostly_harm"]
    assert kinds([*rows[1:], rows[0] | {"outcome": "Y"}]) == ["mixed_analyses"]
    for row in rows:
        row["treated_mean"] -= 28
        row["control_mean"] -= 28
    assert kinds(rows) == ["change_score"]


def test_a_scale_centred_on_zero_is_not_taken_for_change_scores(read):
    rows = simulated_rows()
    for row in rows:
        row["treated_mean"] -= 17
        row["control_mean"] -= 17
    assert read(as_csv(rows)).slips == ()


@pytest.mark.parametrize("change", [{"control_sd": 999, "treated_sd": 999}, {"treated_sd": 75}])
def test_an_sd_far_too_large_is_named(read, change):
    rows = simulated_rows()
    rows[3] |= change
    assert [(s.kind, s.rows) for s in read(as_csv(rows), form="wide").slips] == [("huge_sd", (5,))]


def test_many_rows_on_other_scales_are_one_warning(read):
    rows = [row | {"trial": f"{row['trial']}{at}"} for at in range(3) for row in simulated_rows()]
    for at, row in enumerate(rows):
        for key in ("treated_mean", "treated_sd", "control_mean", "control_sd"):
            row[key] *= (1 + at / 100) * (0.1 if at < 8 else 1)
    assert [slip.kind for slip in read(as_csv(rows)).slips] == ["mixed_scales"]
