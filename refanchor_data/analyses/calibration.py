"""The share of trials that an analysis is taken to have, and where that figure came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from estimation.data import AdjustedRate, Registry
from refanchor_data.errors import InputError
from refanchor_data.io.display import counted
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.project.calibration import (
    AssumedRate,
    AuditedRate,
    CitedRate,
    CohortRate,
    NoRate,
    ReconciledRate,
    RegistryRate,
    TrialCounts,
)
from refanchor_data.project.decisions import Decisions
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders
from refanchor_data.project.literature import ExtendedSpec
from refanchor_data.project.registry import Numerator
from refanchor_data.registry.audit import Audit, audit_in_project, trial_strata
from refanchor_data.registry.coverage import Coverage, SnapshotOrigin
from refanchor_data.registry.missing.display import UNDECIDED_FILE, doubt_sentence
from refanchor_data.registry.missing.hand_search import (
    HandSearch,
    read_sheet,
    search_warnings,
    unlinked_trials,
)
from refanchor_data.registry.missing.ledger import Ledger
from refanchor_data.registry.missing.project import cohort_of, current_ledger, make_ledger
from refanchor_data.registry.missing.rates import Links, audited_rate, rate_interval
from refanchor_data.registry.missing.recovery import recovered_contrasts
from refanchor_data.trials.literature import Contrast, Literature

_UNADJUSTED = (
    "The audited rate is used as counted. It misses papers that the registry does not link, and "
    "counts posted results that may not be in the table. The robust model allows for both, and "
    "calibration.source: reconciled counts the table's own trials."
)


class Calibration(RegistryRate, ExtendedSpec):
    """The counts that an analysis uses. `basis` says in a sentence where they came from.

    From a `ledger`, they are the expected numbers of eligible trials and of those in the table.
    `trial_strata` gives the snapshot's stratum for each NCT id of the table. `adjusted`,
    `adjustment` (the reason for it) and `recovered` are filled for the robust model only.
    """

    added_keys = ("adjusted", "adjustment", "hand_search", "ledger", "recovered")

    source: Literal["reconciled", "audited", "cited", "assumed"]
    basis: str
    numerator: Numerator | None = None
    coverage: Coverage | None = None
    trial_strata: dict[str, str] = {}
    warnings: tuple[str, ...] = ()
    adjusted: AdjustedRate | None = None
    adjustment: str | None = None
    hand_search: HandSearch | None = None
    ledger: Ledger | None = None
    recovered: tuple[Contrast, ...] = ()

    @property
    def rate(self) -> float:
        """The rate that the fit is centred on."""
        return self.adjusted.rate if self.adjusted else self.retrievable / self.registered

    @property
    def snapshot(self) -> SnapshotOrigin | None:
        return self.coverage.snapshot if self.coverage else None

    def counts(self) -> Registry:
        return replace(super().counts(), adjusted=self.adjusted)

    def stratum_of(self, contrast: Contrast) -> str | None:
        """Return the registry's stratum for a contrast's trial, or else the table's own."""
        strata = self.trial_strata
        return strata.get(contrast.nct_id or "") or strata.get(contrast.trial) or contrast.stratum


def calibration_for(
    project: Project, spec: AnalysisSpec, literature: Literature
) -> Calibration | None:
    """Return the calibration from the snapshots that the project has; None if it names no rate."""
    rate, folders = spec.calibration, project.folders
    if isinstance(rate, NoRate):
        return None
    if isinstance(rate, ReconciledRate):
        ledger = current_ledger(project, spec, rate, literature)
        return _reconciled(rate, ledger, spec, literature, folders)
    if not isinstance(rate, AuditedRate):
        return _stated(rate)
    audit = audit_in_project(rate.cohort, cohort_of(project, rate), folders, rate.snapshot)
    # Projects of format 1 could insist on any audit, and keep that under the paper's models.
    if _is_robust(spec) or not rate.allow_unfit_snapshot:
        _refuse_only_results(audit.coverage, audit.only_results)
    search = read_sheet(folders.root / rate.hand_search) if rate.hand_search else None
    return _audited(rate, audit, search, spec, literature, folders)


