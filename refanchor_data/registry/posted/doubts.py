"""Checks on a trial's design and on the figures taken from it. Any doubt sends it to review.

The limits are wide. They are there to catch posting errors, and not unusual results.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist, median

from estimation.measures import MEASURES, Summary, benefit_sign
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.figures import (
    Figures,
    difference_of,
    has_own_sizes,
    interval_percent,
    read_row,
    whole_of,
)
from refanchor_data.registry.posted.matching import is_negated
from refanchor_data.registry.posted.norms import Norms
from refanchor_data.registry.posted.reading import Reading
from refanchor_data.registry.posted.records import PostedAnalysis, Record
from refanchor_data.registry.posted.verdicts import Reason
from refanchor_data.registry.posted.wording import PERCENT_CHANGE, pattern, read_label

_RANDOMIZED = pattern(r"(?<!non)(?<!non-)randomi[sz]ed")
_CROSSOVER = pattern(r"cross[- ]?over")
_WITHDRAWAL = pattern(
    r"(randomi[sz]ed|controlled|blind),? (\w+ )?(withdrawal|discontinuation)"
    r"|withdrawal (study|trial|design)|(relapse|recurrence)[- ]prevention"
    r"|(prevent\w*|delay\w*|time to) (of )?(\w+ ){0,2}(relapse|recurrence)"
    r"|after (\w+ )?withdrawal of|reversal phase"
    r"|maintenance of (\w+ )?(effect|efficacy|response|remission)"
)
_CLUSTER = pattern(r"cluster(ed)?[- ](random|trial|controlled)|group[- ]randomi")
_NOT_A_DIFFERENCE = pattern(r"ratio|odds|hazard|risk|slope|%|per ?cent|geometric|effect size|cohen")
_GOOD_EVENT = pattern(r"respon|remi(ss|tt)|achiev|improv|success|attain|reach")
_NOBODY_DROPPED = pattern(r"locf|carried forward|non-?(complet|respon)\w+ (\w+ )?(imput|fail)")
_LARGEST_SMD = 2.2
_ODD_RATIO = 3.0
_ODD_LEVEL = 4.0
_OTHER_SCALE = 2.5
_OTHER_UNIT = 5.0
_SUSPECT_RATIO = 2.0
_IMBALANCE_SES = 4.0
_MORE_THAN_RANDOMIZED = 1.15


def refuse_design(record: Record) -> Reason | None:
    if record.allocation == "non-randomized" and not _RANDOMIZED.search(record.titles):
        return Reason("not_randomized", "The trial is registered as not randomized.")
    return None


def doubt_design(record: Record) -> list[Reason]:
    doubts = []
    if record.allocation != "randomized" and not (
        record.allocation != "non-randomized" and _RANDOMIZED.search(record.titles)
    ):
        doubts.append(Reason("allocation", "The trial is not registered as randomized."))
    if record.model == "crossover" or _CROSSOVER.search(record.titles):
        text = (
            "This is registered as a crossover trial; the SEs assume separate people in each arm."
        )
        doubts.append(Reason("crossover", text))
    if _WITHDRAWAL.search(" ".join([record.titles, *(title for title, _ in record.primaries)])):
        text = "This seems to be a withdrawal trial, in which the controls were treated at first."
        doubts.append(Reason("withdrawal", text))
    if _CLUSTER.search(record.titles):
        text = "Clusters were randomized, and the SEs may not allow for that."
        doubts.append(Reason("cluster", text))
    return doubts


def doubt_figures(reading: Reading, outcome: OutcomeDefinition, norms: Norms) -> list[Reason]:
    """Return at most one doubt of each kind."""
    found = list(_doubt_sizes(reading))
    if reading.candidate.kind == "binary":
        found += [*_doubt_events(reading, outcome), *_doubt_odds_ratios(reading)]
    else:
        found += [*_doubt_statistic(reading), *_doubt_sds(reading, outcome, norms)]
        found += [*_doubt_levels(reading, outcome, norms), *_doubt_differences(reading)]
        found += _doubt_relapse(reading, outcome, norms)
    return list({doubt.code: doubt for doubt in reversed(found)}.values())[::-1]


def _doubt_sizes(reading: Reading) -> Iterator[Reason]:
    table, row = reading.candidate.table, reading.candidate.row
    if table.units_analyzed and table.units_analyzed.lower() != "participants":
        yield Reason("other_units", f"The figures are of {table.units_analyzed}, not of people.")
    if reading.candidate.label.label.sizes and not has_own_sizes(table, row):
        yield Reason("sizes", "The row's label does not give one n for each group.")
    if any(own.n > 1.1 * (table.groups[at].n or own.n) for at, own in reading.figures.items()):
        yield Reason("sizes", "The row's label gives a group more people than its outcome does.")
    sizes = [group.n or 0 for group in reading.record.baseline_groups]
    has_total = any(group.title.lower() == "total" for group in reading.record.baseline_groups)
    randomized = max(sizes) if has_total else sum(sizes)
    analysed = sum(own.n for own in reading.figures.values())
    if randomized and analysed > _MORE_THAN_RANDOMIZED * randomized:
        text = f"The groups hold {analysed} people and the trial {randomized}, so some are in two."
        yield Reason("same_people", text)


def _doubt_relapse(reading: Reading, outcome: OutcomeDefinition, norms: Norms) -> Iterator[Reason]:
    """Doubt figures like a withdrawal trial's: the controls worsen, and nobody improves."""
    if not reading.is_change or norms.often_worsens or reading.doubts:
        return
    sign = benefit_sign(outcome.better)
    gains = {at: sign * (arm.mean or 0) / (arm.sd or 1) for at, arm in reading.arms.items()}
    if min(gains[at] for at in reading.controls.values()) < -0.5 and max(gains.values()) < 0.1:
        text = "The controls got much worse and nobody got better, as in a withdrawal trial."
        yield Reason("withdrawal", text)


