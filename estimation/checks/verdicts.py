"""How a variant of a fit is judged against the threshold, and the wording that checks share."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimation.data import Dataset, Interval
from estimation.results import Check, Conclusion, Fit, Verdict
from estimation.sample import Sample
from estimation.settings import Settings, Specification

ALPHA = 0.05


@dataclass(frozen=True)
class Claim:
    """What the primary fit says, against which every variant of it is judged."""

    estimate: float
    interval: Interval | None
    threshold: float

    @property
    def conclusion(self) -> Conclusion | None:
        if self.interval is None:
            return None
        low, high = self.interval
        if low <= self.threshold <= high:
            return "inconclusive"
        return "above" if low > self.threshold else "below"

    def crossed_by(self, estimate: float) -> bool:
        return (estimate > self.threshold) != (self.estimate > self.threshold)

    def judge(self, estimates: Sequence[float]) -> tuple[Verdict, str]:
        """A verdict on variants of the estimate, and the clause that gives its ground.

        An inconclusive result has no conclusion to reverse. Failing it would hold null findings
        to a stricter standard than others, which is the bias that the method sets out to remove.
        """
        threshold = f"the threshold of {self.threshold:g}"
        if any(map(self.crossed_by, estimates)):
            if self.conclusion == "inconclusive":
                return "warn", f"crossing {threshold}, which the main interval already includes"
            return "fail", f"crossing {threshold}"
        side = f"still {'above' if self.estimate > self.threshold else 'below'} {threshold}"
        if self.interval is None:
            return "pass", side
        within = self.interval[0] <= min(estimates) and max(estimates) <= self.interval[1]
        place = "within the main interval" if within else "beyond the main interval"
        if self.conclusion != "inconclusive":
            place = f"{side} {'and' if within else 'but'} {place}"
        return "pass" if within else "warn", place

    def check(self, name: str, opening: str, estimates: Sequence[float], doubt: str = "") -> Check:
        """`opening` starts the sentence. A `doubt` ends it, and keeps the check from passing."""
        verdict, ground = self.judge(estimates)
        low, high = shown(min(estimates)), shown(max(estimates))
        found = f"is {low}" if low == high else f"runs from {low} to {high}"
        text = f"{opening}, the estimate {found}, {ground}{f'; {doubt}' if doubt else ''}."
        change = max((each - self.estimate for each in estimates), key=abs)
        label = "change" if len(estimates) == 1 else "largest change"
        return Check(name, "warn" if doubt and verdict == "pass" else verdict, text, change, label)


def not_testable(name: str, why: str) -> Check:
    return Check(name, "not_testable", why)


def shown(effect: float) -> str:
    return f"{effect:z.3f}"


def shown_p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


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
