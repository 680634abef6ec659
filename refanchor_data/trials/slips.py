"""Likely mistakes in an extraction. They are pointed out, and the rows are used as they stand."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from statistics import median

from estimation.data import Better
from estimation.measures import Summary, hedges_g, hedges_se
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded, folded_name
from refanchor_data.io.display import numbered, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.literature import Contrast, TableWarning
from refanchor_data.trials.roles import ANALYSIS_NAMES

# Rounding, and adjusting for baseline, move an effect by less than this or than its SE.
_EFFECT_TOLERANCE = 0.2
_HUGE_EFFECT = 3.0
# How many times above or below the table's median a figure must lie to be pointed out.
_FAR = 4.0
_FEW = 5
# The surest and most harmful come first, since a terminal shows only the first few.
_KINDS = (
    *("mostly_harm", "reversed_sign", "effect_against_arms", "summary_row", "duplicate"),
    *("partly_published", "control_as_treated", "change_score", "other_unit"),
    *("se_against_size", "se_as_sd", "huge_effect"),
)
_SUMMARY_ROW = re.compile(r"(sub ?|grand )?total|overall|pooled|summary|(re|fe) model")
_CONTROL_WORDS = re.compile(r"placebo|control|wait ?-?list|usual care")


def find_slips(
    contrasts: Sequence[Contrast], better: Better | None, *, effects_are_given: bool
) -> list[TableWarning]:
    slips = [*_mostly_harm(contrasts), *_duplicates(contrasts), *_split_trials(contrasts)]
    for contrast in contrasts:
        slips += _odd_labels(contrast)
        found = [*_against_arms(contrast, better)] if effects_are_given else []
        slips += found or _implausible(contrast, effects_are_given)
    for on_one_scale in _grouped(contrasts, lambda contrast: contrast.scale):
        slips += [*_odd_means(on_one_scale), *_se_as_sd(on_one_scale)]
    # Contrasts that share a control arm would each report its faults.
    once = {(slip.kind, slip.trial, slip.message): slip for slip in reversed(slips)}
    return sorted(once.values(), key=lambda slip: (_KINDS.index(slip.kind), slip.rows))


def mixed_analyses(rows: SourceTable, spec: TableSpec) -> list[TableWarning]:
    """RevMan and Metapsy keep every outcome and time point in one file."""
    declared = [
        *(rule.column for rule in spec.filters),
        *(covariate.column for covariate in spec.covariates.values()),
        *(spec.pairing.within if spec.pairing else ()),
        *spec.columns.ignore,
    ]
    suspects = set(map(folded_name, ANALYSIS_NAMES)) - set(map(folded_name, declared))
    slips = []
    for name in rows.header.names:
        if folded_name(name) in suspects and rows.header.names.count(name) == 1:
            values = list({folded(text): text for text in rows.texts(name) if text}.values())
            if len(values) > 1:
                message = (
                    f"The rows used have several values of {name} ({some_of(values, 4)}). If "
                    "these are different analyses, keep one (`filters`, or --keep)."
                )
                slips.append(TableWarning(kind="mixed_analyses", message=message))
    return slips


def refuse_mean_differences(place: str, column: str, contrasts: Sequence[Contrast]) -> None:
    """The model reads an effect in SDs, so one in the outcome's own unit would be misread."""
    closer_to_raw = []
    for contrast in contrasts:
        if contrast.published and (arms := _arms(contrast)):
            size, raw, g = abs(contrast.effect), abs(arms[0].mean - arms[1].mean), hedges_g(*arms)
            if abs(raw - abs(g)) > 0.2 * abs(g):
                closer_to_raw.append(abs(size - raw) < 0.25 * abs(size - abs(g)))
    if len(closer_to_raw) >= 3 and sum(closer_to_raw) >= 0.8 * len(closer_to_raw):
        raise InputError(
            f"{place}: column {column} holds differences in means, and the model needs "
            "standardized ones. To have Hedges' g computed from the arms, declare `form: wide` "
            "(--form wide)."
        )


def _slip(kind: str, contrast: Contrast, message: str) -> TableWarning:
    return TableWarning(kind=kind, message=message, trial=contrast.trial, rows=contrast.rows)


def _grouped(
    contrasts: Iterable[Contrast], key: Callable[[Contrast], Hashable]
) -> list[list[Contrast]]:
    groups: dict[Hashable, list[Contrast]] = {}
    for contrast in contrasts:
        groups.setdefault(key(contrast), []).append(contrast)
    return list(groups.values())


def _arm(mean: float | None, sd: float | None, n: float | None) -> Summary | None:
    return None if mean is None or sd is None or n is None else Summary(mean, sd, n)


def _arms(contrast: Contrast) -> tuple[Summary, Summary] | None:
    treated = _arm(contrast.treated_mean, contrast.treated_sd, contrast.treated_n)
    control = _arm(contrast.control_mean, contrast.control_sd, contrast.control_n)
    return (treated, control) if treated and control else None


def _against_arms(contrast: Contrast, better: Better | None) -> Iterator[TableWarning]:
    if not (arms := _arms(contrast)):
        return
    effect, g = contrast.effect, hedges_g(*arms)
    g = math.copysign(g, effect) if better is None else -g if better == "lower" else g
    figures = f"The effect is {effect:.2f} and its arms give {g:.2f}"
    if effect * g < 0 and abs(g) > 0.1 and abs(effect + g) < 0.25 * abs(g):
        yield _slip("reversed_sign", contrast, f"{figures}: its sign may be reversed.")
    elif abs(effect - g) > max(_EFFECT_TOLERANCE, contrast.se):
        yield _slip("effect_against_arms", contrast, f"{figures}.")


