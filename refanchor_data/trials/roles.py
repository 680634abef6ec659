"""Which column plays which role, and so which form a table has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded_name
from refanchor_data.io.display import some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Form, RowRule, TableSpec

# In each line: metafor, meta and netmeta, Metapsy, RevMan 5, RevMan Web, then plain wording.
_TREATED = {
    "treated_mean": ("m1i", "mean.e", "mean1", "mean_arm1", "Experimental mean", "treatment_mean"),
    "treated_sd": ("sd1i", "sd.e", "sd1", "sd_arm1", "Experimental SD", "treatment_sd"),
    "treated_n": ("n1i", "n.e", "n1", "n_arm1", "Total 1", "Experimental N", "treatment_n"),
    "treated_arm": ("treat1", "condition_arm1"),
    "treated_baseline_mean": ("baseline_m_arm1",),
}
_CONTROL = {
    "control_mean": ("m2i", "mean.c", "mean2", "mean_arm2"),
    "control_sd": ("sd2i", "sd.c", "sd2", "sd_arm2"),
    "control_n": ("n2i", "n.c", "n2", "n_arm2", "Total 2"),
    "control_arm": ("treat2", "condition_arm2"),
    "baseline_mean": ("baseline_m_arm2", "control_baseline_mean"),
    "baseline_sd": ("baseline_sd_arm2", "control_baseline_sd"),
}
_EFFECT = {
    "effect": (
        *("yi", "TE", ".g", "GIV Mean", "bs", "y"),
        *("g", "hedges_g", "smd", "es", "effect_size"),
    ),
    "se": ("sei", "seTE", ".g_se", "GIV SE", "sebs", "g_se", "se_g", "standard_error", "std_error"),
    "variance": ("vi", "s2", "var"),
    "total_n": ("ni", "Ns", "n_total", "N"),
}
_DETAILS = {
    "published": ("is_published", "publication_status"),
    "unpublished": (),
    "scale": ("instrument",),
    "nct_id": ("nct", "nct_number"),
    "stratum": (),
}
# In order of preference: tables often carry several labels for a trial.
TRIAL_NAMES = (
    *("trial", "studlab", "study", "slab", "trial_id", "study_id"),
    *("trial_name", "study_name", "author", "Name", "id"),
)
# By folded name, the precision that belongs to an effect column where a table has others too.
PRECISION_OF = {
    "effect": {"se": "se", "variance": "variance"},
    "yi": {"variance": "vi", "se": "sei"},
    "te": {"se": "seTE"},
    ".g": {"se": ".g_se"},
    "givmean": {"se": "GIV SE"},
    "bs": {"se": "sebs"},
}
# Several values in one of these suggest that a file holds more than one meta-analysis.
ANALYSIS_NAMES = (
    *("outcome", "Comparison Number", "Outcome Number", "Analysis group", "Analysis number"),
    *("time", "time_point"),
)
USUAL_CONTROLS = ("control", "placebo")
TREATED = ("treated_mean", "treated_sd", "treated_n")
CONTROL = ("control_mean", "control_sd", "control_n")
_LONG = ("arm", "mean", "sd", "n")
_PRECISION = ("se", "variance")
_HOW_TO_MAP = "Rename the columns, or say which they are (`columns`, or --column ROLE=NAME)."
_FORM_NAMES = {
    "contrasts": "a table of effects",
    "wide": "a table with both arms on a row",
    "long": "a table with one arm a row",
}


ONE_CONTRAST_A_ROW = _EFFECT | _TREATED | _CONTROL | _DETAILS
ONE_ARM_A_ROW = {
    "arm": ("treat", "trt", "treatment", "group", "condition"),
    "mean": ("mi",),
    "sd": ("sdi", "standard_deviation"),
    "n": ("ni", "Sample size", "Total"),
    "baseline_mean": (),
    "baseline_sd": (),
} | _DETAILS


@dataclass(frozen=True)
class Roles:
    form: Form
    trial: tuple[str, ...]
    columns: Mapping[str, str]
    needed: tuple[str, ...]

    @property
    def described(self) -> dict[str, str]:
        return ({"trial": " + ".join(self.trial)} if self.trial else {}) | dict(self.columns)


def expected_names(spec: TableSpec) -> list[str]:
    """Every name that would mark a row as the header."""
    names = [*TRIAL_NAMES, *_declared_names(spec)]
    for known in (ONE_CONTRAST_A_ROW, ONE_ARM_A_ROW):
        names += [name for role, others in known.items() for name in (role, *others)]
    return names


def assign_roles(table: SourceTable, spec: TableSpec, *, needs_controls: bool) -> Roles:
    table.header.require(_declared_names(spec))
    finder = _Finder(table, spec)
    is_long = spec.form == "long" if spec.form else finder.looks_long()
    known = ONE_ARM_A_ROW if is_long else ONE_CONTRAST_A_ROW
    columns = finder.columns(known, with_effects=not is_long and spec.form != "wide")
    form: Form = "long" if is_long else spec.form or _form_of(columns)
    _refuse_other_forms_keys(table.place, spec, form, set(known))
    if form == "long":
        needed: tuple[str, ...] = _LONG
    elif form == "wide":
        needed = (*TREATED, *CONTROL)
    else:
        needed = ("effect", "variance" if "variance" in columns else "se")
        needed += ("control_mean", "control_n") if needs_controls else ()
    trial = spec.columns.trial or finder.trial()
    absent = [role for role in needed if role not in columns]
    if not trial and (needs_controls or is_long):
        absent.insert(0, "trial")
    if absent:
        hints = "".join(finder.hint(role) for role in absent)
        raise InputError(
            f"{table.place}: no column for {', '.join(absent)}, which {_FORM_NAMES[form]} needs "
            f"here.{hints} {_HOW_TO_MAP} {table.header.listing}"
        )
    table.notes.extend(finder.assumptions(columns, set(known)))
    return Roles(form, trial, columns, needed)


def _form_of(columns: Mapping[str, str]) -> Form:
    has_treated_arm = "treated_mean" in columns or "treated_sd" in columns
    return "wide" if has_treated_arm and "effect" not in columns else "contrasts"


def _declared_roles(spec: TableSpec) -> dict[str, str]:
    return spec.columns.model_dump(exclude={"trial", "ignore"}, exclude_none=True)


def _declared_names(spec: TableSpec) -> list[str]:
    change_rows = spec.change_scores.rows if spec.change_scores else None
    rules = [*spec.filters, *([change_rows] if isinstance(change_rows, RowRule) else [])]
    return [
        *(spec.columns.trial or ()),
        *_declared_roles(spec).values(),
        *(covariate.column for covariate in spec.covariates.values()),
        *(rule.column for rule in rules),
        *spec.require,
        *(spec.pairing.within if spec.pairing else ()),
    ]


def _refuse_other_forms_keys(place: str, spec: TableSpec, form: Form, roles: set[str]) -> None:
    if form == "wide":
        roles -= {"effect", *_PRECISION}
    keys = [f"columns.{role}" for role in _declared_roles(spec) if role not in roles]
    if spec.pairing and form != "long":
        keys.append("pairing (--control)")
    if spec.positive_effect and form != "contrasts":
        keys.append("positive_effect (--positive-effect)")
    if keys:
        raise InputError(
            f"{place}: this was read as {_FORM_NAMES[form]}, to which {', '.join(keys)} cannot "
            "apply. Remove that, or declare the table's `form`: contrasts, wide or long."
        )


class _Finder:
    """Looks for roles under their usual names, among the columns that have no declared role."""

    def __init__(self, table: SourceTable, spec: TableSpec) -> None:
        self._table = table
        self._spec = spec
        self._declared = _declared_roles(spec)
        taken = {*self._declared.values(), *(spec.columns.trial or ())}
        ignored = {folded_name(name) for name in spec.columns.ignore}
        self._free: dict[str, list[str]] = {}
        for name in table.header.names:
            if name and name not in taken and folded_name(name) not in ignored:
                self._free.setdefault(folded_name(name), []).append(name)

    def looks_long(self) -> bool:
        if self._declared.keys() & {"effect", "control_mean", "treated_mean"}:
            return False
        if self._declared.keys() & set(_LONG) or self._spec.pairing:
            return True
        known = ONE_CONTRAST_A_ROW | ONE_ARM_A_ROW
        found = {role for role, others in known.items() if self._present((role, *others))}
        if found & {"control_mean", "treated_mean"}:
            return False
        return found >= set(_LONG) or ("mean" in found and "effect" not in found)

    def trial(self) -> tuple[str, ...]:
        found = self._present(TRIAL_NAMES)[:1]
        # metafor's data sets name a trial by its author and year.
        if found and folded_name(found[0]) == "author":
            found += self._present(["year"])
        self._table.header.require(found)
        if found and folded_name(found[0]) == "id":
            self._table.notes.append(
                f"Column {found[0]} was read as the trial, so rows of one trial must share it."
            )
        return tuple(found)

    def columns(self, known: Mapping[str, Sequence[str]], *, with_effects: bool) -> dict[str, str]:
        columns = dict(self._declared)
        for role, others in known.items():
            is_settled = role in columns or role in ("effect", *_PRECISION, "total_n")
            if not is_settled and (column := self._only(role, others)):
                columns[role] = column
        if "published" in columns and "unpublished" in columns:
            del columns["published" if "unpublished" in self._declared else "unpublished"]
        if with_effects:
            columns |= self._effect_columns(columns)
            has_sizes = "total_n" in columns or columns.keys() >= {"treated_n", "control_n"}
            if not has_sizes and (column := self._only("total_n")):
                columns["total_n"] = column
        self._table.header.require(columns.values())
        return {role: columns[role] for role in known if role in columns}

    def hint(self, role: str) -> str:
        close = get_close_matches(folded_name(role), self._free, n=1, cutoff=0.8)
        return f" Is '{self._free[close[0]][0]}' the {role}?" if close else ""

    def assumptions(self, columns: Mapping[str, str], roles: set[str]) -> list[str]:
        """What recognizing a name took for granted, and names that were nearly recognized."""
        notes = []
        found = {role: name for role, name in columns.items() if role not in self._declared}
        if re.search("2", found.get("control_mean", "")):
            notes.append(f"Group 2 ({found['control_mean']}) was read as the control arm.")
        if folded_name(found.get("total_n")) == "n":
            notes.append(f"Column {found['total_n']} was read as the size of both arms together.")
        unused = self._free.keys() - {folded_name(name) for name in columns.values()}
        for role in sorted(roles - columns.keys()):
            for close in get_close_matches(folded_name(role), sorted(unused), n=1, cutoff=0.88):
                if close != folded_name(role):
                    notes.append(
                        f"Column {self._free[close][0]} was not read. If it is `{role}`, rename "
                        "it or declare it."
                    )
        return notes

    def _effect_columns(self, arms: Mapping[str, str]) -> dict[str, str]:
        """Where both arms are complete, an effect column of doubtful use gives way to them."""
        effect = self._declared.get("effect") or self._only("effect")
        if effect is None:
            return {} if _form_of(arms) == "wide" else self._precision("")
        precision = self._precision(effect)
        if "effect" not in self._declared and arms.keys() >= {*TREATED, *CONTROL}:
            # RevMan exports both kinds of column, whichever the analysis used.
            if folded_name(effect) == "givmean" and any(self._table.texts(arms["treated_mean"])):
                return {}
            if not precision:
                self._table.notes.append(f"Column {effect} has no SE beside it and was not read.")
                return {}
        return {"effect": effect, **precision}

    def _precision(self, effect: str) -> dict[str, str]:
        if declared := {
            role: self._declared[role] for role in _PRECISION if role in self._declared
        }:
            return declared
        for role, partner in PRECISION_OF.get(folded_name(effect), {}).items():
            if found := self._present([partner]):
                return {role: found[0]}
        for role in _PRECISION:
            if column := self._only(role):
                return {role: column}
        return {}

    def _only(self, role: str, others: Sequence[str] | None = None) -> str | None:
        others = ONE_CONTRAST_A_ROW[role] if others is None else others
        found = self._present([role])[:1] or self._present(others)
        if len(found) > 1:
            raise InputError(
                f"{self._table.place}: {some_of(found)} could each be the {role}. Say which "
                f"(`columns`, or --column {role}={found[0]})."
            )
        return found[0] if found else None

    def _present(self, names: Sequence[str]) -> list[str]:
        """An exact spelling wins, so that `N` and `n` can be two columns."""
        found = []
        for name in names:
            alike = self._free.get(folded_name(name), [])
            found += [name] if name in alike else alike
        return list(dict.fromkeys(found))
