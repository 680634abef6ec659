"""One contrast from the figures and details of its rows."""

import math
from collections.abc import Sequence

from refanchor_data.trials.details import Details
from refanchor_data.trials.effect_sizes import Summary, hedges_g, hedges_se
from refanchor_data.trials.figures import Figures
from refanchor_data.trials.literature import Contrast

_FIELDS = frozenset(Contrast.model_fields)


def make_contrast(rows: Sequence[int], figures: Figures, details: Details, sign: int) -> Contrast:
    """The effect is the table's where it gives one, and otherwise Hedges' g of the arms."""
    if "effect" in figures:
        effect = figures["effect"]
        se = figures["se"] if "se" in figures else math.sqrt(figures["variance"])
    else:
        treated, control = (
            Summary(*(figures[f"{arm}_{figure}"] for figure in Summary._fields))
            for arm in ("treated", "control")
        )
        effect = hedges_g(treated, control)
        se = hedges_se(effect, treated.n, control.n)
    fields = {role: value for role, value in figures.items() if role in _FIELDS}
    if "treated_n" in figures and "control_n" in figures:
        fields.setdefault("total_n", figures["treated_n"] + figures["control_n"])
    return Contrast.model_validate(
        fields
        | details.labels
        | {
            "trial": details.trial,
            "rows": sorted(rows),
            # Adding zero turns -0.0 into 0.0, which would otherwise hash differently.
            "effect": sign * effect + 0.0,
            "se": se,
            "published": details.published,
            "scale": details.scale,
            "nct_id": details.nct_id,
            "stratum": details.stratum,
            "covariates": details.covariates,
        }
    )
