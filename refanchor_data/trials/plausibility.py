"""Warnings about likely mistakes in contrasts, which are used as they stand."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from statistics import median

from estimation.data import Better, MeasureName
from estimation.measures import MEASURES, Summary, benefit_sign, hedges_se
from refanchor_data.io.display import counted, numbered, some_of
from refanchor_data.trials.columns.names import is_control_name
from refanchor_data.trials.literature import Contrast, TableWarning
from refanchor_data.trials.summaries import has_summary_name, resembles_the_pool

# Rounding, and adjusting for baseline, move an effect by less than this or than its SE.
_EFFECT_TOLERANCE = 0.2
_HUGE_EFFECT = 3.0
# How many times above or below the table's median a figure must lie to be pointed out.
_FAR = 4.0
_FEW = 5
# The surest and most harmful come first, since a terminal shows only the first few.
_KINDS = (
    *("mostly_harm", "reversed_sign", "effect_against_arms", "summary_row", "duplicate"),
    *("partly_published", "control_as_treated", "mixed_analyses", "mixed_scales", "mixed_sds"),
    *("huge_sd", "change_score", "other_unit", "se_against_size", "se_as_sd", "huge_effect"),
)


def find_warnings(
    contrasts: Sequence[Contrast],
    measure: MeasureName,
    better: Better | None,
    *,
    effects_are_given: bool,
) -> list[TableWarning]:
    found = [*_mostly_harm(contrasts), *_duplicates(contrasts), *_split_trials(contrasts)]
    found += _on_several_scales(contrasts)
    found += _like_the_pool(contrasts) if effects_are_given else []
    for contrast in contrasts:
        found += _odd_labels(contrast)
        at_odds = [*_against_arms(contrast, measure, better)] if effects_are_given else []
        found += at_odds or (_implausible(contrast, effects_are_given) if measure == "smd" else [])
    if measure == "smd":
        found += _mixed_sds(contrasts)
    if not MEASURES[measure].is_binary:
        found += _far_below_baseline(contrasts)
        for on_one_scale in _grouped(contrasts, lambda contrast: contrast.scale):
            found += _odd_levels(on_one_scale, measure)
    elif effects_are_given:
        found += _unlogged(contrasts)
    # Contrasts that share a control arm would each report its faults.
    once = {(each.kind, each.trial, each.message): each for each in reversed(found)}
    return sorted(once.values(), key=lambda each: (_KINDS.index(each.kind), each.rows))


def typical_sds(contrasts: Sequence[Contrast]) -> dict[str, float]:
    """By scale, the median SD of the control arms."""
    return {
        group[0].scale: median(contrast.control_sd or 0 for contrast in group)
        for group in _grouped((c for c in contrasts if c.control_sd), lambda c: c.scale)
        if group[0].scale
    }


def _warning(kind: str, contrast: Contrast, message: str) -> TableWarning:
    return TableWarning(kind=kind, message=message, trial=contrast.trial, rows=contrast.rows)


def _grouped(
    contrasts: Iterable[Contrast], key: Callable[[Contrast], Hashable]
) -> list[list[Contrast]]:
    groups: dict[Hashable, list[Contrast]] = {}
    for contrast in contrasts:
        groups.setdefault(key(contrast), []).append(contrast)
    return list(groups.values())


def _against_arms(
    contrast: Contrast, name: MeasureName, better: Better | None
) -> Iterator[TableWarning]:
    measure = MEASURES[name]
    treated = Summary(contrast.treated_mean, contrast.treated_sd, contrast.treated_n)
    control = Summary(contrast.control_mean, contrast.control_sd, contrast.control_n)
    if None in (treated.mean, treated.n, control.mean, control.n) or not (
        measure.is_binary or (treated.sd and control.sd)
    ):
        return
    effect, shown = contrast.effect, float(measure.difference(treated, control).value)
    shown = math.copysign(shown, effect) if better is None else benefit_sign(better) * shown
    unit = contrast.pooled_sd or 1 if name == "md" else 1
    figures = f"The effect is {effect:.2f} and its arms give {shown:.2f}"
    if effect * shown < 0 and abs(shown) > 0.1 * unit and abs(effect + shown) < 0.25 * abs(shown):
        yield _warning("reversed_sign", contrast, f"{figures}: its sign may be reversed.")
    elif abs(effect - shown) > max(_EFFECT_TOLERANCE * unit, contrast.se):
        yield _warning("effect_against_arms", contrast, f"{figures}.")


def _implausible(contrast: Contrast, effects_are_given: bool) -> Iterator[TableWarning]:
    """Without arm sizes, nothing says that an effect is a standardized one."""
    if contrast.control_n is None or contrast.control_mean is None:
        return
    if abs(contrast.effect) > _HUGE_EFFECT:
        message = f"An effect of {contrast.effect:.2f} SDs is rare. Check its means and SDs."
        yield _warning("huge_effect", contrast, message)
    elif effects_are_given:
        usual = hedges_se(
            contrast.effect, contrast.treated_n or contrast.control_n, contrast.control_n
        )
        limit = 2 if contrast.treated_n else 2.5
        if not 1 / limit < contrast.se / usual < limit:
            yield _warning(
                "se_against_size",
                contrast,
                f"The SE is {contrast.se:.3g}, where arms of this size give about {usual:.2g}. It "
                "may be a variance, or that of an unstandardized effect.",
            )


def _odd_labels(contrast: Contrast) -> Iterator[TableWarning]:
    if has_summary_name(contrast.trial):
        yield _warning(
            "summary_row", contrast, "It is named like a pooled result, but was used as a trial."
        )
    if is_control_name(contrast.treated_arm):
        message = f"The treated arm is named {contrast.treated_arm}. It may be a control arm."
        yield _warning("control_as_treated", contrast, message)


def _like_the_pool(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    """The first, the last and the most precise row are where a pooled result would be."""
    rows = [{"effect": each.effect, "se": each.se} for each in contrasts]
    for at in {0, len(rows) - 1, min(range(len(rows)), key=lambda at: rows[at]["se"])}:
        others = rows[:at] + rows[at + 1 :]
        if contrasts[at].control_n is None and resembles_the_pool(rows[at], others):
            message = "Its effect and SE are close to those of all the other rows pooled."
            yield _warning("summary_row", contrasts[at], message)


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
        # So may two small trials share their counts.
        is_telling = contrast.control_mean is not None and contrast.control_events is None
        level = contrast.control_mean if is_telling else contrast.trial
        return (contrast.effect, contrast.se, level, contrast.control_n, contrast.treated_mean)

    for first, *repeats in _grouped(contrasts, figures):
        for repeat in repeats:
            message = f"It repeats the figures of {first.trial} ({numbered('row', first.rows)})."
            yield _warning("duplicate", repeat, message)
    registered = (contrast for contrast in contrasts if contrast.nct_id)
    for first, *others in _grouped(registered, lambda contrast: contrast.nct_id):
        for other in others:
            if other.trial != first.trial:
                message = f"It has the same NCT number as {first.trial}. They may be one trial."
                yield _warning("duplicate", other, message)


def _split_trials(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    for group in _grouped(contrasts, lambda contrast: contrast.trial):
        hidden = [contrast for contrast in group if not contrast.published]
        if 0 < len(hidden) < len(group):
            message = "The trial has published rows too, so it is only partly held out."
            yield _warning("partly_published", hidden[0], message)


def _on_several_scales(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    groups = _grouped(contrasts, lambda each: (each.trial, each.treated_arm, each.control_arm))
    trials = [
        group[0].trial for group in groups if len({each.scale for each in group} - {None}) > 1
    ]
    if trials := list(dict.fromkeys(trials)):
        yield TableWarning(
            kind="mixed_analyses",
            message=f"In {counted(len(trials), 'trial')} ({some_of(trials, 3)}), the same arms "
            "count once for each of several scales. To count them once, keep one scale (`filters`, "
            "or --keep).",
        )


def _mixed_sds(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    changes = sum(contrast.is_change for contrast in contrasts)
    if 0 < changes < len(contrasts):
        yield TableWarning(
            kind="mixed_sds",
            message=f"{changes} of {len(contrasts)} effects are in SDs of the change from "
            "baseline, and the rest in SDs of the endpoint. These are different units. On one "
            "scale, `measure: md` (--measure md) needs neither; or leave the `change_scores` out.",
        )


def _far_below_baseline(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    """A gain from baseline is positive, so only its size gives it away."""
    trials = {
        each.trial: None
        for each in contrasts
        if not each.is_change and 0 <= (each.control_mean or -1) < (each.baseline_mean or 0) / 5
    }
    if trials:
        yield TableWarning(
            kind="change_score",
            message=f"In {counted(len(trials), 'trial')} ({some_of(list(trials), 3)}), the control "
            "mean is under a fifth of its baseline. If it is a change from baseline, declare "
            "`change_scores` (--change-scores).",
        )


def _unlogged(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    """Ratios all have one sign, and gather around 1 however imprecise they are."""
    effects = [contrast.effect for contrast in contrasts]
    has_one_sign = min(effects) > 0.3 or max(effects) < -0.3
    is_unchecked = all(contrast.treated_mean is None for contrast in contrasts)
    if (
        len(effects) >= 2 * _FEW
        and has_one_sign
        and is_unchecked
        and 0.6 < abs(median(effects)) < 1.7
    ):
        yield TableWarning(
            kind="other_unit",
            message="The effects all lie on one side of 0, around 1. If they are ratios and not "
            "their logs, name the column OR or RR.",
        )


def _odd_levels(contrasts: Sequence[Contrast], measure: MeasureName) -> list[TableWarning]:
    """Where many rows differ from the median, the table has several scales, not mistakes."""
    means, small, large = ([*each(contrasts)] for each in (_odd_means, _se_as_sd, _huge_sds))
    unlike = {each.rows for each in (*means, *small) if each.rows}
    is_negative = {
        each.rows for each in contrasts if min(each.control_mean or 0, each.treated_mean or 0) < 0
    }
    if len(unlike - is_negative) < max(_FEW, len(contrasts) / 5):
        return [*means, *small, *large]
    consequence = (
        "Mean differences need one unit" if measure == "md" else "An anchor needs one scale"
    )
    message = (
        f"The means or SDs of {len(unlike)} of {len(contrasts)} contrasts are far from the median, "
        f"so the table seems to mix instruments, units or change scores. {consequence}: name each "
        "row's in a `scale` column."
    )
    kept = [each for each in means if each.rows in is_negative or not each.rows]
    return [TableWarning(kind="mixed_scales", message=message), *kept, *large]


def _huge_sds(contrasts: Sequence[Contrast]) -> Iterator[TableWarning]:
    """An SD far above the rest, where the means do not show a larger scale to explain it."""
    sds = [sd for each in contrasts for sd in (each.treated_sd, each.control_sd) if sd]
    if len(sds) < _FEW:
        return
    typical = median(sds)
    level = median([abs(each.control_mean) for each in contrasts if each.control_mean] or [0])
    for contrast in contrasts:
        own = [sd for sd in (contrast.treated_sd, contrast.control_sd) if sd] or [0]
        growth = max(abs(contrast.control_mean or 0) / level, 1) if level else 1
        if max(own) > _FAR * typical and max(own) > 3 * min(typical * growth, *own):
            yield _warning(
                "huge_sd",
                contrast,
                f"An SD is {max(own):g}, where the median is {typical:.3g}. It may be a variance, "
                "lack its decimal point, or be a code for missing (`missing`, or --missing).",
            )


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
            "`change_scores` (--change-scores): the anchor describes levels."
        )
        yield TableWarning(kind="change_score", message=message)
        return
    for contrast in contrasts:
        mean = contrast.control_mean
        if mean is not None and not typical / _FAR <= mean <= typical * _FAR:
            figures = f"The control mean is {mean:g}, where the median is {typical:g}."
            if mean < typical:
                cause = "a change from baseline" + (", or in another unit" if mean > 0 else "")
                sds_too = " If so, its SD is not that of an endpoint." if mean <= 0 else ""
                yield _warning("change_score", contrast, f"{figures} It may be {cause}.{sds_too}")
            else:
                yield _warning("other_unit", contrast, f"{figures} It may be in another unit.")
        elif contrast.treated_mean is not None and contrast.treated_mean < 0:
            message = f"The treated mean is {contrast.treated_mean:g}. It may be a change score."
            yield _warning("change_score", contrast, message)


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
            yield _warning(
                "se_as_sd",
                contrast,
                f"The {name} SD is {sd:g}, where the median is {typical:.3g}. If it is an SE, the "
                f"SD is {sd * math.sqrt(n):.3g}.",
            )
