"""Why a recipe cannot be built."""

from typing import Literal

from refanchor_data.errors import InputError

CheckName = Literal[
    "provenance_complete",
    "sources_intact",
    "raking_converged",
    "effective_n_adequate",
    "agrees_with_trials",
]


class RecipeProblem(InputError):
    """The message starts with a key of the recipe; the builder puts the file before it."""

    def __init__(self, message: str, check: CheckName | None = None) -> None:
        super().__init__(message)
        self.check = check
