"""Scores extraction against a table of labelled trials.

    python -m benchmarks.posted_labels SOURCE LABELS.csv [--titles] [--title FAMILY=BETTER:REGEX]

LABELS has a row for each contrast or refusal: nct_id, outcome_family, usable (yes or not), design,
outcome_id, also_acceptable_outcome_ids, effect and se. A family is extracted with its shipped
definition, or by a title and a direction alone.
"""

import argparse
import csv
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from refanchor_data.project.outcome import OutcomeDefinition, find_outcome
from refanchor_data.registry.one_off import open_source
from refanchor_data.registry.posted.extraction import extract_trials
from refanchor_data.registry.posted.verdicts import PostedTrial
from refanchor_data.registry.snapshots import Snapshot

Label = Mapping[str, str]

_SHIPPED = {"hba1c": "hba1c", "sbp": "systolic_pressure", "tst": "sleep_time"}
TITLES = {
    "hba1c": "lower:a1c|glyc(at|osylat)ed ha?emoglobin",
    "hamd_madrs": "lower:ham-?d|hdrs|hrsd|hamilton.*depression|madrs|montgomery",
    "sbp": "lower:systolic|sbp",
    "tst": "higher:total sleep time",
}
_EFFECT_TOLERANCE_SES = 0.02
_SE_TOLERANCE = 0.02


def read_labels(path: Path) -> dict[tuple[str, str], list[Label]]:
    """Group the rows by outcome family and trial."""
    labels = defaultdict(list)
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            labels[row["outcome_family"], row["nct_id"]].append(row)
    return labels


def definition(rows: Sequence[Label], titles: Mapping[str, str]) -> OutcomeDefinition:
    family = rows[0]["outcome_family"]
    if family in titles:
        better, _, title = titles[family].partition(":")
        return OutcomeDefinition.model_validate({"title": title, "better": better})
    if family == "hamd_madrs":
        return find_outcome("madrs" if rows[0]["scale"] == "MADRS" else "hamd")
    return find_outcome(_SHIPPED[family])


def grade(trial: PostedTrial, rows: Sequence[Label]) -> str:
    """Return right, other (an outcome listed as also right), wrong, review, missed or refused."""
    is_usable = rows[0]["usable"] == "yes"
    if trial.status != "accepted":
        return "review" if trial.status == "review" else "missed" if is_usable else "refused"
    if not is_usable:
        return "wrong"
    if str(trial.outcome_id) in rows[0]["also_acceptable_outcome_ids"].split():
        return "other"
    expected = sorted((float(row["effect"]), float(row["se"])) for row in rows)
    found = sorted((contrast.effect, contrast.se) for contrast in trial.contrasts)
    is_same = len(found) == len(expected) and all(
        abs(ours[0] - effect) <= _EFFECT_TOLERANCE_SES * se
        and abs(ours[1] / se - 1) <= _SE_TOLERANCE
        for ours, (effect, se) in zip(found, expected, strict=True)
    )
    return "right" if is_same else "wrong"


def score(
    snapshot: Snapshot,
    labels: Mapping[tuple[str, str], Sequence[Label]],
    titles: Mapping[str, str],
) -> list[tuple[str, PostedTrial, Label]]:
    """Return each trial's grade, with its verdict and its first label."""
    asked = defaultdict(dict)
    for (_, nct_id), rows in labels.items():
        asked[definition(rows, titles).model_dump_json()][nct_id] = rows
    return [
        (grade(trial, own[trial.nct_id]), trial, own[trial.nct_id][0])
        for outcome, own in asked.items()
        for trial in extract_trials(
            snapshot, own, OutcomeDefinition.model_validate_json(outcome), keep_units=True
        ).trials
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("labels", type=Path)
    parser.add_argument("--titles", action="store_true", help="use no shipped definition")
    parser.add_argument("--title", action="append", default=[], metavar="FAMILY=BETTER:REGEX")
    given = parser.parse_args()
    titles = (TITLES if given.titles else {}) | dict(each.split("=", 1) for each in given.title)
    with open_source(given.source, results=True) as snapshot:
        graded = score(snapshot, read_labels(given.labels), titles)
    for mark, trial, _ in graded:
        if mark not in ("right", "refused"):
            print(mark, trial.nct_id, trial.outcome_id, *(reason.text for reason in trial.reasons))
    usable = [
        mark for mark, _, row in graded if row["usable"] == "yes" and row["design"] == "parallel"
    ]
    print(f"{len(graded)} trials:", dict(Counter(mark for mark, _, _ in graded)))
    print(
        f"{len(usable)} usable parallel trials: {len(usable) - usable.count('missed')} found, "
        f"{len(usable) - usable.count('missed') - usable.count('review')} accepted"
    )


if __name__ == "__main__":
    main()