def _doubt_events(reading: Reading, outcome: OutcomeDefinition) -> Iterator[Reason]:
    candidate, table = reading.candidate, reading.candidate.table
    whole = whole_of(table)
    for own in reading.figures.values():
        slack = 2 * own.cell.rounding / whole * own.n if whole else 0
        if abs(own.value - round(own.value)) > slack + 1e-9:
            text = f"{own.cell.text} {table.units} is no whole number of the {own.n} analysed."
            yield Reason("events", text)
    values = [own.cell.value or 0 for own in reading.figures.values()]
    if not any(values):
        yield Reason("events", "No group had the event, so the trial says nothing of a ratio.")
    if (
        whole == 100
        and 0 < max(values) < 1
        and max(own.n for own in reading.figures.values()) < 500
    ):
        yield Reason("events", "These may be proportions, though posted as percentages.")
    if whole == 0 and pattern(r"^(the )?(per ?cent|%)").search(table.title):
        yield Reason("events", "The title says percentage, and the unit says a count.")
    if table.statistic.endswith("mean"):
        yield Reason("events", "The shares are posted as means, so a model may have adjusted them.")
    times = {read_label(row.label).weeks for row in table.rows} - {None}
    if (
        whole == 0
        and len(times) > 1
        and candidate.label.label.times
        and not has_own_sizes(table, candidate.row)
        and not _NOBODY_DROPPED.search(f"{candidate.text} {table.population}")
    ):
        yield Reason("sizes", "The table has several time points, and no n for this one.")
    if is_negated(candidate.title):
        yield Reason("doubtful_sign", "The title may count those without the event.")
    if outcome.better == "lower" and _GOOD_EVENT.search(candidate.title.rest):
        yield Reason("doubtful_sign", "The event sounds good, but fewer is said to be better.")


def _doubt_statistic(reading: Reading) -> Iterator[Reason]:
    if reading.candidate.table.statistic == "number":
        yield Reason("statistic", "The figures are posted as numbers, and were read as means.")
    if interval_percent(reading.candidate.table.dispersion) is None:
        return
    for own in reading.figures.values():
        lower, upper = own.cell.lower, own.cell.upper
        if lower is not None and upper is not None:
            slack = max(0.05 * (upper - lower), 2.01 * own.cell.rounding)
            if lower > upper or abs((lower + upper) / 2 - own.value) > slack:
                text = f"The interval {lower:g} to {upper:g} is not centred on {own.cell.text}."
                yield Reason("off_centre", text)


