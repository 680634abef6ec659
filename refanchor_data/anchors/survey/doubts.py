"""Likely mistakes in a survey recipe that would move its figures without stopping the build."""

import re
from collections.abc import Iterator

import polars as pl

from refanchor_data.anchors.fields import label_of
from refanchor_data.anchors.survey.evaluation import labels_of
from refanchor_data.anchors.survey.sample import Sample
from refanchor_data.anchors.survey.spec import CYCLE_COLUMN
from refanchor_data.inputs.listing import some_of

# How surveys write "refused" and "don't know": 7, 99, 998, -1, -9.
_USUAL_CODE = re.compile(r"-?(66+|7+|8+|9+[678]?)|-[1-9]")


def doubts_about(sample: Sample) -> list[str]:
    return [*_undeclared_codes(sample), *_strata_shared_by_cycles(sample)]


def _undeclared_codes(sample: Sample) -> Iterator[str]:
    survey = sample.survey
    members = sample.population(survey.criteria, "survey.criteria").members
    for name in sorted(survey.columns_behind(survey.outcome)):
        values = sample.variables.columns[name].filter(members).drop_nulls()
        if values.dtype == pl.Float64 and (codes := _outlying_codes(values.unique().to_list())):
            yield (
                f"{name} is {some_of([label_of(code) for code in codes])} for "
                f"{values.is_in(codes).sum()} of the population, apart from its other values, and "
                "was used as it stands. If that means no answer, list it under `missing`."
            )


def _outlying_codes(values: list[float]) -> list[float]:
    codes = {value for value in values if _USUAL_CODE.fullmatch(label_of(value))}
    ordinary = sorted(set(values) - codes)
    if len(ordinary) < 2:
        return []
    low, high = ordinary[0], ordinary[-1]
    reach = (high - low) / 2
    return sorted(c for c in codes if c > high + reach or c < low - reach or c < 0 <= low)


def _strata_shared_by_cycles(sample: Sample) -> Iterator[str]:
    survey, variables = sample.survey, sample.variables
    if len(survey.cycles) < 2 or not survey.psu:
        return
    parts = [labels_of(variables.evaluate(text, "survey")) for text in (*survey.strata, survey.psu)]
    units = pl.DataFrame({str(place): part for place, part in enumerate(parts)}).with_columns(
        cycle=variables.columns[CYCLE_COLUMN]
    )
    distinct = units.drop_nulls().unique()
    if distinct.drop("cycle").is_duplicated().any():
        yield (
            "The same stratum and PSU codes occur in several cycles, and were taken as the same "
            "PSUs. If each cycle drew its own, add `cycle` to `strata`."
        )
