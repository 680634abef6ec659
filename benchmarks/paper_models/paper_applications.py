"""The applications of Dan, Nakano and Hoshino, set beside the example projects."""

from typing import NamedTuple

from benchmarks.paper_models.applications import Application, Applications
from benchmarks.paper_models.cells import bias_and_rmse, label, plain, span, with_interval
from refanchor_data.io.display import Table, markdown_text


class Published(NamedTuple):
    k: int
    first_stage_f: float | None
    naive: float
    estimate: float
    interval: tuple[float, float]
    comparators: dict[str, float] = {}


PUBLISHED = {
    "antidepressants": Published(71, 56, 0.31, 0.22, (0.15, 0.30), {"pet": 0.03, "p_curve": 0.35}),
    "full_set": Published(83, None, 0.285, 0.246, (0.192, 0.302)),
    "bdi2": Published(135, 25.9, 0.78, 0.30, (-0.01, 0.81)),
    "hdrs17": Published(114, 59.0, 0.82, 0.55, (0.14, 0.96)),
    "exercise_hba1c": Published(
        *(173, 21.0, 0.48, -0.30, (-0.33, 0.07)),
        {"pet": 0.34, "peese": 0.33, "hedges_vevea": 0.37, "p_uniform_star": 0.25},
    ),
}


def comparison(applications: Applications) -> Table:
    rows = []
    for name, ours in applications.analyses.items():
        if theirs := PUBLISHED.get(name):
            rows.append((ours.title, "paper", *_figures(theirs), None, None))
        rates = f"{plain(ours.rate)}, {ours.rate_source}"
        curve = f"{span(ours.over_rates)} at {span(ours.rate_range)}" if ours.over_rates else None
        rows.append((None if theirs else ours.title, "ours", *_figures(ours), rates, curve))
    return Table(
        ("Analysis", "", "K", "F", "Naive", "Δ* (95% interval)", "Rate", "Δ* over rates"), rows
    )


def comparators(applications: Applications) -> Table:
    return Table(
        ("Analysis", "Method", "Paper", "Ours"),
        [
            (ours.title, label(method), plain(figure), plain(ours.comparators[method]) or "none")
            for name, published in PUBLISHED.items()
            for ours in [applications.analyses[name]]
            for method, figure in published.comparators.items()
        ],
    )


def matched(applications: Applications) -> Table:
    return Table(
        ("Analysis", "Bias / RMSE", "Level", "Coverage (Wilson)", "Failed", "Declined"),
        [
            (
                applications.analyses[name].title,
                bias_and_rmse(each),
                plain(summary.level),
                with_interval(each.coverage, each.coverage_interval),
                each.failed,
                summary.declined,
            )
            for name, summary in applications.matched.items()
            for each in summary.methods.values()
        ],
    )


def closer_to_benchmark(holdout: Application) -> list[str]:
    """The comparators that land nearer to the all-trials benchmark than the anchored estimate."""
    gap = abs(holdout.estimate - holdout.benchmark)
    return [
        f"{markdown_text(label(method))} ({plain(estimate, 3)})"
        for method, estimate in holdout.comparators.items()
        if estimate is not None and abs(estimate - holdout.benchmark) < gap
    ]


def _figures(row: Published | Application) -> tuple[object, ...]:
    estimate = with_interval(row.estimate, row.interval) or "declined"
    return row.k, plain(row.first_stage_f, 1), plain(row.naive), estimate
