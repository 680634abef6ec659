"""How methods and figures are written on the page."""

from estimation.estimators.conventional.panel import LABELS
from estimation.simulation.performance import Performance
from refanchor_data.report import units


def label(method: str) -> str:
    return LABELS.get(method) or method.replace("_", ", ")


def bias_and_rmse(performance: Performance | None) -> str | None:
    if performance is None or performance.bias is None:
        return None
    return f"{signed(performance.bias)} / {performance.rmse:.3f}"


def signed(value: float) -> str:
    return f"{value:+z.3f}".replace("-", "−")


def plain(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else units.fixed(value, decimals)


def span(ends: tuple[float, float] | None, decimals: int = 2) -> str:
    return "" if ends is None else units.span(ends, decimals)


def with_interval(value: float | None, interval: tuple[float, float] | None) -> str:
    return "" if value is None else units.with_interval(value, interval)
