"""Finding a column by name. `Mean#2` is the second column named Mean."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from refanchor_data.errors import InputError
from refanchor_data.inputs.cells import folded_name
from refanchor_data.inputs.listing import some_of, suggestion

_OCCURRENCE = re.compile(r"(.+?)\s*#([1-9]\d{0,3})")


def without_occurrence(name: str) -> str:
    numbered = _OCCURRENCE.fullmatch(name)
    return numbered[1] if numbered else name


class Header:
    def __init__(self, place: str, names: Sequence[str]) -> None:
        self.place = place
        self.names = tuple(names)

    def __contains__(self, name: str) -> bool:
        return bool(self._positions(name))

    def position(self, name: str) -> int:
        self.require([name])
        return self._positions(name)[0]

    def require(self, names: Iterable[str]) -> None:
        """Stop with one message for all the names that match no column, or several."""
        faults = [fault for name in dict.fromkeys(names) if (fault := self._fault(name))]
        if faults:
            raise InputError(f"{self.place}: {' '.join(faults)} {self.listing}")

    @property
    def listing(self) -> str:
        return f"The columns read are: {some_of([name for name in self.names if name], 40)}."

    def _fault(self, name: str) -> str | None:
        count = len(self._positions(name))
        if count == 0:
            return f"No column is named '{name}'.{suggestion(name, self.names)}"
        if count > 1:
            return (
                f"{count} columns are named '{name}'. Rename all but one, or choose in YAML: "
                f"'{name}#1' is the first and '{name}#2' the second."
            )
        return None

    def _positions(self, name: str) -> list[int]:
        """An exact spelling wins, so that `N` and `n` can be two columns."""
        alike = self._by_folded_name.get(folded_name(name), [])
        if not alike and (numbered := _OCCURRENCE.fullmatch(name)):
            repeats = self._by_folded_name.get(folded_name(numbered[1]), [])
            return repeats[int(numbered[2]) - 1 :][:1]
        return [position for position in alike if self.names[position] == name] or alike

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            if name:
                positions.setdefault(folded_name(name), []).append(position)
        return positions
