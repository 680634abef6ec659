"""Turns a ledger's recovered trials into contrasts that can be fitted beside the review's own."""

from estimation.measures import MEASURES
from refanchor_data.errors import InputError
from refanchor_data.io.display import counted
from refanchor_data.registry.missing.identifiers import code, plain
from refanchor_data.registry.missing.ledger import Ledger
from refanchor_data.trials.literature import Contrast, Literature

_LEVELS = ("control_mean", "treated_mean", "baseline_mean", "baseline_sd")


def recovered_contrasts(
    ledger: Ledger, literature: Literature
) -> tuple[tuple[Contrast, ...], list[str]]:
    """Return the contrasts, and warnings about how they differ from the table's.

    A control level is kept only where it is surely on the table's scale. Without it a trial still
    informs the effect over all trials.
    """
    posted = [
        (trial, contrast)
        for trial in ledger.recovered
        if trial.posting
        for contrast in trial.posting.contrasts
    ]
    if not posted or (outcome := ledger.outcome) is None:
        return (), []
    unit = literature.outcome.unit
    same_unit = plain(outcome.unit or "") == plain(unit)
    if ledger.measure == "md" and not same_unit:
        raise InputError(
            f"The table's mean differences are in {unit}, and calibration.outcome gives "
            f"{outcome.unit or 'no unit'}. To recover trials, give it `unit: {unit}`, with "
            "`units` for any that need converting."
        )
    scales = {code(row.scale or literature.outcome.scale or "") for row in literature.published}
    contrasts = []
    for trial, row in posted:
        same_scale = scales == {code(row.scale or "")} if outcome.scales else len(scales) == 1
        has_level = MEASURES[ledger.measure].is_binary or (same_unit and same_scale)
        changes: dict[str, object] = {} if has_level else dict.fromkeys(_LEVELS)
        changes |= {"published": False, "recovered": True, "scale": None, "rows": ()}
        changes |= {"nct_id": trial.nct_id, "stratum": trial.stratum}
        contrasts.append(row.model_copy(update=changes))
    kinds = {row.is_change for row in literature.published}
    mixed = {row.trial for row in contrasts if row.is_change not in kinds}
    if ledger.measure != "smd" or not mixed:
        return tuple(contrasts), []
    own, other = ("changes", "endpoints") if True in kinds else ("endpoints", "changes")
    return tuple(contrasts), [
        f"The effects of {counted(len(mixed), 'recovered trial')} are standardized by the SD of "
        f"{other}, and the table's are taken to use that of {own}. The two can differ by a third; "
        "`measure: md` avoids this."
    ]
