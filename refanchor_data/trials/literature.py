"""What was read from a trial table: every contrast, every row left out, and every doubt."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from estimation.data import Contrasts, MeasureName
from estimation.measures import pooled_sd
from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.project.literature import ExtendedSpec, Form, LiteratureSpec, Outcome
from refanchor_data.project.registry import CohortSpec
from refanchor_data.project.sources import Source

_NUMBER_COLUMNS = (
    *("effect", "se", "control_mean", "control_n", "control_sd"),
    *("treated_n", "pooled_sd", "baseline_mean", "baseline_sd", "treated_mean"),
)
# They say where a contrast came from, and not what a fit reads.
_NOT_HASHED = {"rows", "identifiers", "is_change"}


class Contrast(ExtendedSpec):
    """A treated arm against a control arm. A positive `effect` is benefit.

    `rows` are the table's row numbers, or the ids of posted rows. Means and SDs are in the
    outcome's unit, and the baseline figures are the control arm's. For a binary outcome a mean is
    a risk, events over size. With `is_change` the SDs are those of changes from baseline, while
    the means are still levels. `recovered` marks a trial that posted results but has no paper.
    `identifiers` holds, by column, the cells that could identify the trial in a registry.
    """

    added_keys = ("treated_events", "control_events", "is_change", "recovered", "identifiers")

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
    treated_events: float | None = None
    control_events: float | None = None
    is_change: bool = False
    recovered: bool = False
    identifiers: dict[str, str] = {}

    @property
    def pooled_sd(self) -> float | None:
        if self.treated_sd and self.treated_n and self.control_sd and self.control_n:
            return pooled_sd(self.treated_sd, self.treated_n, self.control_sd, self.control_n)
        return None


class LeftOut(ExtendedSpec):
    """`by_request` tells a row that the spec excludes from one that could not be used."""

    added_keys = ("published", "identifiers")

    row: int
    trial: str | None
    reason: str
    by_request: bool
    published: bool = True
    identifiers: dict[str, str] = {}


class TableWarning(Spec):
    """A likely mistake in rows that were used as they stand. With no `rows`, it concerns all."""

    kind: str
    message: str
    trial: str | None = None
    rows: tuple[int, ...] = ()


class Extraction(ExtendedSpec):
    """What was read from a table.

    Each of the `rows_read` is in one of the `contrasts` or in `left_out`, never both. `columns`
    gives the column read for each role, and `direction` says how the sign was settled. `notes`
    state what was assumed, and `slips` warn of likely mistakes.
    """

    added_keys: ClassVar[tuple[str, ...]] = ("measure",)

    format: Literal[1] = 1
    measure: MeasureName = "smd"
    form: Form
    columns: dict[str, str]
    direction: str
    rows_read: int
    contrasts: tuple[Contrast, ...]
    left_out: tuple[LeftOut, ...] = ()
    slips: tuple[TableWarning, ...] = ()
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
        """The contrasts as `estimate` and `analyse` take them: by default, the published ones."""
        return as_arrays(self.contrasts if include_unpublished else self.published, self.measure)

    def with_controls(self) -> Self:
        """Only the contrasts that give a control level and size; the rest join `left_out`."""
        kept, left_out = [], {entry.row: entry for entry in self.left_out}
        for contrast in self.contrasts:
            absent = [
                self.columns.get(role, role)
                for role in ("control_mean", "control_n")
                if getattr(contrast, role) is None
            ]
            if not absent:
                kept.append(contrast)
                continue
            reason = f"no value in {', '.join(absent)}"
            if contrast.is_change and contrast.baseline_mean is None:
                reason = "a change score with no baseline mean"
            for row in contrast.rows:
                left_out[row] = LeftOut(
                    row=row,
                    trial=contrast.trial,
                    reason=reason,
                    by_request=False,
                    published=contrast.published,
                    identifiers=contrast.identifiers,
                )
        if not any(contrast.published for contrast in kept):
            raise InputError(
                "no published row gives control_mean and control_n, which an anchor needs. Add "
                "these columns, or say which they are (`columns`, or --column ROLE=NAME). The "
                "robust model does without them."
            )
        used = {row for contrast in kept for row in contrast.rows}
        return self.model_copy(
            update={
                "contrasts": tuple(kept),
                "left_out": tuple(left_out[row] for row in sorted(left_out.keys() - used)),
                "slips": tuple(slip for slip in self.slips if used.issuperset(slip.rows)),
            }
        )


class PostedOrigin(Spec):
    """The snapshot, cohort and decisions that a literature of posted results was made from."""

    snapshot: str
    snapshot_sha256: str
    data_date: str
    cohort: CohortSpec
    decisions: tuple[tuple[str, str, str, str, str], ...] = ()
    accepted: int
    refused: int
    in_review: tuple[str, ...]


class Literature(Extraction):
    """A project's named set of contrasts, with the spec and the source that gave them."""

    added_keys = (*Extraction.added_keys, "posted")

    name: str
    spec: LiteratureSpec
    source_sha256: str
    posted: PostedOrigin | None = None

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def outcome(self) -> Outcome:
        return self.spec.outcome

    @property
    def source(self) -> Source:
        """The table's file. For posted results, a description in the same shape."""
        if isinstance(self.spec.source, Source):
            return self.spec.source
        snapshot = f" (snapshot {self.posted.snapshot})" if self.posted else ""
        date = f", as of {self.posted.data_date}" if self.posted else ""
        return Source(
            path=f"results posted on ClinicalTrials.gov{snapshot}",
            citation=f"ClinicalTrials.gov{date}",
        )


def contrasts_sha256(contrasts: Sequence[Contrast]) -> str:
    """Of the values in their order, wherever they stand in the file and however it was saved."""
    return content_sha256(
        [contrast.model_dump(exclude=_NOT_HASHED, exclude_none=True) for contrast in contrasts]
    )


def as_arrays(contrasts: Sequence[Contrast], measure: MeasureName = "smd") -> Contrasts:
    """A column that no contrast fills is None. `anchor_group` is the caller's to set."""
    numbers: dict[str, Any] = {name: numbers_of(contrasts, name) for name in _NUMBER_COLUMNS}
    strata = [contrast.stratum or "" for contrast in contrasts]
    covariates: dict[str, list[float] | list[str]] = {}
    for name in dict.fromkeys(name for contrast in contrasts for name in contrast.covariates):
        values = [contrast.covariates.get(name) for contrast in contrasts]
        if any(isinstance(value, str) for value in values):
            covariates[name] = [str(value or "") for value in values]
        else:
            covariates[name] = [math.nan if value is None else float(value) for value in values]
    recovered = [contrast.recovered for contrast in contrasts]
    return Contrasts(
        measure=measure,
        recovered=recovered if any(recovered) else None,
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