def recalibrated(
    spec: AnalysisSpec, stored: Calibration | None, literature: Literature, folders: Folders
) -> Calibration | None:
    """Make a stored calibration again from the snapshot, cohort and decisions that it cites."""
    rate = spec.calibration
    if not (stored and (coverage := stored.coverage)):
        return stored
    cohort, snapshot_id = coverage.cohort, coverage.snapshot.id
    if cohort.evidence and coverage.evidence:
        evidence = cohort.evidence.model_copy(update={"sha256": coverage.evidence.sha256})
        cohort = cohort.model_copy(update={"evidence": evidence})
    if isinstance(rate, ReconciledRate) and stored.ledger:
        pinned = rate.model_copy(update={"snapshot": snapshot_id})
        decisions = Decisions.of(stored.ledger.decisions)
        ledger = make_ledger(spec, pinned, cohort, decisions, literature, folders)
        return _reconciled(rate, ledger, spec, literature, folders)
    if isinstance(rate, AuditedRate):
        audit = audit_in_project(rate.cohort, cohort, folders, snapshot_id)
        return _audited(rate, audit, stored.hand_search, spec, literature, folders)
    return stored


def _stated(rate: CitedRate | AssumedRate) -> Calibration:
    return Calibration(
        source=rate.source,
        basis=rate.citation if isinstance(rate, CitedRate) else rate.reason,
        retrievable=rate.retrievable,
        registered=rate.registered,
        rate_range=rate.rate_range,
        strata=rate.strata,
    )


def _audited(
    rate: AuditedRate,
    audit: Audit,
    search: HandSearch | None,
    spec: AnalysisSpec,
    literature: Literature,
    folders: Folders,
) -> Calibration:
    coverage = audit.coverage
    _require_fit(rate, coverage, coverage.obstacles)
    counts = coverage.counts(rate.numerator)
    nct_ids = sorted({row.nct_id for row in literature.contrasts if row.nct_id})
    snapshot = coverage.snapshot
    strata = trial_strata(nct_ids, coverage.cohort, folders, snapshot.id) if nct_ids else {}
    rates = [count / coverage.registered for count in coverage.numerators().values() if count]
    as_counted = Calibration(
        source="audited",
        basis=f"Audit of {_named(coverage)}, {rate.numerator} numerator",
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
        hand_search=search,
    )
    if _is_robust(spec):
        return _allowing_for_unlinked_papers(as_counted, audit)
    unused = ("The hand search is used by the robust model only.",) if search else ()
    return as_counted.model_copy(update={"warnings": (*as_counted.warnings, _UNADJUSTED, *unused)})


def _allowing_for_unlinked_papers(counted_only: Calibration, audit: Audit) -> Calibration:
    coverage, search = audit.coverage, counted_only.hand_search
    unlinked = set(unlinked_trials(audit.ledger, extended=counted_only.numerator == "extended"))
    links = Links(
        linked=coverage.registered - len(unlinked),
        unlinked=len(unlinked),
        has_derived=coverage.retrievable_broad is not None,
    )
    warnings = search_warnings(search, unlinked) if search else []
    found, searched = search.among(unlinked) if search else (0, 0)
    adjusted = audited_rate(links, found, searched)
    ground = (
        f"a hand search found one for {found} of a random {searched}"
        if searched
        else f"about {links.unlinked_prior.mean:.0%} of such trials had one in a published hand "
        "search, which is taken as a wide prior"
    )
    update = {
        "adjusted": adjusted,
        "adjustment": f"The registry links a paper to {links.linked:,} of "
        f"{counted(coverage.registered, 'trial')}. Of the other {links.unlinked:,}, some have a "
        f"paper too: {ground}.",
        "rate_range": rate_interval(adjusted, coverage.registered),
        "warnings": (*counted_only.warnings, *warnings),
    }
    return counted_only.model_copy(update=update)


