"""Where the anchor lies among the published control arms (the paper's Table S2b)."""

from estimation.diagnostics.records import AnchoredResiduals, Check, Verdict
from estimation.diagnostics.verdicts import not_testable
from estimation.fitting.sample import Sample

_THIN_SHARE = 0.1


def anchored_residuals(sample: Sample) -> AnchoredResiduals:
    z = sample.z
    return AnchoredResiduals(
        mean=float(z.mean()), sd=float(z.std(ddof=1)), lowest=float(z.min()), highest=float(z.max())
    )


def anchored_residuals_check(sample: Sample) -> Check:
    """The estimate is read off a line at the target, so it needs trials on both sides of that."""
    place = "target" if sample.target_z.any() else "anchor"
    if place == "anchor" and sample.pooling_weight is not None:
        return not_testable(
            "anchored_residuals",
            "The anchor is pooled from the published control arms, so it lies among them by "
            "construction.",
        )
    gap = sample.z - sample.target_z
    mean = float(gap.mean())
    beyond = min((gap >= 0).mean(), (gap <= 0).mean())
    verdict: Verdict
    if beyond == 0:
        verdict = "fail"
        reading = "none reaches it, so the estimate is an extrapolation: check the units"
    elif beyond < _THIN_SHARE:
        verdict = "warn"
        reading = f"only {beyond:.1%} lie on its far side, so few trials inform the estimate there"
    else:
        verdict, reading = "pass", f"at least {int(100 * beyond)}% lie on each side of it"
    text = (
        f"Published control means average {abs(mean):.2f} anchor SDs "
        f"{'above' if mean > 0 else 'below'} the {place}, and {reading}."
    )
    return Check("anchored_residuals", verdict, text, mean, "mean Z")
