"""A cohort's coverage laid out as the paper's Table M4, with Wilson intervals."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

from estimation.simulation.performance import wilson_interval
from refanchor_data.registry.coverage import Coverage, Tally
from refanchor_data.registry.published import ALL, PublishedCounts, published_counts
from refanchor_data.tabular import Table

_COUNT_FIELDS = {
    "conservative": "retrievable",
    "broad": "retrievable_broad",
    "extended": "retrievable_extended",
}


def table_m4(coverage: Coverage) -> Table:
    """For reading: each numerator with its rate and 95% interval, and the paper's figures."""
    published = published_counts(coverage.cohort)
    header = ["Stratum", "Registered", "Posted"]
    header += [f"{name.capitalize()}: n, rate (95% CI)" for name in coverage.numerators()]
    rows = []
    for label, tally in _tallies(coverage):
        row: list[object] = [label, tally.registered, tally.posted]
        row += [_rate_text(count, tally.registered) for count in tally.numerators().values()]
        rows.append([*row, _published_text(published.get(label))] if published else row)
    return Table([*header, "Paper: n/N (rate)"] if published else header, rows)


def table_m4_data(coverage: Coverage) -> Table:
    """One number a cell, and the same columns for every cohort."""
    published = published_counts(coverage.cohort)
    rows = []
    for label, tally in _tallies(coverage):
        row: dict[str, object] = {"cohort": coverage.name, "stratum": label}
        row |= {"registered": tally.registered, "posted": tally.posted}
        for name, field in _COUNT_FIELDS.items():
            count = getattr(tally, field)
            rate, low, high = _rate(count, tally.registered) or (None, None, None)
            row |= {field: count, f"{name}_rate": rate, f"{name}_low": low, f"{name}_high": high}
        for each in fields(PublishedCounts):
            row[f"paper_{each.name}"] = getattr(published.get(label), each.name, None)
        rows.append(row)
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def table_m4_document(coverage: Coverage) -> dict[str, Any]:
    """The stored coverage, with `rates` and `paper` added to the whole and to each stratum."""
    published = published_counts(coverage.cohort)

    def described(label: str, tally: Tally) -> dict[str, Any]:
        rates = {}
        for name, count in tally.numerators().items():
            if figures := _rate(count, tally.registered):
                rates[name] = {"rate": figures[0], "interval": list(figures[1:])}
        paper = asdict(published[label]) if label in published else None
        return tally.model_dump(mode="json") | {"rates": rates, "paper": paper}

    strata = [described(stratum.label, stratum) for stratum in coverage.strata]
    return described(ALL, coverage) | {"strata": strata}


def _tallies(coverage: Coverage) -> Iterator[tuple[str, Tally]]:
    """A stratum that the paper prints gets a row even where we find no trial in it."""
    ours: dict[str, Tally] = {stratum.label: stratum for stratum in coverage.strata}
    yield ALL, coverage
    yield from ours.items()
    empty = Tally.model_validate(
        {field: None if getattr(coverage, field) is None else 0 for field in Tally.model_fields}
    )
    for label in published_counts(coverage.cohort):
        if label != ALL and label not in ours:
            yield label, empty


def _rate(count: int | None, registered: int) -> tuple[float, float, float] | None:
    if count is None or not registered:
        return None
    return count / registered, *wilson_interval(count, registered)


def _rate_text(count: int, registered: int) -> str:
    figures = _rate(count, registered)
    return "{}, {:.2f} ({:.2f}-{:.2f})".format(count, *figures) if figures else str(count)


def _published_text(counts: PublishedCounts | None) -> str | None:
    if counts is None:
        return None
    numerators = [n for n in (counts.retrievable, counts.retrievable_broad) if n is not None]
    rates = "-".join(f"{n / counts.registered:.2f}" for n in numerators)
    return f"{'-'.join(map(str, numerators))}/{counts.registered} ({rates})"
