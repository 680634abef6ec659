"""The page's tables of our own simulations."""

from collections.abc import Callable, Iterable

from benchmarks.paper_models.cells import bias_and_rmse, label, plain, signed, span
from benchmarks.paper_models.simulations import Summaries
from estimation.simulation.catalogue import MAIN_SCENARIOS
from estimation.simulation.performance import Performance
from estimation.simulation.scenario import Publication, Steps
from estimation.simulation.study import FITS, Summary, expand
from refanchor_data.io.display import Table


def designs(summaries: Summaries) -> Table:
    header = ("Scenario", "SD of effect", "SD of level", "Correlation", "Mean level")
    return Table(
        (*header, "Chance of publication", "Published", "Median F", "Declined"),
        [
            (
                name,
                *(f"{figure:g}" for figure in (each.effect_sd, each.level_sd, each.correlation)),
                plain(each.level_shift, 1),
                _rule(each.publication),
                *_gate(summaries[name]),
            )
            for name, each in MAIN_SCENARIOS.items()
        ],
    )


def by_method(summaries: Summaries, cell: Callable[[Performance], object]) -> Table:
    """Methods down, main scenarios across. A method with nothing to show has no row."""
    columns = [summaries[name].methods for name in MAIN_SCENARIOS]
    rows = [
        (label(method), *(cell(each[method]) if method in each else None for each in columns))
        for method in _methods(summaries, MAIN_SCENARIOS)
    ]
    return Table(("Method", *MAIN_SCENARIOS), [row for row in rows if any(row[1:])])


def coverage_and_score(performance: Performance) -> str | None:
    if performance.coverage is None:
        return None
    return f"{performance.coverage:.2f} / {performance.interval_score:.2f}"


def failures(performance: Performance) -> int | None:
    return performance.failed or None


def intervals(summaries: Summaries) -> Table:
    """Every bootstrap interval of the study."""
    header = ("Scenario", "Method", "Draws", "Coverage", "Wilson", "Length", "Score")
    return Table(
        (*header, "No interval", "Failed draws", "At a bound"),
        [
            (
                name,
                label(method),
                summary.bootstrap,
                each.coverage,
                span(each.coverage_interval),
                each.length,
                each.interval_score,
                summary.replicates - each.intervals,
                each.failed_draws,
                each.at_bound,
            )
            for name, summary in summaries.items()
            for method, each in summary.methods.items()
            if method in FITS and each.intervals
        ],
    )


def when_reported(summaries: Summaries) -> Table:
    """The default model before and after the gate, where the gate divides the replicates."""
    return Table(
        (
            "Scenario",
            "Reported",
            "Bias, all",
            "Bias, reported",
            "Coverage, all",
            "Coverage, reported",
        ),
        [
            (
                name,
                passed.estimates,
                signed(every.bias),
                f"{signed(passed.bias)} (SE {passed.bias_se:.3f})",
                plain(every.coverage),
                f"{passed.coverage:.2f} ({span(passed.coverage_interval)})",
            )
            for name, summary in summaries.items()
            for every, passed in [(summary.methods["paper"], summary.when_reported["paper"])]
            if passed.intervals > 1 and summary.declined > summary.replicates / 10
        ],
    )


def contests(summaries: Summaries) -> Table:
    rows = []
    for name in (*MAIN_SCENARIOS, "mild-logit"):
        methods = summaries[name].methods
        others = [method for method in methods if method not in FITS]
        rows.append(
            (
                name,
                methods["paper"].rmse,
                f"{len(_better_than_default(summaries[name]))} of {len(others)}",
                _best(methods, others, "rmse"),
                _best(methods, FITS, "rmse"),
                _best(methods, methods, "interval_score"),
            )
        )
    header = ("Scenario", "RMSE of paper", "Comparators with less", "Best comparator")
    return Table((*header, "Best anchored fit", "Best interval score"), rows)


def other_defeats(summaries: Summaries) -> list[str]:
    """The further designs in which a comparator has a lower RMSE than the default model."""
    return [
        name
        for name, summary in summaries.items()
        if name not in (*MAIN_SCENARIOS, "mild-logit") and _better_than_default(summary)
    ]


def family(summaries: Summaries, names: Iterable[str]) -> Table:
    names = list(names)
    shown = (*FITS, "random_dl", "pet")
    methods = [method for method in _methods(summaries, names) if method in shown]
    return Table(
        ("Scenario", "Published", "Median F", "Declined", *map(label, methods)),
        [
            (
                name,
                *_gate(summaries[name]),
                *(_with_failures(summaries[name].methods.get(method)) for method in methods),
            )
            for name in names
        ],
    )


def _methods(summaries: Summaries, names: Iterable[str]) -> tuple[str, ...]:
    return expand(method for name in names for method in summaries[name].methods)


def _gate(summary: Summary) -> tuple[str, str, int]:
    return plain(summary.mean_k, 0), plain(summary.median_first_stage_f, 1), summary.declined


def _with_failures(performance: Performance | None) -> str | None:
    figures = bias_and_rmse(performance)
    if performance is None or not performance.failed:
        return figures
    return f"{figures or ''} ({performance.failed} failed)".strip()


def _better_than_default(summary: Summary) -> list[str]:
    default = summary.methods["paper"].rmse
    return [
        method
        for method, each in summary.methods.items()
        if method not in FITS and each.rmse is not None and each.rmse < default
    ]


def _best(methods: dict[str, Performance], among: Iterable[str], figure: str) -> str:
    values = {name: getattr(methods[name], figure) for name in among if name in methods}
    value, name = min((value, name) for name, value in values.items() if value is not None)
    return f"{label(name)}: {value:.3f}"


def _rule(publication: Publication) -> str:
    if isinstance(publication, Steps):
        chances = ", ".join(f"{chance:g}" for chance in publication.probabilities)
        cuts = " and ".join(f"{cut:g}" for cut in publication.cuts)
        return f"{chances}, rising at T = {cuts}" if cuts else chances
    link = "Φ" if publication.link == "probit" else "logistic"
    slopes = {"T": publication.on_statistic, "Y": publication.on_effect}
    terms = "".join(f" + {slope:g}{symbol}" for symbol, slope in slopes.items() if slope)
    return f"{link}({publication.intercept:g}{terms})".replace("-", "−")