def _doubt_sds(reading: Reading, outcome: OutcomeDefinition, norms: Norms) -> Iterator[Reason]:
    arms = reading.arms.values()
    sds = [arm.sd or 0.0 for arm in arms]
    sd, root_n = median(sds), math.sqrt(median(arm.n for arm in arms))
    # The logarithm of an SD has an SE of about 1 / sqrt(2n), and small arms are allowed two.
    if max(sds) > _ODD_RATIO * math.exp(math.sqrt(2) / root_n) * min(sds):
        yield Reason("unequal_sds", f"The arms' SDs run from {min(sds):.3g} to {max(sds):.3g}.")
    for treated, control in reading.controls.items():
        smd = MEASURES["smd"].difference(
            *(_summary(reading.figures[at]) for at in (treated, control))
        )
        is_odd = norms.gap and abs(smd.value) - 2 * smd.se > max(1, _ODD_RATIO * norms.gap)
        is_checked = any(map(_is_close, _se_ratios(reading, treated, control)))
        if (is_odd or abs(smd.value) > _LARGEST_SMD) and not is_checked:
            text = f"The arms differ by {abs(smd.value):.1f} SDs, which is rare for this outcome."
            yield Reason("large_effect", text)
    is_comparable = reading.unit == outcome.unit
    if outcome.sd and is_comparable and not outcome.sd[0] <= sd <= outcome.sd[1]:
        yield _odd_sd(sd, sd < outcome.sd[0], "{:g} to {:g} is plausible".format(*outcome.sd))
    usual = norms.sds.get((reading.unit, reading.is_change))
    if _is_confirmed(reading):
        limit = _OTHER_SCALE if reading.unit == "points" else _OTHER_UNIT
        if usual and max(sd / usual, usual / sd) > limit:
            text = f"The SD is {sd:.3g}, where other trials have about {usual:.3g}."
            yield Reason("other_scale", f"{text} The unit or the scoring may differ.")
        return
    own = median(each.sd for each in reading.baselines.values()) if reading.baselines else None
    if own and not reading.is_change and 1 / _SUSPECT_RATIO < sd / own < _SUSPECT_RATIO:
        return
    if own and reading.unit != PERCENT_CHANGE and not (usual and reading.is_change):
        # Entry criteria narrow a baseline, and a change can vary far less than its level.
        if sd < own / (2 * _ODD_RATIO if reading.is_change else _ODD_RATIO):
            yield _odd_sd(sd, True, f"it is {own:.3g} at baseline")
        elif not usual and sd > 1.5 * _ODD_RATIO * own:
            yield _odd_sd(sd, False, f"it is {own:.3g} at baseline")
    if usual:
        ratio = max(sd / usual, usual / sd)
        is_posted_as_sd = reading.candidate.table.dispersion.startswith("standard dev")
        # Would reading the SD as an SE, or the SE as an SD, bring it nearer to the usual?
        is_explained = (sd < usual) == is_posted_as_sd and ratio > math.sqrt(root_n)
        if ratio > (_SUSPECT_RATIO if is_explained else _ODD_RATIO):
            yield _odd_sd(sd, sd < usual, f"other trials have about {usual:.3g}")
    elif (
        not own and reading.is_change and min(abs(arm.mean or 0) for arm in arms) > _ODD_RATIO * sd
    ):
        yield _odd_sd(sd, True, "every arm changed by several times that")


def _odd_sd(sd: float, is_small: bool, usual: str) -> Reason:
    if is_small:
        return Reason("small_sd", f"The SD is {sd:.3g}, where {usual}. It may be an SE.")
    return Reason("large_sd", f"The SD is {sd:.3g}, where {usual}. An SD may be posted as an SE.")


def _doubt_levels(reading: Reading, outcome: OutcomeDefinition, norms: Norms) -> Iterator[Reason]:
    usual = norms.levels.get(reading.unit)
    for position, arm in reading.arms.items():
        mean, start = arm.mean or 0.0, arm.baseline_mean
        level = mean if not arm.is_change else None if start is None else start + mean
        if outcome.level and reading.unit == outcome.unit:
            low, high = outcome.level
            if abs(mean) > high - low if level is None else not low <= level <= high:
                text = f"'{arm.name}' would end outside the plausible {low:g} to {high:g}."
                yield Reason("implausible", text)
        elif usual and level is not None and not _is_near(level if start is None else start, usual):
            text = f"'{arm.name}' is at {level:.3g}, and other trials are near {usual:.3g}."
            yield Reason("implausible", text)
        own, control = (
            reading.baselines.get(at) for at in (position, reading.controls.get(position, -1))
        )
        if own and control:
            se = math.sqrt(own.sd**2 / own.n + control.sd**2 / control.n)
            if abs(own.mean - control.mean) > _IMBALANCE_SES * se:
                text = f"'{arm.name}' began too far from its control to have been randomized."
                yield Reason("imbalance", text)


def _is_near(level: float, usual: float) -> bool:
    """Say whether a level is near the usual one. Symptoms can vanish, so it may be far lower."""
    return 1 / (2 * _ODD_LEVEL) < level / usual < _ODD_LEVEL


def _summary(figures: Figures) -> Summary:
    return Summary(figures.value, figures.sd, figures.n)


def _analyses(reading: Reading, treated: int, control: int) -> list[PostedAnalysis]:
    pair = tuple(sorted((treated, control)))
    return [each for each in reading.candidate.table.analyses if each.groups == pair]


def _se_of(analysis: PostedAnalysis) -> float | None:
    lower, upper, estimate = analysis.lower, analysis.upper, analysis.estimate
    if lower is not None and upper is not None and estimate is not None and lower < upper:
        is_centred = abs((lower + upper) / 2 - estimate) < 0.1 * (upper - lower)
        if is_centred and analysis.percent and 50 < analysis.percent < 100:
            return (upper - lower) / 2 / NormalDist().inv_cdf(0.5 + analysis.percent / 200)
    return analysis.se if analysis.se and analysis.se > 0 else None