def _implausible(contrast: Contrast, effects_are_given: bool) -> Iterator[TableWarning]:
    """Without arm sizes, nothing says that an effect is a standardized one."""
    if contrast.control_n is None or contrast.control_mean is None:
        return
    if abs(contrast.effect) > _HUGE_EFFECT:
        message = f"An effect of {contrast.effect:.2f} SDs is rare. Check its means and SDs."
        yield _slip("huge_effect", contrast, message)
    elif effects_are_given:
        usual = hedges_se(
            contrast.effect, contrast.treated_n or contrast.control_n, contrast.control_n
        )
        limit = 2 if contrast.treated_n else 2.5
        if not 1 / limit < contrast.se / usual < limit:
            yield _slip(
                "se_against_size",
                contrast,
                f"The SE is {contrast.se:.3g}, where arms of this size give about {usual:.2g}. It "
                "may be a variance, or that of an unstandardized effect.",
            )


def _odd_labels(contrast: Contrast) -> Iterator[TableWarning]:
    if _SUMMARY_ROW.fullmatch(folded(contrast.trial).split(" (")[0]):
        yield _slip("summary_row", contrast, "This looks like a pooled result, not a trial.")
    if _CONTROL_WORDS.fullmatch(folded(contrast.treated_arm)):
        message = f"The treated arm is named {contrast.treated_arm}. It may be a control arm."
        yield _slip("control_as_treated", contrast, message)


def _mostly_harm(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    negative = sum(contrast.effect < 0 for contrast in contrasts)
    if len(contrasts) >= _FEW and negative > 0.7 * len(contrasts):
        yield TableWarning(
            kind="mostly_harm",
            message=f"{negative} of {len(contrasts)} effects are negative, which is read as harm. "
            "If the treatment helps, the direction is reversed: check `better`, "
            "`positive_effect` and which arm is the control.",
        )


def _duplicates(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    def figures(contrast: Contrast) -> Hashable:
        # Without a control mean, two trials may well share a rounded effect and SE.
        level = contrast.trial if contrast.control_mean is None else contrast.control_mean
        return (contrast.effect, contrast.se, level, contrast.control_n, contrast.treated_mean)

    for first, *repeats in _grouped(contrasts, figures):
        for repeat in repeats:
            message = f"It repeats the figures of {first.trial} ({numbered('row', first.rows)})."
            yield _slip("duplicate", repeat, message)
    registered = (contrast for contrast in contrasts if contrast.nct_id)
    for first, *others in _grouped(registered, lambda contrast: contrast.nct_id):
        for other in others:
            if other.trial != first.trial:
                message = f"It has the same NCT number as {first.trial}. They may be one trial."
                yield _slip("duplicate", other, message)


def _split_trials(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    for group in _grouped(contrasts, lambda contrast: contrast.trial):
        hidden = [contrast for contrast in group if not contrast.published]
        if 0 < len(hidden) < len(group):
            message = "The trial has published rows too, so it is only partly held out."
            yield _slip("partly_published", hidden[0], message)


def _odd_means(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    means = [contrast.control_mean for contrast in contrasts if contrast.control_mean is not None]
    sds = [contrast.control_sd for contrast in contrasts if contrast.control_sd]
    if len(means) < _FEW:
        return
    typical = median(means)
    # On a scale whose values lie within an SD of zero, a mean near or below zero is ordinary.
    if sds and abs(typical) < median(sds) / 2:
        return
    if typical < 0:
        message = (
            "Most control means are negative. If they are changes from baseline, declare "
            "`change_scores`: the anchor describes levels."
        )
        yield TableWarning(kind="change_score", message=message)
        return
    for contrast in contrasts:
        mean = contrast.control_mean
        if mean is not None and not typical / _FAR <= mean <= typical * _FAR:
            figures = f"The control mean is {mean:g}, where the median is {typical:g}."
            if mean < typical:
                cause = "a change from baseline" + (", or in another unit" if mean > 0 else "")
                yield _slip("change_score", contrast, f"{figures} It may be {cause}.")
            else:
                yield _slip("other_unit", contrast, f"{figures} It may be in another unit.")
        elif contrast.treated_mean is not None and contrast.treated_mean < 0:
            message = f"The treated mean is {contrast.treated_mean:g}. It may be a change score."
            yield _slip("change_score", contrast, message)


def _se_as_sd(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    arms = [
        (contrast, name, sd, n)
        for contrast in contrasts
        for name, sd, n in (
            ("treated", contrast.treated_sd, contrast.treated_n),
            ("control", contrast.control_sd, contrast.control_n),
        )
        if sd and n
    ]
    if len(arms) < _FEW:
        return
    typical = median(sd for _, _, sd, _ in arms)
    for contrast, name, sd, n in arms:
        if sd < typical / 3 and sd * math.sqrt(n) > typical / 2:
            yield _slip(
                "se_as_sd",
                contrast,
                f"The {name} SD is {sd:g}, where the median is {typical:.3g}. If it is an SE, the "
                f"SD is {sd * math.sqrt(n):.3g}.",
            )
