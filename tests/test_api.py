import inspect
import re

import pytest
from pydantic import BaseModel

from refanchor_data import api


def arguments_of(member):
    """Those that a docstring must explain; a pydantic key may have a description instead."""
    if inspect.isclass(member) and issubclass(member, Exception):
        return []
    if inspect.isclass(member) and issubclass(member, BaseModel):
        return [name for name, field in member.model_fields.items() if not field.description]
    return list(inspect.signature(member).parameters)


@pytest.mark.parametrize("name", api.__all__)
def test_every_public_name_explains_its_arguments_and_result(name):
    member = getattr(api, name)
    assert member.__doc__ and not member.__doc__.startswith(f"{name}(")
    owners = member.__mro__ if inspect.isclass(member) else [member]
    text = " ".join(owner.__doc__ or "" for owner in owners)
    assert [each for each in arguments_of(member) if f"`{each}`" not in text] == []
    if inspect.isfunction(member):
        assert re.search(r"\b[Rr]eturns?\b", text)