def _reconciled(
    rate: ReconciledRate,
    ledger: Ledger,
    spec: AnalysisSpec,
    literature: Literature,
    folders: Folders,
) -> Calibration:
    coverage = ledger.coverage
    assert coverage is not None, "a project's ledger is of a cohort"
    if coverage.rate_refusal:
        raise InputError(f"Cohort {coverage.name} gives no rate. {coverage.rate_refusal}")
    _refuse_only_results(coverage, ledger.only_results)
    _require_fit(rate, coverage, ledger.no_rate)
    strata = _whole_counts(ledger.expected_counts())
    in_table = sum(counts.retrievable for counts in strata.values())
    eligible = sum(counts.registered for counts in strata.values())
    if not in_table:
        raise InputError(
            f"No trial of {literature.title} is, or could be, among the "
            f"{counted(len(ledger.trials), 'trial')} of cohort {coverage.name}, so there is no "
            "rate. Check the cohort, or add the trials' NCT numbers to the table."
        )
    adjusted, doubt, is_robust = ledger.rate().adjusted, doubt_sentence(ledger), _is_robust(spec)
    nct_ids = sorted({row.nct_id for row in literature.contrasts if row.nct_id})
    by_label = {
        label: trial.stratum
        for trial in ledger.trials
        for label in trial.review_trials
        if trial.stratum
    }
    recovered, mixing = recovered_contrasts(ledger, literature) if is_robust else ((), [])
    return Calibration(
        source="reconciled",
        basis=f"The table reconciled with {_named(coverage)}",
        retrievable=in_table,
        registered=eligible,
        rate_range=rate_interval(adjusted, eligible) if doubt else None,
        strata=strata,
        coverage=coverage,
        trial_strata=trial_strata(nct_ids, coverage.cohort, folders, ledger.snapshot) | by_label,
        warnings=(*ledger.no_rate, *ledger.warnings, *_open_work(ledger, is_robust), *mixing),
        adjusted=adjusted if is_robust else None,
        adjustment=doubt if is_robust else None,
        ledger=ledger,
        recovered=recovered,
    )


def _whole_counts(expected: Mapping[str, tuple[float, float]]) -> dict[str, TrialCounts]:
    """Running totals are rounded, so that the strata's rounding errors do not add up."""
    whole = np.diff(np.cumsum([(0, 0), *expected.values()], axis=0).round(), axis=0).astype(int)
    return {
        stratum: TrialCounts(retrievable=in_table, registered=max(in_table, eligible))
        for stratum, (in_table, eligible) in zip(expected, whole.tolist(), strict=True)
        if in_table or eligible
    }


def _open_work(ledger: Ledger, is_robust: bool) -> Iterator[str]:
    if undecided := len(ledger.undecided):
        effect = "widens the rate" if is_robust else "is not in this model's interval"
        yield (
            f"Undecided: {counted(undecided, 'registered trial')}. The doubt about their "
            f"eligibility {effect}. Decide them, starting from {UNDECIDED_FILE}."
        )
    if unidentified := ledger.counts().unidentified:
        yield (
            f"Up to {unidentified:,} of the table's trials may be registered ones that it does not "
            "identify. Add their NCT numbers, or write 'not registered' in that column."
        )
    waiting = sum(trial.could_be_recovered for trial in ledger.trials)
    if is_robust and ledger.recovered and waiting:
        yield (
            f"Posted results of {counted(waiting, 'missing trial')} are not recovered while those "
            f"of {len(ledger.recovered):,} are. Choosing by result would bias the estimate."
        )


def _refuse_only_results(coverage: Coverage, only_results: bool) -> None:
    if only_results and coverage.retrievable == coverage.registered:
        raise InputError(
            f"Cohort {coverage.name} gives no rate: snapshot {coverage.snapshot.id} holds only "
            "trials with results, so it cannot show how many have none. Use a whole export, or "
            "a cited or assumed rate."
        )


def _require_fit(rate: CohortRate, coverage: Coverage, refusals: Sequence[str]) -> None:
    if refusals and not rate.allow_unfit_snapshot:
        raise InputError(
            f"The audit of cohort {rate.cohort} in {coverage.snapshot.id} cannot calibrate an "
            f"analysis. {' '.join(refusals)} To use it all the same, set "
            "calibration.allow_unfit_snapshot to true."
        )


def _is_robust(spec: AnalysisSpec) -> bool:
    return spec.settings.specification.model == "robust"


def _named(coverage: Coverage) -> str:
    snapshot = coverage.snapshot
    return f"cohort {coverage.name} in snapshot {snapshot.id} (data to {snapshot.data_date})"


def _unknown_ids(nct_ids: list[str], strata: dict[str, str]) -> list[str]:
    unknown = [nct_id for nct_id in nct_ids if nct_id not in strata]
    if not unknown:
        return []
    return [
        f"The snapshot lacks {len(unknown)} of the table's NCT ids, such as {unknown[0]}, so it "
        "gives those trials no stratum."
    ]
