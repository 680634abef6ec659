"""Where a rebuilt result differs from the stored one, and which differences have a known cause."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeGuard

from refanchor_data.analyses.result import Result
from refanchor_data.io.display import some_of

# Processors round differently, and the optimizer stops within about 1e-6 of an optimum.
_SAME_NUMBER = 1e-4
_COMPARED = (
    *("status", "model", "measure", "k", "first_stage_f", "estimate", "interval", "all_trials"),
    *("parameters", "analysis", "holdout", "comparators"),
)
_COUNTS = ("retrievable", "registered", "strata", "adjusted", "recovered")
# Sentences for readers, which may be reworded. Any other text is a code, and must not change.
_WORDING = {
    *("reason", "explanation", "label", "figure_label", "note", "notes", "warnings"),
    *("caution", "method", "target_withheld"),
}
# Entries of a list are paired by the first of these keys that they have, or else by position.
_ENTRY_NAMES = ("name", "model", "check")

# The robust model's draws follow the processor's rounding, so another machine gives other draws.
# These are the gaps allowed then, in posterior SDs. Refits and curves rest on fewer draws.
_MONTE_CARLO_LIMITS = {
    r"^(analysis\.)?((all_trials|target)\.)?(estimate|interval)": 0.3,
    r"^analysis\.(refits|curves).*\.(estimate|interval)": 0.6,
}
_NOT_SAMPLED = re.compile(
    r"^(analysis\.)?(k|trials|level|threshold|first_stage_f)$|^comparators|^holdout|^calibration"
    r"|^analysis\.(naive|first_stage|anchored_residuals|models\[(?!robust))"
)


class Difference(NamedTuple):
    """`place` is a path of keys, such as analysis.checks[trimming].verdict."""

    place: str
    before: object
    after: object

    def __str__(self) -> str:
        return f"{self.place}: {_shown(self.before)}, now {_shown(self.after)}"


class _Correction(NamedTuple):
    """A fault of the version that wrote format 1: what changed, where, and in which results."""

    description: str
    places: str
    applies: Callable[[Result], object]


def _is_untestable(result: Result) -> bool:
    checks = [result.analysis.check(name) for name in ("exclusion", "registry_rate")]
    return result.status == "reported" and any(c.verdict == "not_testable" for c in checks)


_CORRECTIONS = (
    _Correction(
        "An anchor mean that serves several scales is now drawn once, not once for each.",
        r"\.interval_with_anchor",
        lambda result: result.anchor and result.anchor.group_by,
    ),
    _Correction(
        "Clinical importance is now judged once, against the whole range of the MCID.",
        r"questions\[target_interpretation]",
        lambda result: result.matched_anchor and result.matched_anchor.mcid,
    ),
    _Correction(
        "A fit that finds no selection has flat curves, so their checks are now not testable.",
        r"\[(exclusion|exclusion_sensitivity|registry_rate|registry_calibration)]"
        r"\.(verdict|figure)",
        _is_untestable,
    ),
    _Correction(
        "The rate is now varied over a range that holds the fitted rate and its interval.",
        r"(checks|curves)\[registry_rate]|questions\[registry_calibration]",
        lambda result: result.calibration,
    ),
    _Correction(
        "Without selection, the gap between two weightings is no longer called a correction.",
        r"decomposition\.selection_correction",
        lambda result: any(
            fit.decomposition and fit.decomposition.reweighting
            for fit in (result.analysis, *result.analysis.models)
        ),
    ),
    _Correction(
        "The first stage is now also tested with each trial counted once.",
        r"checks\[first_stage]|questions\[first_stage_relevance]",
        lambda result: (stage := result.analysis.first_stage) and stage.f_by_trial is not None,
    ),
    _Correction("Warnings have been added.", r"\.warnings$", lambda result: True),
)


def differences_from(document: dict[str, Any], rebuilt: Result) -> list[Difference]:
    """Compare a stored result's JSON with the result made again."""
    before = {key: document[key] for key in _COMPARED if key in document}
    if calibration := document.get("calibration"):
        before["calibration"] = {key: calibration[key] for key in _COUNTS if key in calibration}
    return list(_differences("", before, rebuilt.model_dump(mode="json")))


def set_aside_corrections(
    differences: Sequence[Difference], rebuilt: Result
) -> tuple[list[Difference], list[str]]:
    """Return a format 1 result's unexplained differences, and a sentence for each correction."""
    remaining, sentences = list(differences), []
    for correction in _CORRECTIONS:
        explained = [each for each in remaining if re.search(correction.places, each.place)]
        if explained and correction.applies(rebuilt):
            listed = some_of([str(each).removeprefix("analysis.") for each in explained], 4)
            sentences.append(f"{correction.description} ({listed})")
            remaining = [each for each in remaining if each not in explained]
    return remaining, sentences


def set_aside_monte_carlo_error(
    differences: Sequence[Difference], rebuilt: Result
) -> list[Difference]:
    """Return the differences that other draws from the same posterior cannot explain."""
    analysis = rebuilt.analysis
    effects = [effect for effect in (analysis.all_trials, analysis.target) if effect]
    if not effects:
        return list(differences)

    def is_explained(difference: Difference) -> bool:
        place, before, after = difference
        if _NOT_SAMPLED.search(place) or not (_is_number(before) and _is_number(after)):
            return False
        sd = effects[0 if "all_trials" in place else -1].sd
        limits = [n for places, n in _MONTE_CARLO_LIMITS.items() if re.search(places, place)]
        return all(abs(after - before) <= limit * sd for limit in limits)

    return [each for each in differences if not is_explained(each)]


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _differences(
    place: str, before: Any, after: Any, is_wording: bool = False
) -> Iterator[Difference]:
    """Yield each changed number, verdict or code. Keys and checks added since do not count."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key, value in before.items():
            inner = f"{place}.{key}".lstrip(".")
            yield from _differences(inner, value, after.get(key), key in _WORDING)
    elif isinstance(before, list) and isinstance(after, list):
        old, new = _entries(before), _entries(after)
        if len(old) != len(new) and not (old and _name_of(before[0])):
            yield Difference(place, f"{len(old)} entries", str(len(new)))
            return
        for name, entry in old.items():
            yield from _differences(f"{place}[{name}]", entry, new.get(name), is_wording)
    elif not _agree(before, after, is_wording):
        yield Difference(place, before, after)


def _entries(entries: list[Any]) -> dict[str, Any]:
    """Key entries by name, numbering any that repeat one, or else by position."""
    seen: Counter[str] = Counter()
    keyed = {}
    for position, entry in enumerate(entries):
        name = _name_of(entry) or str(position)
        seen[name] += 1
        keyed[name if seen[name] == 1 else f"{name} {seen[name]}"] = entry
    return keyed


def _name_of(entry: object) -> str | None:
    if not isinstance(entry, dict):
        return None
    return next((entry[key] for key in _ENTRY_NAMES if key in entry), None)


def _agree(before: object, after: object, is_wording: bool) -> bool:
    if isinstance(before, int | float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=_SAME_NUMBER, abs_tol=_SAME_NUMBER)
    return before == after or (is_wording and isinstance(before, str) and isinstance(after, str))


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "present"
    return f"{value:.6g}" if isinstance(value, float) else "absent" if value is None else str(value)
