"""The options by which `fit` and `analyse` take an anchor and a registry count."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.common import warn
from refanchor_data.errors import InputError

if TYPE_CHECKING:
    from estimation.data import Better
    from refanchor_data.anchors.recipe import Recipe
    from refanchor_data.project.literature import Outcome
    from refanchor_data.trials.literature import Contrast

PerScale = float | dict[str, float]


def registry_counts(
    _: click.Context, __: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    """Parse RETRIEVABLE/REGISTERED, as the callback of a --registry option."""
    if text is None or text.lower() == "none":
        return None
    if counts := re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text):
        return int(counts[1]), int(counts[2])
    raise click.BadParameter("write two counts, such as 190/241; the fit needs both")


def _per_scale(
    _: click.Context, option: click.Parameter, words: tuple[str, ...]
) -> PerScale | None:
    pairs = [word.rpartition("=") for word in words]
    try:
        numbers = {scale.strip(): float(number) for scale, _, number in pairs}
    except ValueError:
        raise click.BadParameter("write a number with a decimal point, such as 14.9") from None
    if len(numbers) < len(words) or ("" in numbers and len(numbers) > 1):
        raise click.BadParameter("give one number, or SCALE=NUMBER once for each scale")
    for number in numbers.values():
        if not math.isfinite(number):
            raise click.BadParameter("give a finite number")
        if option.name == "risk" and not 0 < number < 1:
            raise click.BadParameter("give a proportion between 0 and 1, such as 0.2 for 20%")
        if option.name == "sd" and number <= 0:
            raise click.BadParameter("it must be above 0")
        if option.name == "se" and number < 0:
            raise click.BadParameter("it cannot be negative")
    return numbers.get("", numbers or None)


def _number_option(name: str, metavar: str, text: str) -> Callable[[Any], Any]:
    return click.option(
        f"--anchor-{name}",
        name,
        metavar=f"[SCALE=]{metavar}",
        multiple=True,
        callback=_per_scale,
        help=text,
    )


_OPTIONS = (
    _number_option("mean", "M", "The untreated mean, in the table's unit. Repeat for each scale."),
    _number_option("sd", "S", "The untreated SD between people."),
    _number_option("risk", "P", "For a binary outcome, the untreated risk, such as 0.2."),
    _number_option("se", "SE", "The standard error of that mean or risk."),
    click.option(
        "--anchor-horizon",
        "horizon",
        metavar="TIME",
        help="The time that the risk covers, such as '8 weeks'.",
    ),
    click.option(
        "--better",
        type=click.Choice(["lower", "higher"]),
        help="Which direction of the outcome is good. Not needed for effects with no anchor.",
    ),
)


@dataclass(frozen=True)
class AnchorOptions:
    mean: PerScale | None
    sd: PerScale | None
    risk: PerScale | None
    se: PerScale | None
    horizon: str | None
    better: "Better | None"

    def __post_init__(self) -> None:
        if self.risk is not None and (self.mean, self.sd) != (None, None):
            raise click.UsageError("Give --anchor-risk, or --anchor-mean with --anchor-sd.")
        if (self.mean is None) != (self.sd is None):
            raise click.UsageError("--anchor-mean and --anchor-sd go together.")
        if self.se is not None and not self.is_given:
            raise click.UsageError("--anchor-se needs --anchor-mean or --anchor-risk.")
        if self.horizon and self.risk is None:
            raise click.UsageError("--anchor-horizon needs --anchor-risk.")
        if self.is_given and self.better is None:
            raise click.UsageError("An anchor needs --better lower or --better higher.")

    @property
    def is_given(self) -> bool:
        return self.mean is not None or self.risk is not None

    def recipe(self, outcome: "Outcome", rows: "Sequence[Contrast]") -> "Recipe | None":
        """Return the flags as a recipe of cited values for these rows; None without an anchor."""
        from refanchor_data.anchors.recipe import RISK_UNIT, SCALE_COLUMN, Recipe
        from refanchor_data.io.specs import validated

        if not self.is_given:
            return None
        rows = [row for row in rows if row.control_mean is not None] or rows
        scales = sorted({row.scale or "" for row in rows})
        level = self.mean if self.risk is None else self.risk
        if len(scales) > 1 and not isinstance(level, dict):
            flag = "--anchor-mean SCALE=M" if self.risk is None else "--anchor-risk SCALE=P"
            warn(
                f"one anchor serves {len(scales)} scales ({', '.join(scales)}). If they differ, "
                f"give {flag} for each."
            )
        keys: dict[str, object] = {
            "title": "The anchor given on the command line",
            "source": "Not stated",
            "population": "Not stated",
            "unit": outcome.unit,
            "time_point": "endpoint",
            "better": self.better,
        }
        if self.risk is not None:
            keys |= {"unit": RISK_UNIT, "horizon": self.horizon or "not stated"}
        if any(isinstance(number, dict) for number in self._numbers().values()):
            cited = [{"group": scale, **self._on_scale(scale)} for scale in scales]
            keys |= {"group_by": SCALE_COLUMN, "cited": cited}
        else:
            scale, *aliases = (scale or outcome.name for scale in scales)
            keys |= {"scale": scale, "scale_aliases": aliases, "cited": [self._on_scale("")]}
        return validated("The anchor options", Recipe, keys)

    def _numbers(self) -> dict[str, PerScale]:
        numbers = {name: getattr(self, name) for name in ("mean", "sd", "risk", "se")}
        return {name: number for name, number in numbers.items() if number is not None}

    def _on_scale(self, scale: str) -> dict[str, float | None]:
        from refanchor_data.anchors.units import scale_key

        numbers: dict[str, float | None] = {}
        for name, given in self._numbers().items():
            if not isinstance(given, dict):
                numbers[name] = given
                continue
            if not scale:
                raise InputError(
                    f"--anchor-{name} is given by scale, and some rows have no `scale`. Fill that "
                    "column, or give one number."
                )
            numbers[name] = {scale_key(key): given[key] for key in given}.get(scale_key(scale))
            if numbers[name] is None:
                raise InputError(
                    f"--anchor-{name} has no figure for the scale {scale}. Add one, as "
                    f"{scale}=NUMBER, or keep the other scales with --keep."
                )
        return numbers | {"se": numbers.get("se") or None}


def anchor_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and hand them to the command as one argument, `anchor`."""

    @functools.wraps(command)
    def with_anchor(*arguments: Any, **values: Any) -> None:
        anchor = AnchorOptions(*(values.pop(field.name) for field in fields(AnchorOptions)))
        command(*arguments, anchor=anchor, **values)

    decorated: Callable[..., None] = with_anchor
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
