"""What one conventional method returns."""

from dataclasses import asdict, dataclass, field
from typing import Literal

from scipy.special import ndtri, stdtrit

Status = Literal["estimated", "diagnostic", "degenerate", "not_applicable"]
Detail = bool | int | float | str | tuple[float, ...] | None


@dataclass(frozen=True, kw_only=True)
class Comparator:
    """`estimate` is None unless `status` is "estimated", and `reason` then says why.

    `caution` qualifies an estimate that stands. `details` holds the method's own figures.
    """

    label: str
    status: Status = "estimated"
    estimate: float | None = None
    se: float | None = None
    interval: tuple[float, float] | None = None
    reason: str | None = None
    caution: str | None = None
    details: dict[str, Detail] = field(default_factory=dict)

    def as_json(self) -> dict[str, object]:
        """One flat object, with the details beside the estimate."""
        document = asdict(self)
        details = document.pop("details")
        return document | details


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A method's answer, before it is given its label."""

    estimate: float | None = None
    se: float | None = None
    interval: tuple[float, float] | None = None
    caution: str | None = None
    details: dict[str, Detail] = field(default_factory=dict)


class NoEstimate(Exception):
    """A method cannot answer on these data. The message is shown to the user."""

    status: Status


class Degenerate(NoEstimate):
    """The fit has no finite or unique optimum."""

    status = "degenerate"


class NotApplicable(NoEstimate):
    """The data lack something that the method needs."""

    status = "not_applicable"


def wald_interval(
    estimate: float, se: float, level: float, degrees_of_freedom: int | None = None
) -> tuple[float, float]:
    """Normal limits, or Student's where the scale was estimated."""
    tail = 0.5 + level / 2
    critical = ndtri(tail) if degrees_of_freedom is None else stdtrit(degrees_of_freedom, tail)
    return float(estimate - critical * se), float(estimate + critical * se)
