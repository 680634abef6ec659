"""The conventional methods as a table, for the report and for the terminal."""

from collections.abc import Mapping, Sequence

from estimation.data import Better, MeasureName
from estimation.estimators.conventional.pooling import Comparator
from refanchor_data.io.display import Table, counted
from refanchor_data.report.scales import Scale, trial_scale
from refanchor_data.report.units import fixed, limit_columns, p_value
from refanchor_data.trials.literature import Contrast

_TEST_STATISTICS = {"egger": "t", "skewness": "skewness"}


def comparator_table(results: Mapping[str, Comparator], level: float, scale: Scale) -> Table:
    """Return a row for each method that estimates the effect. A ratio's SE is that of its log."""
    rows = [
        [each.label, estimate, each.se, low, high, _remark(each)]
        for name, each in results.items()
        if name not in _TEST_STATISTICS
        for estimate, low, high in [scale.cells(each.estimate, each.interval)]
    ]
    names = (scale.unit.capitalize(), "SE of log") if scale.is_logarithmic else ("Estimate", "SE")
    return Table(["Method", *names, *limit_columns(level), "Remark"], rows)


def asymmetry_tests(results: Mapping[str, Comparator]) -> list[str]:
    sentences = []
    for name, statistic in _TEST_STATISTICS.items():
        test = results[name]
        value, p = test.details.get(statistic), test.details.get("p_value")
        if isinstance(value, float) and isinstance(p, float):
            sentences.append(f"{test.label}: {statistic} = {fixed(value)}, {p_value(p)}.")
        else:
            sentences.append(f"{test.label} was not run. {test.reason}")
    return sentences


def heterogeneity_sentence(results: Mapping[str, Comparator]) -> str | None:
    details = results["random_dl"].details
    tau2, i2, q, p = (details.get(key) for key in ("tau2", "i2", "q", "q_p_value"))
    if not (isinstance(tau2, float) and isinstance(i2, float)):
        return None
    if not (isinstance(q, float) and isinstance(p, float)):
        return None
    return f"Heterogeneity: τ² = {tau2:.3g} (DL), I² = {i2:.0%}, Q = {q:.1f}, {p_value(p)}."


def comparator_summary(
    results: Mapping[str, Comparator],
    published: Sequence[Contrast],
    level: float,
    measure: MeasureName = "smd",
    better: Better | None = None,
) -> str:
    """Return the methods as text. Remarks go under the table, to keep it narrow for a terminal."""
    scale = trial_scale(measure, "the outcome's unit", better, None)
    trials = len({contrast.trial for contrast in published})
    lines = [f"{counted(len(published), 'contrast')} from {counted(trials, 'trial')}."]
    if measure != "smd":
        lines.append(f"{scale.axis_label}.")
    table = comparator_table(results, level, scale)
    figures = Table(table.header[:-1], [row[:-1] for row in table.rows])
    lines += ["", figures.as_text(), ""]
    lines += filter(None, [heterogeneity_sentence(results), *asymmetry_tests(results)])
    lines += [f"{row[0]}: {row[-1]}" for row in table.rows if row[-1]]
    if trials < len(published):
        lines.append("A trial's contrasts are treated as independent, which narrows intervals.")
    return "\n".join(lines)


def _remark(result: Comparator) -> str | None:
    selected, filled = result.details.get("selected"), result.details.get("filled")
    remarks = [
        f"No estimate. {result.reason}" if result.reason else None,
        f"{str(selected).upper()} was selected." if selected else None,
        f"{counted(filled, 'effect')} filled." if isinstance(filled, int) else None,
        result.caution,
    ]
    return " ".join(filter(None, remarks)) or None
