import numpy as np
import pytest

from estimation.estimators.conventional.pooling import dersimonian_laird, pool, reml

HEADER = "study,m1i,sd1i,n1i,m2i,sd2i,n2i"


def simulated(count, seed=3):
    """Rows of mean, SD and size for two arms, with the round sizes that invite coincidences."""
    random = np.random.default_rng(seed)
    n = random.choice([20, 30, 40, 50, 60, 100, 120], count)
    level = random.normal(22, 4, count)
    gain = random.normal(4, 2.5, count)
    sds = random.uniform(8, 11, (2, count))
    return np.column_stack([level - gain, sds[0], n, level, sds[1], n]).round(1)


def line(name, numbers):
    return ",".join([name, *(f"{number:g}" for number in numbers)])


def lines(rows, prefix="T"):
    return [line(f"{prefix}{at}", row) for at, row in enumerate(rows)]


def total(rows):
    means = np.average(rows, axis=0, weights=rows[:, 2]).round(1)
    return [*means[:2], rows[:, 2].sum(), *means[3:5], rows[:, 5].sum()]


def left_out(found):
    return [entry.trial for entry in found.left_out if "totals or pools" in entry.reason]


ROWS = simulated(10)


@pytest.mark.parametrize("summary", [total(ROWS), ROWS.sum(axis=0), ROWS.mean(axis=0).round(2)])
@pytest.mark.parametrize("name", ["Gesamt", ""])
def test_a_summary_of_the_table_is_left_out_whatever_its_name_or_end(read, summary, name):
    for body in ([*lines(ROWS), line(name, summary)], [line(name, summary), *lines(ROWS)]):
        found = read("\n".join([HEADER, *body]))
        assert (len(found.contrasts), left_out(found)) == (10, [name or None])


def test_subtotals_and_the_lines_of_a_forest_plot_are_left_out(read):
    body = [*lines(ROWS[:4]), line("Adults", total(ROWS[:4])), *lines(ROWS[4:], "U")]
    body += [line("Children", total(ROWS[4:])), "Heterogeneity: I2 = 40%,see text,,,,,"]
    found = read("\n".join([HEADER, *body, line("Both", total(ROWS))]))
    assert left_out(found) == ["Adults", "Children", "Heterogeneity: I2 = 40%", "Both"]


def test_revmans_rows_for_an_outcome_and_its_subgroups_are_left_out(read):
    counts = np.array([[4, 50, 9, 50], [7, 31, 8, 30], [11, 80, 20, 77], [2, 25, 6, 24]])
    body = [line("Relapse", counts.sum(axis=0)), line("Low dose", counts[:3].sum(axis=0))]
    body += [*lines(counts[:3]), line("High dose", counts[3]), line("U", counts[3])]
    found = read("\n".join(["Name,Events 1,Total 1,Events 2,Total 2", *body]))
    assert [contrast.trial for contrast in found.contrasts] == ["T0", "T1", "T2", "U"]
    padded = line("Score", [0, 0, ROWS[:3, 2].sum(), 0, 0, ROWS[:3, 5].sum()])
    assert left_out(read("\n".join([HEADER, padded, *lines(ROWS[:3])]))) == ["Score"]


@pytest.mark.parametrize("pooler", [pool, dersimonian_laird, reml])
def test_a_pooled_effect_is_left_out_whatever_its_name(read, pooler):
    arrays = read("\n".join([HEADER, *lines(ROWS)])).arrays()
    pooled = pooler(np.array(arrays.effect), np.array(arrays.se))
    rows = np.array([*zip(arrays.effect, arrays.se, strict=True), (pooled.estimate, pooled.se)])
    text = "\n".join(["trial,effect,se", *lines(rows.round(3))])
    assert left_out(read(text, needs_controls=False)) == ["T10"]
    assert left_out(read(text, needs_controls=False, summary_rows="keep")) == []
    rows[-1, 1] *= 1.08
    doubtful = read("\n".join(["trial,effect,se", *lines(rows)]), needs_controls=False)
    assert [(slip.kind, slip.trial) for slip in doubtful.slips] == [("summary_row", "T10")]


def test_a_long_table_loses_its_totals_over_trials_and_over_arms(read):
    body = ["A,low,10,8,30", "A,high,12,8,30", "A,both doses,11,8,60", "A,placebo,15,8,30"]
    body += ["B,drug,9,7,40", "B,placebo,14,7,42", "Total,drug,10,8,100", "Total,placebo,14,8,72"]
    found = read("\n".join(["trial,arm,mean,sd,n", *body]))
    assert [contrast.rows for contrast in found.contrasts] == [(2, 5), (3, 5), (6, 7)]


def test_real_trials_whose_sizes_happen_to_add_up_are_kept(read):
    for seed in range(60):
        rows = simulated(3 + seed % 14, seed)
        found = read("\n".join([HEADER, *lines(rows)]))
        effects = [(contrast.effect, contrast.se) for contrast in found.contrasts]
        given = read("\n".join(["trial,effect,se", *lines(effects)]), needs_controls=False)
        assert found.left_out == given.left_out == ()


def test_a_small_trial_named_like_a_total_is_kept_with_a_warning(read):
    found = read("\n".join([HEADER, *lines(ROWS), "TOTAL,18,9,21,22,9,20"]))
    assert (len(found.contrasts), [slip.kind for slip in found.slips]) == (11, ["summary_row"])


@pytest.mark.parametrize("place", [0, 4, 10])
@pytest.mark.parametrize("parts", [[ROWS], [ROWS[::2], ROWS[1::2]], [ROWS[:4], ROWS[4:], ROWS]])
def test_totals_are_found_apart_from_the_rows_that_they_add_up(read, parts, place):
    body = lines(ROWS)
    body[place:place] = lines(map(total, parts), "S")
    assert left_out(read("\n".join([HEADER, *body]))) == ["S0", "S1", "S2"][: len(parts)]


def test_a_row_of_medians_is_left_out(read):
    found = read("\n".join([HEADER, *lines(ROWS), line("Mediana", np.median(ROWS, axis=0))]))
    assert left_out(found) == ["Mediana"]


def test_a_pooled_effect_is_found_among_sorted_rows(read):
    contrasts = read("\n".join([HEADER, *lines(ROWS)])).contrasts
    rows = np.array([(each.effect, each.se) for each in contrasts])
    pooled, body = pool(*rows.T), lines(rows)
    body.insert(5, line("Insgesamt", (pooled.estimate, pooled.se)))
    found = read("\n".join(["trial,effect,se", *body]), needs_controls=False)
    assert left_out(found) == ["Insgesamt"]
    body[5] = line("Insgesamt", np.round([pooled.estimate, pooled.se], 2))
    doubtful = read("\n".join(["trial,effect,se", *body]), needs_controls=False)
    assert [(slip.kind, slip.trial) for slip in doubtful.slips] == [("summary_row", "Insgesamt")]
