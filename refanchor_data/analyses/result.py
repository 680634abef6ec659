"""`results/<analysis>/estimate.json`: an answer, with everything that it was made from."""

from datetime import datetime
from typing import Any, Final, Literal

from estimation.data import Interval, MeasureName
from estimation.estimators.conventional.pooling import Comparator
from estimation.results import Analysis, Holdout, PosteriorEffect
from refanchor_data.analyses.calibration import Calibration
from refanchor_data.anchors.matching import MatchedAnchor
from refanchor_data.anchors.release import Release
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.trials.literature import Literature

FORMAT: Final = 2
_ID_LENGTH = 12


def result_id(document: dict[str, Any]) -> str:
    """Hash a result's JSON document, leaving out its own id and the time at which it was made."""
    provenance = {k: v for k, v in document["provenance"].items() if k not in ("id", "created")}
    return content_sha256(document | {"provenance": provenance})[:_ID_LENGTH]


class Provenance(Spec):
    """`id` is a hash of the rest of the result, so a rerun that changes nothing keeps it.

    `overrides` are the settings that this run put in place of the project's.
    `snapshot_overdue` is a warning, set if a refresh had been missed or the records were old.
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
    snapshot_overdue: str | None = None


class Result(Spec):
    """One analysis of a project, with everything that it was made from, as in estimate.json.

    `status` is reported or declined, and `reason` says why it was declined. `estimate` and
    `interval` are on the scale of `measure`, with benefit positive; both are None when declined.
    They are the target population's where the `model` gives that, and otherwise repeat
    `all_trials`, the robust model's effect over all completed trials. `k` counts the contrasts,
    `first_stage_f` tests their slope on the control level, and `parameters` are the model's.
    `analysis` holds all of these again, with every check and curve.

    `comparators` are the conventional estimators, and `holdout` sets the estimate against rows
    marked unpublished. `spec`, `literature`, `calibration` and `anchor` are the inputs; the last
    two may be None. `matched_anchor` is the anchor in the trials' unit. `provenance` has the
    hashes, versions and seed. `name`, `title`, `simulated` and `true_effect` are the project's,
    and `format` is the version of the stored file.
    """

    format: Literal[1, 2] = 1
    status: Literal["reported", "declined"]
    reason: str | None
    model: str
    measure: MeasureName = "smd"
    k: int
    first_stage_f: float | None
    estimate: float | None
    interval: Interval | None
    all_trials: PosteriorEffect | None = None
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
        """Warnings about the rate and the fit. The anchor and the table carry their own."""
        return (*(self.calibration.warnings if self.calibration else ()), *self.analysis.warnings)