def _agrees(analysis: PostedAnalysis, one: Figures, other: Figures) -> bool:
    """Compare the estimate with the arms' difference, unsigned: no column gives its direction."""
    difference, se = difference_of(one, other)
    slack = max(se, 2.01 * (one.cell.rounding + other.cell.rounding), 0.05 * abs(difference))
    return abs(abs(analysis.estimate or 0) - abs(difference)) <= slack


def _estimates(reading: Reading, treated: int, control: int) -> list[PostedAnalysis]:
    return [
        each
        for each in _analyses(reading, treated, control)
        if each.estimate is not None and not _NOT_A_DIFFERENCE.search(each.statistic)
    ]


def _se_ratios(reading: Reading, treated: int, control: int) -> list[float]:
    """The arms' SE over that of each posted analysis that has the arms' difference."""
    one, other = reading.figures[treated], reading.figures[control]
    return [
        difference_of(one, other)[1] / se
        for each in _estimates(reading, treated, control)
        if _agrees(each, one, other) and (se := _se_of(each))
    ]


def _is_close(ratio: float) -> bool:
    return 0.75 < ratio < 1 / 0.75


def _is_confirmed(reading: Reading) -> bool:
    pairs = reading.controls.items()
    return any(_is_close(ratio) for pair in pairs for ratio in _se_ratios(reading, *pair))


def _doubt_differences(reading: Reading) -> Iterator[Reason]:
    candidate, table = reading.candidate, reading.candidate.table
    for treated, control in reading.controls.items():
        one, other = reading.figures[treated], reading.figures[control]
        difference, se = difference_of(one, other)
        name, estimates = table.groups[treated].title, _estimates(reading, treated, control)
        if ratios := _se_ratios(reading, treated, control):
            if not any(1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO for ratio in ratios):
                text = f"For '{name}' the arms give an SE of {se:.3g}, and the posted analysis"
                yield Reason("analysis", f"{text} {se / ratios[0]:.3g}.")
        elif estimates and not any(_agrees(each, one, other) for each in estimates):
            if not _is_about_another_thing(reading, treated, control, estimates):
                text = f"For '{name}' the arms differ by {abs(difference):.3g}, and the posted"
                yield Reason("analysis", f"{text} analysis gives {estimates[0].estimate:g}.")
        elif not estimates and len(table.rows) == 1 and not candidate.row.is_repeated:
            yield from _doubt_p_values(
                name, abs(difference) / se, _analyses(reading, treated, control)
            )


def _is_about_another_thing(
    reading: Reading, treated: int, control: int, estimates: list[PostedAnalysis]
) -> bool:
    """Say whether an analysis fits a row of another quantity. Another time point does not count."""
    candidate = reading.candidate
    own = read_label(candidate.row.label).words
    for row in candidate.table.rows:
        figures = read_row(candidate.table, row, "continuous")
        if read_label(row.label).words == own or not figures.keys() >= {treated, control}:
            continue
        if any(_agrees(each, figures[treated], figures[control]) for each in estimates):
            return True
    return False


def _doubt_p_values(name: str, z: float, analyses: list[PostedAnalysis]) -> Iterator[Reason]:
    def fits(analysis: PostedAnalysis) -> bool:
        if analysis.p is None or not 1e-12 < analysis.p <= 1:
            return True
        posted = -NormalDist().inv_cdf(analysis.p / 2)
        too_small = z < posted / 2 - 0.5 and ">" not in analysis.p_modifier
        too_large = z > 2 * posted + 1.5 and "<" not in analysis.p_modifier and analysis.p > 0.001
        return not (too_small or too_large)

    if analyses and not any(map(fits, analyses)):
        posted = f"{analyses[0].p_modifier or '='} {analyses[0].p:g}"
        yield Reason(
            "analysis", f"For '{name}' the arms give z = {z:.1f}, but p {posted} is posted."
        )


def _doubt_odds_ratios(reading: Reading) -> Iterator[Reason]:
    if len(reading.candidate.table.rows) > 1:
        return
    for treated, control in reading.controls.items():
        arms = (reading.figures[at] for at in (treated, control))
        ours = MEASURES["log_or"].difference(
            *(Summary.of_events(round(each.value), each.n) for each in arms)
        )
        posted = [
            each.estimate
            for each in _analyses(reading, treated, control)
            if "odds" in each.statistic.lower() and each.estimate and each.estimate > 0
        ]
        # Adjusting for covariates moves an odds ratio away from 1, even in a randomized trial.
        low, high = abs(ours.value) - 2 * ours.se, 1.5 * abs(ours.value) + 2 * ours.se
        if posted and not any(low <= abs(math.log(each)) <= high for each in posted):
            text = f"The arms give an odds ratio of {math.exp(ours.value):.3g}, and the posted"
            yield Reason("analysis", f"{text} analysis {posted[0]:g}.")
