"""Tables that hold more than one analysis: several outcomes or time points of the same arms."""

import re
import shlex
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded, folded_name
from refanchor_data.io.display import counted, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.columns.free import column_flags
from refanchor_data.trials.columns.names import ANALYSIS_NUMBERS
from refanchor_data.trials.columns.roles import Roles
from refanchor_data.trials.columns.wording import OCCASIONS, wording, words_of
from refanchor_data.trials.literature import Contrast, TableWarning

# These tell different people apart, so a trial may rightly have a row for each.
_OTHER_PEOPLE = frozenset(
    {"arm", "dose", "dosage", "drug", "treatment", "intervention", "comparison", "comparator"}
    | {"control", "condition", "group", "subgroup", "sex", "gender", "site", "centre", "center"}
    | {"cohort", "sample", "experiment", "stratum"}
)
_NOT_SEPARATE = "Time points and outcomes of the same people are not separate evidence."
_OF_ONE_ANALYSIS = ("outcome", "time", "timepoint")
# Not ages, as in `6-12 years`, nor `postmenopausal`.
_TIME = re.compile(
    r"\b(baseline|(pre|post)(-? ?(test|treatment|intervention)|(?![- ]?[a-z]))|follow-? ?up|fu"
    r"|endpoint|\d+[ -]?(day|w|wk|week|mo|month)s?|\d+[ -]?(yr|year)(?![ -]old)"
    r"|(day|week|month) ?\d+)\b"
)
# A name, and what follows its year or stands in its last bracket: `Lee 2010, 6 months`.
_NAME_AND_LABEL = re.compile(r"(.*?(?:19|20)\d\d[a-z]?\)?|[^(\[]+(?= ?[(\[]\D))(?:[\W_]+(.*))?")

# The contrasts of one trial, in sets that share no arm.
Repeat = list[list[Contrast]]


