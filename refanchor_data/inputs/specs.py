"""YAML files read into pydantic models."""

from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from refanchor_data.errors import InputError
from refanchor_data.inputs.spec_errors import NAME_PATTERN, describe_errors
from refanchor_data.inputs.yaml_files import read_yaml

# Names become folder names and Dagster asset keys.
Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class Spec(BaseModel):
    """Base of everything that users write or that we store: unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


Model = TypeVar("Model", bound=BaseModel)


def load_spec(path: Path, model: type[Model]) -> Model:
    """Every fault is reported at once, each with its line and key."""
    document = read_yaml(path)
    _refuse_newer_format(str(path), model, document.value)
    try:
        return model.model_validate(document.value)
    except ValidationError as error:
        message = describe_errors(str(path), model, error, document.value, document.lines)
        raise InputError(message) from None


def validated(place: str, model: type[Model], value: object) -> Model:
    """For keys that come from elsewhere than a file. `place` begins the message."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise InputError(describe_errors(place, model, error, value, {})) from None


def _refuse_newer_format(place: str, model: type[BaseModel], keys: dict[str, object]) -> None:
    """A newer file's unknown keys would otherwise be reported as mistakes."""
    field, found = model.model_fields.get("format"), keys.get("format")
    known = field.default if field else None
    if isinstance(known, int) and isinstance(found, int) and found > known:
        raise InputError(
            f"{place}: this is format {found}, which is newer than this version reads (format "
            f"{known}). Upgrade refanchor-data."
        )
