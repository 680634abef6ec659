"""The simulation results of Dan, Nakano and Hoshino, set beside ours."""

from math import sqrt
from typing import NamedTuple

from benchmarks.paper_models.cells import label, plain, signed
from benchmarks.paper_models.reasons import reason_for
from benchmarks.paper_models.simulations import Summaries
from estimation.simulation.performance import Performance
from refanchor_data.io.display import Table

# Two-sided 1%, since dozens of figures are compared.
_AGREEMENT_Z = 2.576


class Published(NamedTuple):
    """Where the paper gives no number of replicates, that of its main study is taken."""

    source: str
    scenario: str
    method: str
    bias: float
    rmse: float | None = None
    coverage: float | None = None
    replicates: int = 1000


# Bias and coverage under the paper's probit, its mild logit and its step function.
_TABLE_S1 = {
    "paper": ((0.006, 0.88), (-0.011, 0.96), (0.017, 0.93)),
    "random_dl": ((0.103, 0.00), (0.016, 0.82), (0.098, 0.00)),
    "pet": ((-0.010, 0.88), (-0.007, 0.88), (-0.011, 0.88)),
    "peese": ((0.048, 0.48), (0.004, 0.87), (0.046, 0.54)),
    "iyengar_greenhouse": ((0.081, 0.01), (0.000, 0.77), (0.021, 0.36)),
    "hedges_vevea": ((0.065, 0.17), (-0.017, 0.25), (0.064, 0.14)),
    "robma_style": ((0.101, 0.17), (0.013, 0.96), (0.095, 0.16)),
}
_TABLE_S5 = {
    "paper": (-0.064, 0.087),
    "paper_averaged": (-0.009, 0.068),
    "random_dl": (0.444, 0.446),
    "fixed": (0.418, 0.419),
    "pet": (0.214, 0.262),
    "peese": (0.330, 0.339),
    "hedges_vevea": (0.416, 0.421),
}
_TABLE_S12 = {
    "paper_averaged": (-0.005, 0.134, 0.90),
    "random_dl": (1.025, 1.030, 0.00),
    "fixed": (0.572, 0.583, 0.00),
}
PUBLISHED = (
    *(
        Published("Table S1", scenario, method, cells[at][0], coverage=cells[at][1])
        for at, scenario in enumerate(("probit", "mild-logit", "step"))
        for method, cells in _TABLE_S1.items()
    ),
    Published("S3", "logit", "paper", -0.030, 0.068, 0.96),
    Published("S3", "logit", "random_dl", 0.071),
    *(
        Published("S5", f"target-{target}", "paper", -0.035)
        for target in ("same", "low", "high", "narrow", "wide")
    ),
    Published("S5", "transport-only", "paper", -0.006),
    Published("S5", "transport-only", "random_dl", 0.288),
    *(
        Published("Table S12", "size-confound", method, *figures, replicates=10)
        for method, figures in _TABLE_S12.items()
    ),
    *(
        Published("Table S5", "ladder-100", method, *figures, replicates=10)
        for method, figures in _TABLE_S5.items()
    ),
    Published("S5", "ladder-10000", "paper", -0.011),
)


def differences(published: Published, ours: Performance) -> list[str]:
    """The figures that differ by more than both studies' Monte Carlo error and the rounding."""
    both = sqrt(1 + ours.estimates / published.replicates)
    found = []
    if abs(ours.bias - published.bias) > 0.0005 + _AGREEMENT_Z * both * ours.bias_se:
        found.append("bias")
    if published.rmse is not None and (
        abs(ours.rmse - published.rmse) > 0.0005 + _AGREEMENT_Z * both * ours.rmse_se
    ):
        found.append("RMSE")
    if published.coverage is not None and ours.coverage is not None:
        share = (published.coverage + ours.coverage) / 2
        error = both * sqrt(share * (1 - share) / ours.intervals)
        if abs(ours.coverage - published.coverage) > 0.005 + _AGREEMENT_Z * error:
            found.append("coverage")
    return found


def comparison(summaries: Summaries) -> tuple[Table, list[str]]:
    """The table, and the reasons to which it refers by number."""
    rows, reasons = [], []
    for published in PUBLISHED:
        ours = summaries[published.scenario].methods[published.method]
        verdict = "agrees"
        if differing := differences(published, ours):
            reason = reason_for(published.scenario, published.method)
            if reason not in reasons:
                reasons.append(reason)
            verdict = f"{', '.join(differing)}: note {reasons.index(reason) + 1}"
        rows.append(
            (
                published.source,
                published.scenario,
                label(published.method),
                f"{signed(published.bias)} / {signed(ours.bias)}",
                _pair(published.rmse, ours.rmse, 3),
                _pair(published.coverage, ours.coverage, 2),
                verdict,
            )
        )
    header = ("Source", "Scenario", "Method", "Bias", "RMSE", "Coverage", "Difference")
    return Table(header, rows), reasons


def _pair(theirs: float | None, ours: float | None, decimals: int) -> str | None:
    if theirs is None:
        return None
    return f"{plain(theirs, decimals)} / {plain(ours, decimals) or 'not run'}"