class Analyses:
    """The columns that could tell one analysis from another, among the rows that are used."""

    def __init__(
        self, table: SourceTable, spec: TableSpec, roles: Roles, trial: Sequence[str]
    ) -> None:
        self._table = table
        self._trial_column = None if spec.columns.trial else next(iter(trial), None)
        header = table.header
        asked = [
            *(rule.column for rule in spec.filters if rule.keep),
            *(covariate.column for covariate in spec.covariates.values()),
            *(spec.pairing.within if spec.pairing else ()),
            *(name for name in spec.columns.ignore if name in header),
        ]
        self._asked = {header.reference(header.position(name)) for name in asked}
        self._filtered = {header.reference(header.position(rule.column)) for rule in spec.filters}
        used = {header.position(name) for name in (*roles.columns.values(), *trial)}
        columns = [
            header.reference(at) for at, name in enumerate(header.names) if name and at not in used
        ]
        self._texts = {
            column: dict(zip(table.row_numbers, table.texts(column), strict=True))
            for column in columns
        }
        self._open = [column for column in columns if column not in self._asked]

    def refuse_several(self) -> None:
        """Before cells are checked, since the other analyses' cells would all seem bad."""
        columns = self._varied(ANALYSIS_NUMBERS)
        if not columns and self._table.rows_with_bad_values():
            bad = self._table.rows_with_bad_values()
            columns = [
                each for each in self._varied(_OF_ONE_ANALYSIS) if self._sets_apart(each, bad)
            ]
        if columns:
            values = "; ".join(f"{each} is {some_of(self._values(each), 6)}" for each in columns)
            raise InputError(
                f"{self._table.place}: the file holds several analyses ({values}). "
                + self._remedy(columns)
            )

    def check_repeats(self, contrasts: Sequence[Contrast]) -> list[TableWarning]:
        """Stop where a trial's arms are clearly measured again, and warn where they may be."""
        repeats = self._repeats(contrasts)
        telling = {column: self._told_apart(column, repeats) for column in self._open}
        telling = {column: told for column, told in telling.items() if told}
        ranked = sorted(telling, key=lambda column: self._rank(column, telling[column]))
        trials = len({contrast.trial for contrast in contrasts})
        clear = [
            *((c, telling[c]) for c in ranked if self._is_clear(c, telling[c], trials)),
            *((c, told) for c in self._open if (told := self._at_several_times(c, repeats))),
        ]
        for column, told in clear:
            if column not in self._filtered:
                raise InputError(
                    f"{self._table.place}: {self._difference(column, told)} {_NOT_SEPARATE} "
                    f"{self._remedy([column])}"
                )
        self._refuse_times_in_names(contrasts)
        messages = [
            f"{self._difference(column, telling[column])} If these are the same people, keep one "
            "(`filters`, or --keep)."
            for column in ranked
            if _is_occasion(column)
            or (self._recurs(column, telling[column]) and not _is_people(column))
        ][:1]
        unexplained = [repeat for repeat in repeats if _has_same_sizes(repeat, exactly=True)]
        if not messages and unexplained and not any(map(_is_people, telling)):
            messages.append(
                f"Arms of the same sizes appear with different results in {_trials(unexplained)}. "
                "If these are time points or outcomes, keep one."
            )
        if not messages:
            messages = [
                f"The rows used have several values of {column} "
                f"({some_of(self._values(column), 4)}). If these are different analyses, keep one "
                "(`filters`, or --keep)."
                for column in self._varied(_OF_ONE_ANALYSIS)
                if column not in self._filtered
            ]
        return [TableWarning(kind="mixed_analyses", message=message) for message in messages]

    def check_long_rows(self, groups: Iterable[Sequence[int]], controls: set[int]) -> None:
        """In a long table, stop where both sides of a trial repeat on an occasion's values."""
        repeated = [rows for rows in groups if len(controls.intersection(rows)) > 1]
        for column in sorted(self._open, key=lambda column: not _is_occasion(column)):
            texts, count = self._texts[column], 0
            for rows in repeated:
                sides = [{texts[row] for row in rows if (row in controls) == it} for it in (0, 1)]
                count += sides[0] == sides[1] and len(sides[0] - {None}) > 1
            is_clear = _is_occasion(column) or (
                count >= max(len(repeated) / 2, 3) and not wording(column).statistics
            )
            if count and is_clear:
                raise InputError(
                    f"{self._table.place}: in {counted(count, 'trial')} the arms repeat for each "
                    f"value of {column} ({some_of(self._values(column), 6)}). Keep one "
                    f"(`filters`, or {self._keep([column])}). To use them all, list the column "
                    f"under `pairing.within` (--within {shlex.quote(column)})."
                )

    def _repeats(self, contrasts: Sequence[Contrast]) -> list[Repeat]:
        asked = [self._texts[column] for column in self._asked if column in self._texts]
        groups: dict[Hashable, list[Contrast]] = {}
        for each in contrasts:
            names = (each.trial, each.scale, folded(each.treated_arm), folded(each.control_arm))
            key = (*names, *(folded(texts[each.rows[0]]) for texts in asked))
            groups.setdefault(key, []).append(each)
        repeats = (_sets_sharing_no_arm(group) for group in groups.values() if len(group) > 1)
        return [repeat for repeat in repeats if len(repeat) > 1]

    def _told_apart(self, column: str, repeats: Sequence[Repeat]) -> list[Repeat]:
        return [repeat for repeat in repeats if len(set(self._labels(column, repeat))) > 1]

    def _at_several_times(self, column: str, repeats: Sequence[Repeat]) -> list[Repeat]:
        """Under any header, a cell such as `6-month follow-up` marks a repeat of the same arms."""
        texts, people = self._texts[column], list(filter(_is_people, self._open))
        return [
            repeat
            for repeat in repeats
            if _differ_in_time(texts[each[0].rows[0]] for each in repeat)
            and _has_same_sizes(repeat, exactly=False)
            and not (column in people or any(self._told_apart(it, [repeat]) for it in people))
        ]

    def _refuse_times_in_names(self, contrasts: Sequence[Contrast]) -> None:
        """`Lee 2010 (post)` and `Lee 2010 (6 months)` are one trial, unless declared two."""
        if self._trial_column is None:
            return
        groups: dict[Hashable, list[Contrast]] = {}
        labels = {}
        for each in contrasts:
            if parts := _NAME_AND_LABEL.fullmatch(each.trial):
                groups.setdefault((parts[1].strip(), each.scale), []).append(each)
                labels[each.trial] = parts[2]
        names = [
            each[0].trial
            for repeat in map(_sets_sharing_no_arm, groups.values())
            if len(repeat) > 1
            and _differ_in_time(labels[each[0].trial] for each in repeat)
            and _has_same_sizes(repeat, exactly=False)
            for each in repeat
        ]
        if names:
            raise InputError(
                f"{self._table.place}: {some_of(names, 4)} seem to be the same arms at several "
                f"times. {_NOT_SEPARATE} Keep one row of each trial (`filters`), or give the time "
                "a column of its own. If each name is a trial of its own, say so (`columns.trial`, "
                f"or {column_flags({'trial': self._trial_column})})."
            )

    def _labels(self, column: str, repeat: Repeat) -> list[str]:
        texts = (self._texts[column][contrasts[0].rows[0]] for contrasts in repeat)
        return [folded(text) for text in texts if text]

    def _recurs(self, column: str, repeats: Sequence[Repeat]) -> bool:
        """Whether trials share the column's values, as they do weeks and not results or ids."""
        counts = Counter(label for each in repeats for label in set(self._labels(column, each)))
        shared = sum(count for count in counts.values() if count > 1)
        return (
            len(counts) <= len(repeats) + 1 and shared >= 0.7 * counts.total() and len(repeats) > 1
        )

    def _is_clear(self, column: str, repeats: Sequence[Repeat], trials: int) -> bool:
        alike = sum(_has_same_sizes(repeat, exactly=False) for repeat in repeats)
        if _is_occasion(column):
            if any(
                each[0][0].control_n and each[0][0].control_mean is not None for each in repeats
            ):
                return bool(alike) or len(repeats) >= 3
            # Effects alone do not show that the people are the same, so it must be a pattern.
            return self._recurs(column, repeats) or len(repeats) >= trials / 4
        is_open = not _is_people(column) and self._recurs(column, repeats)
        return is_open and alike >= max(0.8 * len(repeats), 3)

    def _rank(self, column: str, repeats: Sequence[Repeat]) -> tuple[bool, int, int]:
        return (not _is_occasion(column), -len(repeats), len(self._values(column)))

    def _difference(self, column: str, repeats: Sequence[Repeat]) -> str:
        return (
            f"In {_trials(repeats)}, the same arms appear on several rows that differ in {column} "
            f"({some_of(self._values(column), 6)})."
        )

    def _varied(self, names: Sequence[str]) -> list[str]:
        wanted = set(map(folded_name, names))
        return [c for c in self._open if folded_name(c) in wanted and len(self._values(c)) > 1]

    def _sets_apart(self, column: str, rows: set[int]) -> bool:
        """Whether these rows, of which there are many, have values that no other row has."""
        texts = self._texts[column]
        theirs = {texts[row] for row in texts if row in rows}
        return len(rows) > 2 and not theirs & {texts[row] for row in texts if row not in rows}

    def _values(self, column: str) -> list[str]:
        return list({folded(text): text for text in self._texts[column].values() if text}.values())

    def _keep(self, columns: Sequence[str]) -> str:
        return " ".join(f"--keep {shlex.quote(f'{column}=VALUE')}" for column in columns)

    def _remedy(self, columns: Sequence[str]) -> str:
        ignored = " ".join(f"--ignore {shlex.quote(column)}" for column in columns)
        return (
            f"Keep one (`filters`, or {self._keep(columns)}). To pool them all the same, say so "
            f"(`columns.ignore`, or {ignored})."
        )


