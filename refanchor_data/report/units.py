"""Numbers and lists as they are set in sentences."""

from collections.abc import Iterable, Sequence

from estimation.data import Interval

_MOST_EXTRA_DECIMALS = 3


def fixed(value: float, decimals: int = 2) -> str:
    """Format with fixed decimals and a typeset minus sign, which a zero never gets."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def brief(value: float) -> str:
    """Format with at most four significant digits."""
    return f"{float(f'{value:.4g}'):z,.12g}".replace("-", "−")


def span(ends: Interval, decimals: int = 2) -> str:
    return f"{fixed(ends[0], decimals)} to {fixed(ends[1], decimals)}"


def with_interval(value: float, interval: Interval | None, decimals: int = 2) -> str:
    text = fixed(value, decimals)
    return f"{text} ({span(interval, decimals)})" if interval else text


def percent(share: float) -> str:
    """Format a share from 0 to 1, with decimals where rounding would give a false 0% or 100%."""
    return f"{fixed(100 * share, decimals_apart([100 * share], [0, 100], 0))}%"


def probability(share: float) -> str:
    """Format a posterior probability, claiming no certainty that a finite sample cannot give."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def limit_columns(level: float) -> list[str]:
    return [f"Lower {level_name(level)}", f"Upper {level_name(level)}"]


def limits(interval: Interval | None) -> Sequence[float | None]:
    return interval or (None, None)


def f_statistic(value: float) -> str:
    """Format a first-stage F without rounding it onto 4 or 20, the limits of its grades."""
    return fixed(value, decimals_apart([value], [4, 20], 1))


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def decimals_apart(values: Sequence[float], landmarks: Sequence[float], decimals: int) -> int:
    """Return at least `decimals`, and more where a value would round onto a landmark."""
    for places in range(decimals, decimals + _MOST_EXTRA_DECIMALS + 1):
        if all(a == b or round(a, places) != round(b, places) for a in values for b in landmarks):
            return places
    return decimals


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def sentence(text: str) -> str:
    """Close a user's phrase with a full stop if it has none."""
    return text if text.rstrip(")\"'”").endswith((".", "!", "?")) else f"{text}."


def joined(*sentences: str | None) -> str:
    """Join sentences into a paragraph, skipping those that are None or empty."""
    return " ".join(filter(None, sentences))
