"""Rules that propose, from a trial's registered arms and outcomes, that a review need not have it.

A rule never decides. It is also set aside if the review's own trials show it to be wrong.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from refanchor_data.io.display import counted
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.missing.records import Record
from refanchor_data.registry.posted.groups import names_control
from refanchor_data.registry.posted.verdicts import PostedTrial

# The keys are also codes with which the extraction of posted results refuses a trial.
RULES = {
    "single_arm": "it has a single arm",
    "not_randomized": "it is not randomized",
    "no_control": "no arm is a placebo, a sham or untreated",
    "no_outcome": "no registered or posted outcome is the review's",
}
_CONTROL = re.compile(r"placebo|sham|no.intervention", re.IGNORECASE)
_MOST_EXCEPTIONS = 0.2
_FEWEST_EXCEPTIONS = 2


def propose_ineligible(
    records: Sequence[Record],
    analysed: Collection[str],
    outcome: OutcomeDefinition | None,
    posted: Mapping[str, PostedTrial],
) -> tuple[dict[str, str], list[str]]:
    """Return the first rule that speaks against each trial, and a warning for each set aside.

    `analysed` holds the NCT ids of the trials that the review has.
    """
    broken = {
        record.nct_id: _broken_rules(record, outcome, posted.get(record.nct_id))
        for record in records
    }
    exceptions = Counter(rule for nct_id in analysed for rule in broken[nct_id])
    limit = max(_MOST_EXCEPTIONS * len(analysed), _FEWEST_EXCEPTIONS)
    set_aside = [rule for rule in RULES if exceptions[rule] >= limit]
    proposals = {
        nct_id: RULES[kept[0]]
        for nct_id, rules in broken.items()
        if (kept := [rule for rule in rules if rule not in set_aside])
    }
    return proposals, [
        f"No trial is proposed as ineligible because {RULES[rule]}, since that also holds for "
        f"{exceptions[rule]} of the review's {counted(len(analysed), 'matched trial')}."
        for rule in set_aside
    ]


def _broken_rules(
    record: Record, outcome: OutcomeDefinition | None, posted: PostedTrial | None
) -> list[str]:
    if posted and posted.contrasts:
        return []
    refusals = {reason.code for reason in posted.reasons} if posted else set()
    # Where the registration is silent, the posted results decide.
    broken = {rule: rule in refusals for rule in RULES}
    if record.arms:
        broken["single_arm"] = len(record.arms) == 1 and not _is_randomized(record)
        broken["no_control"] = not any(
            _is_control(kind, title, outcome) for kind, title in record.arms
        )
    if record.allocation:
        broken["not_randomized"] = record.allocation.lower().startswith("non")
    if outcome and record.outcomes:
        # A trial that registered the outcome and left it out of its results is missing evidence.
        is_registered = any(re.search(outcome.title, text, re.I) for text in record.outcomes)
        broken["no_outcome"] = not is_registered and (broken["no_outcome"] or posted is None)
    return [rule for rule in RULES if broken[rule]]


def _is_randomized(record: Record) -> bool:
    return (record.allocation or "").lower().startswith("random")


def _is_control(group_type: str, title: str, outcome: OutcomeDefinition | None) -> bool:
    if outcome and outcome.controls:
        return any(re.search(pattern, title, re.I) for pattern in outcome.controls)
    return bool(_CONTROL.search(f"{group_type} {title}")) or names_control(title)
