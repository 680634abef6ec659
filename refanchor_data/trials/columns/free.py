"""The columns that a spec leaves free, and what to tell a user when none of them fits a role."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches

from refanchor_data.errors import InputError
from refanchor_data.io.cells import NotANumber, folded_name, split_compound
from refanchor_data.io.display import some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Form, RowRule, TableSpec
from refanchor_data.trials.columns import names
from refanchor_data.trials.columns.wording import wording, words_of

FORM_NAMES = {
    "contrasts": "a table of effects",
    "wide": "a table with both arms on a row",
    "long": "a table with one arm a row",
}
# Columns so worded hold numbers, but are never offered for a result or a size.
_NO_RESULT = frozenset({"year", "years", "time", "id", "age"})


def expected_names(spec: TableSpec) -> list[str]:
    """Every name that would mark a row as the header."""
    found = [*names.TRIAL, *declared_names(spec)]
    for known in (names.EFFECTS, names.TWO_ARMS, names.ONE_ARM, names.DETAILS):
        found += [name for role, others in known.items() for name in (role, *others)]
    return [*found, "ai", "bi", "ci", "di", "Me", "Mc", "Ne", "Nc", "OR", "RR", "MD"]


def declared_names(spec: TableSpec) -> list[str]:
    change_rows = spec.change_scores.rows if spec.change_scores else None
    rules = [*spec.filters, *([change_rows] if isinstance(change_rows, RowRule) else [])]
    return [
        *(spec.columns.trial or ()),
        *declared_roles(spec).values(),
        *(covariate.column for covariate in spec.covariates.values()),
        *(rule.column for rule in rules),
        *spec.require,
        *(spec.pairing.within if spec.pairing else ()),
    ]


def declared_roles(spec: TableSpec) -> dict[str, str]:
    return spec.columns.model_dump(exclude={"trial", "ignore"}, exclude_none=True)


class FreeColumns:
    """The columns that have no declared role and are not ignored.

    `headers` gives each one's header, with the heading above it where that belongs to it.
    `all_headers` includes the declared columns.
    """

    def __init__(self, table: SourceTable, spec: TableSpec) -> None:
        header = table.header
        header.require(declared_names(spec))
        declared = (*declared_roles(spec).values(), *(spec.columns.trial or ()))
        taken = {header.position(name) for name in declared}
        ignored = {folded_name(name) for name in spec.columns.ignore}
        self.place = table.place
        self.headers: dict[str, str] = {}
        self.all_headers: dict[str, str] = {}
        self._by_name: dict[str, list[str]] = {}
        for position, (name, full) in enumerate(zip(header.names, header.full_names, strict=True)):
            if not name or ignored & {folded_name(name), folded_name(full)}:
                continue
            column = header.reference(position)
            said = wording(full)
            # A heading belongs to the statistics under it, not to the columns that follow them.
            is_spanned = bool(
                (said.statistics and column != name)
                or (wording(name).statistics and (said.side or said.stage))
            )
            text = self.all_headers[column] = full if is_spanned else name
            if position not in taken:
                self.headers[column] = text
                self._by_name.setdefault(folded_name(text), []).append(column)

    def named(self, wanted: Sequence[str]) -> list[str]:
        """An exact spelling wins, so that `N` and `n` can be two columns."""
        found = []
        for name in wanted:
            alike = self._by_name.get(folded_name(name), [])
            found += [name] if name in alike else alike
        return list(dict.fromkeys(found))

    def only(self, role: str, others: Sequence[str]) -> str | None:
        found = self.named([role])
        found = [role] if role in found else found or self.named(others)
        if len(found) > 1:
            raise could_each_be(self.place, found, role)
        return found[0] if found else None

    def for_roles(self, known: names.Names, settled: Collection[str]) -> dict[str, str]:
        found = {role: self.only(role, known[role]) for role in known if role not in settled}
        return {role: column for role, column in found.items() if column}


def unread_columns(table: SourceTable, spec: TableSpec, read: Mapping[str, str]) -> dict[str, str]:
    """The header of each column that is not ignored, and has none of the roles in `read`."""
    header = table.header
    used = {header.position(column) for column in read.values() if column in header}
    free = FreeColumns(table, spec).headers
    return {column: text for column, text in free.items() if header.position(column) not in used}


def column_flags(columns: Mapping[str, str]) -> str:
    """Flags that can be pasted into a shell."""
    return " ".join(f"--column {shlex.quote(f'{role}={name}')}" for role, name in columns.items())


def could_each_be(place: str, columns: Sequence[str], role: str) -> InputError:
    return InputError(
        f"{place}: {some_of(columns)} could each be the {role}. Say which (`columns`, or "
        f"{column_flags({role: columns[0]})})."
    )


def missing_roles(
    table: SourceTable, spec: TableSpec, form: Form, read: Mapping[str, str], absent: Sequence[str]
) -> InputError:
    """Say what was read and what was not, with flags that name the likeliest unused columns."""
    unused = list(unread_columns(table, spec, read))
    guesses = {}
    for role in absent:
        is_text = role in ("trial", "arm")
        fitting = [column for column in unused if holds_numbers(table, column) != is_text]
        guess = _likeliest(role, fitting)
        guesses[role] = guess or "NAME"
        unused = [column for column in unused if column != guess]
    reading = ", ".join(
        role if role == column else f"{column} as {role}" for role, column in read.items()
    )
    return InputError(
        f"{table.place}: no column for {', '.join(absent)}, which {FORM_NAMES[form]} needs here."
        + (f" Read so far: {reading}." if read else "")
        + " Rename the columns, or say which they are (`columns`, or --column ROLE=NAME). Check "
        f"these flags and try them:\n  {column_flags(guesses)}\n{table.header.listing}"
    )


def holds_numbers(table: SourceTable, column: str) -> bool:
    cells = [cell for cell in table.texts(column) if cell]
    numbers = 0
    for cell in cells:
        with suppress(NotANumber):
            numbers += bool(split_compound(cell)) or table.number(cell) is not None
    return numbers > len(cells) / 2


def _likeliest(role: str, columns: Sequence[str]) -> str | None:
    """The first column that its header does not rule out, those that agree with the role first."""
    spelled = {folded_name(column): column for column in columns}
    wanted = wording(role)

    def agreement(column: str) -> int | None:
        said = wording(column if len(column) > 1 else "")
        same = [said.side == wanted.side, bool(set(said.statistics) & set(wanted.statistics))]
        clash = (said.side and not same[0]) or (said.statistics and not same[1])
        is_other = role != "trial" and _NO_RESULT.intersection(words_of(column))
        return None if clash or is_other else sum(same)

    scores = {column: score for column in columns if (score := agreement(column)) is not None}
    close = get_close_matches(folded_name(role), spelled, n=1, cutoff=0.8)
    if close and spelled[close[0]] in scores:
        return spelled[close[0]]
    return max(scores, key=scores.__getitem__, default=None)
