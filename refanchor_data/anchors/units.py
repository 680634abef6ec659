"""Units and scale names: which are the same, and how one unit becomes another."""

import math
import re
from collections.abc import Iterable

from pydantic import Field

from refanchor_data.anchors.fields import Positive
from refanchor_data.io.cells import folded
from refanchor_data.io.specs import Spec

_SPELLINGS = {
    "minutes": ("min", "mins", "minute"),
    "hours": ("h", "hr", "hrs", "hour"),
    "seconds": ("s", "sec", "secs", "second"),
    "%": ("percent", "per cent", "pct"),
    "points": ("point", "pts", "score"),
    "mmhg": ("mm hg",),
    "sd": ("sds", "sd units", "standard deviations", "z", "z score", "z-score"),
}
_USUAL_SPELLING = {other: usual for usual, others in _SPELLINGS.items() for other in others}
# Published constants are rounded in several ways; a wrong direction is off by far more.
_SAME_CONVERSION = 0.005


class Conversion(Spec):
    """Takes a value in another unit to the anchor's unit, as `offset + factor * value`."""

    factor: Positive = Field(description="Multiplies a value in the other unit.")
    offset: float = Field(default=0.0, description="Is then added.")

    def level_in_other_unit(self, level: float) -> float:
        return (level - self.offset) / self.factor

    def size_in_other_unit(self, size: float) -> float:
        """Convert a difference or an SD, to which the offset does not apply."""
        return size / self.factor

    def is_close_to(self, other: "Conversion") -> bool:
        pairs = ((self.factor, other.factor), (self.offset, other.offset))
        return all(math.isclose(*pair, rel_tol=_SAME_CONVERSION) for pair in pairs)

    def as_yaml(self) -> str:
        offset = f", offset: {self.offset:.10g}" if self.offset else ""
        return f"{{factor: {self.factor:.10g}{offset}}}"


SAME_UNIT = Conversion(factor=1)
_TO_SECONDS = {
    "seconds": SAME_UNIT,
    "minutes": Conversion(factor=60),
    "hours": Conversion(factor=3600),
}
# The master equation between the IFCC's mmol/mol and the NGSP's per cent.
_TO_HBA1C_PERCENT = {"%": SAME_UNIT, "mmol/mol": Conversion(factor=0.09148, offset=2.152)}
_HBA1C = re.compile("a1c|glyc(osyl)?atedha?emoglobin|glycoha?emoglobin")


def unit_key(unit: str) -> str:
    return _USUAL_SPELLING.get(folded(unit), folded(unit))


def scale_key(scale: str) -> str:
    """Return a key under which spellings such as HAM-D-17 and hamd17 are equal."""
    return re.sub(r"[\s_\-]+", "", folded(scale))


def known_conversions(unit: str, scale_names: Iterable[str]) -> dict[str, Conversion]:
    """Return the conversions into `unit` that we know, by the other unit's `unit_key`.

    They serve to check and suggest a recipe's own, and are never applied undeclared.
    """
    own = unit_key(unit)
    is_hba1c = any(_HBA1C.search(scale_key(name)) for name in scale_names)
    family = _TO_HBA1C_PERCENT if is_hba1c else _TO_SECONDS
    if own not in family:
        return {}
    return {
        other: Conversion(
            factor=family[own].size_in_other_unit(to_base.factor),
            offset=family[own].level_in_other_unit(to_base.offset),
        )
        for other, to_base in family.items()
        if other != own
    }
