"""`results/<analysis>/estimate.json`: an answer, with everything that it was made from."""

from datetime import datetime
from typing import Literal

from estimation.estimators.conventional.pooling import Comparator
from estimation.results import Analysis, Holdout
from refanchor_data.analyses.calibration import Calibration
from refanchor_data.anchors.matching import MatchedAnchor
from refanchor_data.anchors.release import Release
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.trials.literature import Literature

FORMAT = 1


class Provenance(Spec):
    """`id` is a hash of the rest of the result, so a rerun that changes nothing keeps it.

    `overrides` are the settings that this run put in place of the project's.
    """

    id: str
    created: datetime
    package_version: str
    libraries: dict[str, str]
    seed: int
    trials_sha256: str
    fitted_rows_sha256: str
    anchor_version: int | None
    anchor_sha256: str | None
    snapshot: str | None
    coverage_sha256: str | None
    overrides: dict[str, int | str] = {}


class Result(Spec):
    """The fields up to `parameters` repeat those of `analysis`, for callers that want no more.

    `calibration` is None without a rate, and the anchor is None in a selection-only analysis.
    """

    format: Literal[1] = 1
    status: Literal["reported", "declined"]
    reason: str | None
    model: str
    k: int
    first_stage_f: float | None
    estimate: float | None
    interval: tuple[float, float] | None
    parameters: dict[str, float]
    name: Name
    title: str
    simulated: bool
    true_effect: float | None
    provenance: Provenance
    spec: AnalysisSpec
    calibration: Calibration | None
    anchor: Release | None
    matched_anchor: MatchedAnchor | None
    holdout: Holdout | None
    comparators: dict[str, Comparator]
    analysis: Analysis
    literature: Literature

    @property
    def warnings(self) -> tuple[str, ...]:
        """About the rate and the fit. Notes on the anchor and the table stand with those."""
        return (*(self.calibration.warnings if self.calibration else ()), *self.analysis.warnings)
