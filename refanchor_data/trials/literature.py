"""What was read from a trial table: every contrast, every row left out, and every doubt."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

from estimation.data import Contrasts
from estimation.measures import pooled_sd
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.project.literature import Form, LiteratureSpec, Outcome
from refanchor_data.project.sources import Source

_NUMBER_COLUMNS = (
    *("effect", "se", "control_mean", "control_n", "control_sd"),
    *("treated_n", "pooled_sd", "baseline_mean", "baseline_sd"),
)


class Contrast(Spec):
    """A treated arm against a control arm. The baseline figures are the control arm's."""

    trial: str
    rows: tuple[int, ...]
    effect: float
    se: float
    published: bool = True
    control_mean: float | None = None
    control_sd: float | None = None
    control_n: float | None = None
    treated_mean: float | None = None
    treated_sd: float | None = None
    treated_n: float | None = None
    total_n: float | None = None
    baseline_mean: float | None = None
    baseline_sd: float | None = None
    treated_arm: str | None = None
    control_arm: str | None = None
    scale: str | None = None
    nct_id: str | None = None
    stratum: str | None = None
    covariates: dict[str, float | str | None] = {}

    @property
    def pooled_sd(self) -> float | None:
        if self.treated_sd and self.treated_n and self.control_sd and self.control_n:
            return pooled_sd(self.treated_sd, self.treated_n, self.control_sd, self.control_n)
        return None


class LeftOut(Spec):
    """`by_request` tells a row that the spec excludes from one that could not be used."""

    row: int
    trial: str | None
    reason: str
    by_request: bool


class Slip(Spec):
    """A likely mistake in rows that were used as they stand. With no `rows`, it concerns all."""

    kind: str
    message: str
    trial: str | None = None
    rows: tuple[int, ...] = ()


class Extraction(Spec):
    """Each of the `rows_read` is in a contrast or in `left_out`, never both."""

    format: Literal[1] = 1
    form: Form
    columns: dict[str, str]
    direction: str
    rows_read: int
    contrasts: tuple[Contrast, ...]
    left_out: tuple[LeftOut, ...] = ()
    slips: tuple[Slip, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def published(self) -> tuple[Contrast, ...]:
        return tuple(contrast for contrast in self.contrasts if contrast.published)

    @property
    def unpublished(self) -> tuple[Contrast, ...]:
        return tuple(contrast for contrast in self.contrasts if not contrast.published)

    @property
    def left_out_counts(self) -> dict[str, int]:
        return dict(Counter(row.reason for row in self.left_out).most_common())

    @property
    def published_sha256(self) -> str:
        """No change to an unpublished row, nor adding or removing one, alters it."""
        return contrasts_sha256(self.published)

    def arrays(self, *, include_unpublished: bool = False) -> Contrasts:
        return as_arrays(self.contrasts if include_unpublished else self.published)


class Literature(Extraction):
    name: str
    spec: LiteratureSpec
    source_sha256: str

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def outcome(self) -> Outcome:
        return self.spec.outcome

    @property
    def source(self) -> Source:
        return self.spec.source


def contrasts_sha256(contrasts: Sequence[Contrast]) -> str:
    """Of the values in their order, wherever they stand in the file and however it was saved."""
    return content_sha256(
        [contrast.model_dump(exclude={"rows"}, exclude_none=True) for contrast in contrasts]
    )


def as_arrays(contrasts: Sequence[Contrast]) -> Contrasts:
    """A column that no contrast fills is None. `anchor_group` is the caller's to set."""
    numbers: dict[str, Any] = {name: numbers_of(contrasts, name) for name in _NUMBER_COLUMNS}
    strata = [contrast.stratum or "" for contrast in contrasts]
    covariates: dict[str, list[float] | list[str]] = {}
    for name in contrasts[0].covariates if contrasts else ():
        values = [contrast.covariates[name] for contrast in contrasts]
        if any(isinstance(value, str) for value in values):
            covariates[name] = [str(value or "") for value in values]
        else:
            covariates[name] = [math.nan if value is None else float(value) for value in values]
    return Contrasts(
        trial=[contrast.trial for contrast in contrasts],
        effect=numbers.pop("effect") or [],
        se=numbers.pop("se") or [],
        stratum=strata if any(strata) else None,
        covariates=covariates,
        **numbers,
    )


def numbers_of(contrasts: Sequence[Contrast], name: str) -> list[float] | None:
    """One numeric field, with NaN where it is missing; None if it is missing throughout."""
    values = [getattr(contrast, name) for contrast in contrasts]
    if all(value is None for value in values):
        return None
    return [math.nan if value is None else value for value in values]
