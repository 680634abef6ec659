"""The counts that the paper prints in its Table M4."""

from dataclasses import dataclass

from refanchor_data.registry.spec import CohortSpec

ALL = "all"


@dataclass(frozen=True)
class PublishedCounts:
    registered: int
    retrievable: int
    retrievable_broad: int | None = None


# The paper prints only its larger strata, and those with the conservative numerator alone.
_TABLE_M4 = {
    "insomnia": {
        ALL: PublishedCounts(131, 87, 103),
        "<=2007/retrospective": PublishedCounts(27, 15),
        "2008-2016/prospective": PublishedCounts(29, 27),
        "2008-2016/retrospective": PublishedCounts(33, 18),
        "2017+/prospective": PublishedCounts(20, 16),
    },
    "depression": {
        ALL: PublishedCounts(241, 141, 178),
        "<=2007/retrospective": PublishedCounts(56, 25),
        "2008-2016/prospective": PublishedCounts(96, 72),
        "2008-2016/retrospective": PublishedCounts(59, 33),
    },
    "diabetes": {
        ALL: PublishedCounts(885, 574, 703),
        "<=2007/retrospective": PublishedCounts(147, 69),
        "2008-2016/prospective": PublishedCounts(459, 353),
        "2008-2016/retrospective": PublishedCounts(191, 99),
    },
}
PAPER_COHORTS = tuple(_TABLE_M4)
_STATED_BY_THE_PAPER = (
    "conditions",
    "statuses",
    "registered_from",
    "registered_through",
    "era_starts",
)


def published_counts(cohort: CohortSpec) -> dict[str, PublishedCounts]:
    """By stratum label. Empty unless the cohort is a reading of one of the paper's."""
    if cohort.extends not in _TABLE_M4:
        return {}
    shipped = CohortSpec.model_validate(cohort.extends)
    if any(getattr(cohort, key) != getattr(shipped, key) for key in _STATED_BY_THE_PAPER):
        return {}
    # The paper prints no drug lists, so a longer one is still a reading of its cohort.
    return _TABLE_M4[cohort.extends] if shipped.drugs.keys() <= cohort.drugs.keys() else {}
