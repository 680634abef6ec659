"""A reported fit with its inputs: what each sensitivity analysis starts from."""

from dataclasses import dataclass

from estimation.diagnostics.verdicts import Claim
from estimation.fitting.results import Fit
from estimation.fitting.sample import Sample
from estimation.fitting.specification import Specification
from estimation.inputs import Dataset
from estimation.settings import Settings


@dataclass(frozen=True)
class Case:
    dataset: Dataset
    settings: Settings
    sample: Sample
    fit: Fit
    claim: Claim

    @property
    def specification(self) -> Specification:
        return self.settings.specification
