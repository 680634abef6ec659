"""Two restrictions of the transport model: no true slope, and completed trials at the anchor."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from estimation.diagnostics.records import Check
from estimation.diagnostics.variants import in_input_order, with_model
from estimation.diagnostics.verdicts import ALPHA, not_testable, shown_p
from estimation.fitting.refit import refit
from estimation.fitting.sample import Sample
from estimation.fitting.specification import Specification
from estimation.inputs import Dataset

_NO_FIT = "A fit that this test needs did not converge."


def mechanical_relevance(dataset: Dataset, specification: Specification, sample: Sample) -> Check:
    """The control mean is part of the effect, so sampling error alone can produce a large F."""
    free = _transport(specification)
    p = _p_value(dataset, sample, free, replace(free, zero_slope=True))
    if p is None:
        return not_testable("mechanical_relevance", _NO_FIT)
    if p < ALPHA:
        text = (
            "The effect still moves with the control level once their shared sampling error is "
            f"allowed for ({shown_p(p)})."
        )
        return Check("mechanical_relevance", "pass", text, p, "p")
    text = (
        "The first stage may be no more than sampling error shared by the effect and the control "
        f"mean: allowing for that, the slope is not distinguishable from zero ({shown_p(p)})."
    )
    return Check("mechanical_relevance", "warn", text, p, "p")


def anchor_test(dataset: Dataset, specification: Specification, sample: Sample) -> Check:
    """Only `joint` assumes that the anchor describes completed trials, so only it can fail."""
    if sample.pooling_weight is not None:
        return not_testable(
            "anchor_test",
            "The anchor is pooled from the published control arms, so testing it against them "
            "would mean nothing.",
        )
    free = _transport(specification)
    p = _p_value(dataset, sample, free, replace(free, model="joint"))
    if p is None:
        return not_testable("anchor_test", _NO_FIT)
    if p >= ALPHA:
        text = (
            f"Completed trials are not shown to differ from the anchor ({shown_p(p)}), but this "
            "test has little power and does not validate the anchor."
        )
        return Check("anchor_test", "pass", text, p, "p")
    found = f"Completed trials differ in control level from the anchor ({shown_p(p)})"
    if specification.model == "joint":
        text = f"{found}, which biases the joint model: use paper or transport."
        return Check("anchor_test", "fail", text, p, "p")
    text = f"{found}, so the estimate is for another population than theirs and joint is biased."
    return Check("anchor_test", "warn", text, p, "p")


def _transport(specification: Specification) -> Specification:
    """An average of shapes has no one likelihood, so probit stands in for it."""
    shape = "probit" if specification.selection == "averaged" else specification.selection
    return with_model(replace(specification, selection=shape, shared_controls=False), "transport")


def _p_value(
    dataset: Dataset, sample: Sample, free: Specification, restricted: Specification
) -> float | None:
    # Each trial counts once: its contrasts repeat one control mean, which would inflate the ratio.
    weights = in_input_order(sample, 1 / np.bincount(sample.cluster)[sample.cluster])[None]
    with_it, without = (
        refit(dataset, each, weights=weights).objective[0] for each in (restricted, free)
    )
    ratio = 2 * (with_it - without)
    return None if np.isnan(ratio) else float(chdtrc(1, max(ratio, 0.0)))
