"""The report's section on missing evidence, written to serve ROB-ME and PRISMA 2020."""

from collections.abc import Iterator

from refanchor_data.analyses.result import Result
from refanchor_data.io.display import Table, counted
from refanchor_data.registry.missing import display
from refanchor_data.registry.missing.ledger import Ledger, participants
from refanchor_data.report.blocks import Block, Bullets, Exhibit
from refanchor_data.report.units import percent


def missing_sentence(result: Result) -> str | None:
    """Return the first screen's account of the trials that the table lacks."""
    ledger = _ledger(result)
    if ledger is None or not (absent := ledger.absent):
        return None
    posted = sum(trial.has_results for trial in absent)
    text = (
        f"Of the {counted(len(absent), 'registered trial')} not found in it, {posted:,} posted "
        "results on the registry"
    )
    if recovered := _recovered(result):
        text += f", and {recovered:,} of those are recovered into the estimate"
    return " ".join(filter(None, (f"{text}.", _participants_sentence(ledger))))


def missing_methods(result: Result) -> str | None:
    """Return the methods paragraph's sentences on the search for missing trials."""
    ledger = _ledger(result)
    if ledger is None or ledger.coverage is None:
        return None
    text = (
        f"We matched the included trials to {counted(len(ledger.trials), 'trial')} registered on "
        f"ClinicalTrials.gov (data to {ledger.coverage.snapshot.data_date}) by registration "
        "number, PMID, DOI and sponsor's identifier."
    )
    if undecided := len(ledger.undecided):
        text += f" The eligibility of {undecided:,} of these was not assessed."
    if recovered := _recovered(result):
        text += (
            f" Results posted on the registry by {counted(recovered, 'missing trial')} entered "
            "the model as observed unpublished trials."
        )
    return text


def missing_blocks(result: Result) -> Iterator[Block]:
    ledger = _ledger(result)
    if ledger is None:
        return
    if share := _participants_sentence(ledger):
        yield share
    yield Exhibit(
        "missing_summary",
        "Registered trials by state",
        display.state_table(ledger),
        f"Participants are the registered enrolment, in all arms. {display.NOT_UNPUBLISHED}",
    )
    yield Bullets("For ROB-ME and PRISMA 2020", list(_for_assessment(ledger)))
    yield Exhibit(
        "missing_trials", "Every registered trial", display.trial_table(ledger), place="file"
    )
    if ledger.recovered:
        yield _recovered_exhibit(ledger, is_fitted=bool(_recovered(result)))
    if agreement := display.agreement_sentence(ledger):
        yield agreement
        yield Exhibit(
            "extraction_check",
            "The table's effects beside the posted ones",
            display.comparison_table(ledger),
            f"Effects are {ledger.measure}, and positive for benefit. Small gaps are usual: a "
            "paper and a posting often differ in the patients analysed or the adjustment.",
            place="folded",
        )
    if ledger.unmatched:
        yield Exhibit(
            "unmatched",
            "Trials of the table that match none in the cohort",
            display.unmatched_table(ledger),
            "They stay in the analysis. The rate among registered trials is taken to hold for "
            "them too, since nothing shows how many like them went unpublished.",
            place="folded",
        )


def _for_assessment(ledger: Ledger) -> Iterator[str]:
    """Facts for the assessor. Whether results are missing because of what they show is theirs."""
    absent = ledger.absent
    lacking = [trial for trial in absent if trial.posting and not trial.posting.contrasts]
    unusable = sum(trial.state == "in_review" for trial in absent)
    silent = sum(trial.state == "no_result" for trial in absent)
    if ledger.coverage:
        yield (
            "Source searched (PRISMA item 6): ClinicalTrials.gov, with data to "
            f"{ledger.coverage.snapshot.data_date}. Other registries were not searched here."
        )
    yield (
        f"Known trials with no usable result (ROB-ME's results matrix): {len(lacking):,} posted "
        f"results that lack this outcome in a usable form, {unusable:,} are in the review without "
        f"usable data, and {silent:,} have neither results nor a linked paper."
    )
    if linked := sum(bool(trial.papers) and trial.state != "in_review" for trial in absent):
        yield (
            f"Papers to look up: the registry links one to {counted(linked, 'missing trial')}, "
            "posted or not. Some may be protocols, and some results that the search missed."
        )
    yield (
        "Excluded trials (PRISMA item 16b) and each trial's state are in "
        "tables/missing_trials.csv, with the rule or the reason."
    )
    yield (
        "Risk of bias from missing results (PRISMA items 14 and 21) is your judgement. These "
        "counts cannot show trials that were never registered."
    )


def _recovered_exhibit(ledger: Ledger, *, is_fitted: bool) -> Exhibit:
    rows = [
        (trial.nct_id, row.treated_arm, row.control_arm, row.effect, row.se, trial.enrolment)
        for trial in ledger.recovered
        if trial.posting
        for row in trial.posting.contrasts
    ]
    header = (
        "NCT id",
        "Treated arm",
        "Control arm",
        f"Effect ({ledger.measure})",
        "SE",
        "Enrolled",
    )
    note = (
        "They enter the model as unpublished trials whose results are known, and still count as "
        "missing from the table."
        if is_fitted
        else "Only the robust model uses them, so they are not in this estimate."
    )
    title = "Trials recovered from posted results"
    return Exhibit("recovered", title, Table(header, rows), note, place="folded")


def _participants_sentence(ledger: Ledger) -> str | None:
    missing = participants(ledger.absent)
    if not missing:
        return None
    total = missing + participants(ledger.analysed)
    bound = "up to " if ledger.counts().unidentified or ledger.counts().undecided else ""
    text = (
        f"The table lacks {bound}{percent(missing / total)} of the {total:,} participants enrolled "
        "in eligible registered trials"
    )
    if recovered := participants(ledger.recovered):
        text += f" ({percent((missing - recovered) / total)} once recovered trials are counted)"
    if unknown := sum(trial.enrolment is None for trial in (*ledger.absent, *ledger.analysed)):
        text += f"; no enrolment is registered for {counted(unknown, 'trial')}"
    return f"{text}."


def _ledger(result: Result) -> Ledger | None:
    return result.calibration.ledger if result.calibration else None


def _recovered(result: Result) -> int:
    """Return how many recovered trials the fit was given."""
    return len({row.trial for row in result.calibration.recovered}) if result.calibration else 0
