"""The registry rate that an analysis is calibrated on, and where it came from."""

from typing import Literal

from refanchor_data.errors import InputError
from refanchor_data.project.calibration import (
    AssumedRate,
    AuditedRate,
    CitedRate,
    RegistryRate,
    TrialCounts,
)
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import CohortSpec, Numerator
from refanchor_data.registry.audit import cohort_coverage, trial_strata
from refanchor_data.registry.coverage import Coverage
from refanchor_data.trials.literature import Literature


class Calibration(RegistryRate):
    """`basis` is the citation, the reason for the assumption, or the audit in a sentence.

    `trial_strata` gives the stratum in which the snapshot places each of the table's NCT ids.
    """

    source: Literal["audited", "cited", "assumed"]
    basis: str
    numerator: Numerator | None = None
    coverage: Coverage | None = None
    trial_strata: dict[str, str] = {}
    warnings: tuple[str, ...] = ()

    @property
    def rate(self) -> float:
        return self.retrievable / self.registered


def stated_calibration(rate: CitedRate | AssumedRate) -> Calibration:
    return Calibration(
        source=rate.source,
        basis=rate.citation if isinstance(rate, CitedRate) else rate.reason,
        retrievable=rate.retrievable,
        registered=rate.registered,
        rate_range=rate.rate_range,
        strata=rate.strata,
    )


def audited_calibration(
    rate: AuditedRate, cohort: CohortSpec, literature: Literature, folders: Folders
) -> Calibration:
    coverage = cohort_coverage(rate.cohort, cohort, folders, rate.snapshot)
    snapshot = coverage.snapshot
    if coverage.obstacles and not rate.allow_unfit_snapshot:
        raise InputError(
            f"The audit of cohort {rate.cohort} in {snapshot.id} cannot calibrate an analysis. "
            f"{' '.join(coverage.obstacles)} To use it all the same, set "
            "calibration.allow_unfit_snapshot to true."
        )
    counts = coverage.counts(rate.numerator)
    nct_ids = sorted({row.nct_id for row in literature.contrasts if row.nct_id})
    strata = trial_strata(nct_ids, cohort, folders, snapshot.id) if nct_ids else {}
    rates = [count / coverage.registered for count in coverage.numerators().values() if count]
    return Calibration(
        source="audited",
        basis=f"Audit of cohort {rate.cohort} in snapshot {snapshot.id} (data to "
        f"{snapshot.data_date}), {rate.numerator} numerator",
        retrievable=int(counts.retrievable),
        registered=counts.registered,
        rate_range=(min(rates), max(rates)) if min(rates) < max(rates) else None,
        strata={
            label: TrialCounts(retrievable=int(stratum.retrievable), registered=stratum.registered)
            for label, stratum in counts.strata.items()
            if stratum.registered
        },
        numerator=rate.numerator,
        coverage=coverage,
        trial_strata=strata,
        warnings=(*coverage.obstacles, *_unknown_ids(nct_ids, strata)),
    )


def _unknown_ids(nct_ids: list[str], strata: dict[str, str]) -> list[str]:
    unknown = [nct_id for nct_id in nct_ids if nct_id not in strata]
    if not unknown:
        return []
    return [
        f"The snapshot lacks {len(unknown)} of the table's NCT ids, such as {unknown[0]}, so it "
        "gives those trials no stratum."
    ]
