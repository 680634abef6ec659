"""What a user can declare about how a table was saved."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from refanchor_data.inputs.specs import Spec


def _as_labels(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item).lower() if isinstance(item, bool) else item for item in values]


# Cell values or column names: one, or a list.
Labels = Annotated[tuple[str, ...], BeforeValidator(_as_labels)]


class TableLayout(Spec):
    """Every key is optional: the reader works each one out, and asks where it cannot."""

    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    encoding: str | None = None
    delimiter: Literal[",", ";", "|", "tab"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Labels = Field(default=(), description="Marks besides the usual ones.")

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("unknown encoding; use a name such as cp1250 or shift_jis") from None
        return name