def _is_occasion(column: str) -> bool:
    """`time_weeks` is one, while `sessions per week` and `outcome mean` are not."""
    words = set(words_of(column))
    is_other = words & {"per", "dose", "session", "sessions"} or wording(column).statistics
    return bool(words & OCCASIONS) and not is_other


def _differ_in_time(labels: Iterable[str | None]) -> bool:
    times = {tuple(it[0] for it in _TIME.finditer(folded(label))) for label in labels}
    return len(times) > 1


def _is_people(column: str) -> bool:
    return bool(set(words_of(column)) & _OTHER_PEOPLE)


def _trials(repeats: Sequence[Repeat]) -> str:
    names = list(dict.fromkeys(repeat[0][0].trial for repeat in repeats))
    return f"{counted(len(names), 'trial')} ({some_of(names, 3)})"


def _sets_sharing_no_arm(contrasts: Sequence[Contrast]) -> Repeat:
    """A multi-arm trial repeats an arm's result, and is one set; a later visit repeats none."""
    sets: Repeat = []
    set_of_arm: dict[Hashable, list[Contrast]] = {}
    for each in contrasts:
        arms = [
            (side, mean, sd)
            for side, mean, sd in (
                ("control", each.control_mean, each.control_sd),
                ("treated", each.treated_mean, each.treated_sd),
            )
            if mean is not None
        ]
        joined = next((set_of_arm[arm] for arm in arms if arm in set_of_arm), None)
        if joined is None:
            sets.append(joined := [])
        joined.append(each)
        set_of_arm |= dict.fromkeys(arms, joined)
    return sets


def _has_same_sizes(repeat: Repeat, *, exactly: bool) -> bool:
    """The same people, give or take dropout. Without results, a shared control looks the same."""
    firsts = [contrasts[0] for contrasts in repeat]
    if any(each.control_mean is None and not each.control_sd for each in firsts):
        return False
    if exactly and any(each.treated_mean is None for each in firsts):
        return False
    for sizes in ([each.control_n for each in firsts], [each.treated_n or 1 for each in firsts]):
        known = [size for size in sizes if size]
        if len(known) < len(sizes) or min(known) < (1 if exactly else 0.75) * max(known):
            return False
    return True
