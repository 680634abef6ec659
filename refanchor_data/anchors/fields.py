"""Field types that recipes and releases share, and the errors of a recipe."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from refanchor_data.errors import InputError

# Enough for any use, and few enough that the last bits of a sum do not reach a release.
_STORED_DIGITS = 12
# Beyond any measurement, and small enough that no square overflows.
LARGEST = 10**15


CheckName = Literal[
    "provenance_complete",
    "sources_intact",
    "raking_converged",
    "effective_n_adequate",
    "agrees_with_trials",
]


class RecipeError(InputError):
    """A fault in a recipe or its data. `check` names the asset check that it fails, if any.

    The message starts with the recipe's key; the builder puts the file's path before it.
    """

    def __init__(self, message: str, check: CheckName | None = None) -> None:
        super().__init__(message)
        self.check = check


def label_of(value: object) -> str:
    """Return a level or group as text, the same whether it was written 1, 1.0 or '1'."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def one_or_many(value: object) -> object:
    return [value] if isinstance(value, str) else value


def rounded(value: float) -> float:
    return float(f"{value:.{_STORED_DIGITS}g}") + 0.0


def _scalar_as_label(value: object) -> object:
    return label_of(value) if isinstance(value, int | float) else value


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("write the range as [low, high]")
    return ends


Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Label = Annotated[Text, BeforeValidator(_scalar_as_label)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(one_or_many)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Risk = Annotated[float, Field(gt=0, lt=1)]
Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]
Rounded = Annotated[float, AfterValidator(rounded)]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
