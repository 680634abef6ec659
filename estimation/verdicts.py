"""How a variant of a fit is judged against the threshold, and the wording that checks share."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimation.data import Interval
from estimation.results import Check, Conclusion, Estimate, Refit, Verdict

ALPHA = 0.05
# Readers see a binary effect as a ratio elsewhere, so its logarithm is named.
_ESTIMATE_NAMES = {"log_or": "benefit in log odds", "log_rr": "benefit in log risk"}


@dataclass(frozen=True)
class Claim:
    """What the primary fit says, against which every variant of it is judged.

    `interval_name` and `estimate_name` are what the explanations call those figures.
    """

    estimate: float
    interval: Interval | None
    threshold: float
    interval_name: str = "main interval"
    estimate_name: str = "estimate"

    @classmethod
    def of(cls, result: Estimate, threshold: float) -> "Claim":
        """Return the claim of a reported result. A posterior always has an interval."""
        assert result.estimate is not None
        name = _ESTIMATE_NAMES.get(result.measure, "estimate")
        if posterior := result.target or result.all_trials:
            return cls(result.estimate, posterior.interval, threshold, "credible interval", name)
        return cls(result.estimate, result.interval, threshold, estimate_name=name)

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
                return (
                    "warn",
                    f"crossing {threshold}, which the {self.interval_name} already includes",
                )
            return "fail", f"crossing {threshold}"
        side = f"still {'above' if self.estimate > self.threshold else 'below'} {threshold}"
        if self.interval is None:
            return "pass", side
        within = self.interval[0] <= min(estimates) and max(estimates) <= self.interval[1]
        place = f"{'within' if within else 'beyond'} the {self.interval_name}"
        if self.conclusion != "inconclusive":
            place = f"{side} {'and' if within else 'but'} {place}"
        return "pass" if within else "warn", place

    def check(self, name: str, opening: str, estimates: Sequence[float], doubt: str = "") -> Check:
        """`opening` starts the sentence. A `doubt` ends it, and keeps the check from passing."""
        verdict, ground = self.judge(estimates)
        low, high = shown(min(estimates)), shown(max(estimates))
        found = f"is {low}" if low == high else f"runs from {low} to {high}"
        ending = f"; {doubt}" if doubt else ""
        text = f"{opening}, the {self.estimate_name} {found}, {ground}{ending}."
        change = max((each - self.estimate for each in estimates), key=abs)
        label = "change" if len(estimates) == 1 else "largest change"
        return Check(name, "warn" if doubt and verdict == "pass" else verdict, text, change, label)

    def check_refits(self, opening: str, refits: Sequence[Refit]) -> Check:
        """Judge the refits of one check. One that gave no estimate keeps it from passing."""
        name = refits[0].check
        estimates = [each.estimate for each in refits if each.estimate is not None]
        notes = [each.note for each in refits if each.note is not None]
        if not estimates:
            text = f"{opening}, there is no estimate, as {as_clause(notes[0])}."
            f = refits[0].first_stage_f
            return Check(name, "warn", text, f, None if f is None else "F")
        doubt = f"{counted(len(notes), 'refit')} of {len(refits)} gave no estimate" if notes else ""
        return self.check(name, opening, estimates, doubt)


def not_testable(name: str, why: str) -> Check:
    return Check(name, "not_testable", why)


def shown(effect: float) -> str:
    return f"{effect:z.3f}" if abs(effect) < 100 else f"{effect:,.0f}"


def as_clause(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:].removesuffix(".")


def shown_p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
