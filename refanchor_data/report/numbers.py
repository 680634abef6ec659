"""Numbers as they are set in sentences, figures and tables."""

from collections.abc import Iterable, Sequence

Ends = tuple[float, float]

_MOST_EXTRA_DECIMALS = 3


def fixed(value: float, decimals: int = 2) -> str:
    """With a typeset minus, and none before a zero."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def brief(value: float) -> str:
    """Four significant digits at most, for figures that somebody declared."""
    return f"{float(f'{value:.4g}'):z,.12g}".replace("-", "−")


def span(ends: Ends, decimals: int = 2) -> str:
    return f"{fixed(ends[0], decimals)} to {fixed(ends[1], decimals)}"


def with_interval(value: float, interval: Ends | None, decimals: int = 2) -> str:
    text = fixed(value, decimals)
    return f"{text} ({span(interval, decimals)})" if interval else text


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    return f"{fixed(100 * share, decimals_apart([100 * share], [0, 100], 0))}%"


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def limit_columns(level: float) -> list[str]:
    return [f"Lower {level_name(level)}", f"Upper {level_name(level)}"]


def limits(interval: Ends | None) -> Sequence[float | None]:
    return interval or (None, None)


def f_statistic(value: float) -> str:
    """Never rounded onto 4 or 20, where a first stage changes its name."""
    return fixed(value, decimals_apart([value], [4, 20], 1))


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def decimals_apart(values: Sequence[float], landmarks: Sequence[float], decimals: int) -> int:
    """Enough decimals that no value is rounded onto a landmark that it is judged against."""
    for places in range(decimals, decimals + _MOST_EXTRA_DECIMALS + 1):
        if all(a == b or round(a, places) != round(b, places) for a in values for b in landmarks):
            return places
    return decimals


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def sentence(text: str) -> str:
    """Someone's phrase, closed with a full stop if it has none."""
    return text if text.rstrip(")\"'”").endswith((".", "!", "?")) else f"{text}."
