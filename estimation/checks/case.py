"""A reported fit, as every check sees it."""

from dataclasses import dataclass
from functools import cached_property

from estimation.data import Anchor, Contrasts
from estimation.estimators.interface import Estimator, Fitted, Request
from estimation.measures import MEASURES
from estimation.readouts import NativeScale, native_scales
from estimation.settings import Settings, Specification
from estimation.verdicts import Claim


@dataclass(frozen=True)
class Case:
    request: Request
    estimator: Estimator
    fitted: Fitted

    @property
    def contrasts(self) -> Contrasts:
        return self.request.dataset.contrasts

    @property
    def settings(self) -> Settings:
        return self.request.settings

    @property
    def specification(self) -> Specification:
        return self.request.specification

    @cached_property
    def claim(self) -> Claim:
        return Claim.of(self.fitted.result, self.settings.threshold)

    @property
    def is_posterior(self) -> bool:
        return self.fitted.result.posterior is not None

    @property
    def target_anchor(self) -> Anchor | None:
        """The anchor at which the estimate is given. None means that it is for all trials."""
        withheld = self.is_posterior and self.fitted.result.target is None
        return None if withheld else self.request.dataset.anchor

    @property
    def scales(self) -> list[NativeScale]:
        """The conversions to the outcome's unit. The trials' own arms convert their average too."""
        anchor = self.request.dataset.anchor
        is_own = anchor is not None and anchor.pooled_by
        # A ratio over all trials can be applied to any stated risk, as guidelines do.
        is_binary = MEASURES[self.contrasts.measure].is_binary
        converts = (is_own or is_binary) and not self.request.unfit_anchor
        return native_scales(self.contrasts, anchor if converts else self.target_anchor)
