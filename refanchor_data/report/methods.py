"""A methods paragraph for a manuscript. It describes what was run, and nothing that was not."""

from estimation.checks.catalogue import CHECKS
from estimation.settings import Specification
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted, markdown_text
from refanchor_data.report.answer import ASSUMPTIONS, audit_statement, rate_statement
from refanchor_data.report.facts import anchor_text, evidence, target_population
from refanchor_data.report.units import (
    brief,
    f_statistic,
    has_internal_anchor,
    is_anchored,
    level_name,
    listed,
    percent,
    sentence,
)

REFERENCE = (
    "Dan K, Nakano R, Hoshino T. External anchors reveal target-population effects hidden by "
    "published clinical-trial evidence. Preprint."
)
MODEL_SUMMARIES = {
    "paper": "the likelihood of each published effect given its control mean",
    "joint": (
        "the joint likelihood of each published effect and its control mean, with completed "
        "trials' control means centred on the anchor"
    ),
    "transport": (
        "the joint likelihood of each published effect and its control mean, with the mean "
        "control level of completed trials estimated"
    ),
    "selection_only": "the likelihood of the published effects",
}
_SHAPES = {
    "probit": "a probit function of the test statistic",
    "quadratic": "a probit function of the test statistic and its square",
    "logistic": "a logistic function of the test statistic",
    "step": "a step function of the test statistic",
    "spline": "a monotone spline in the test statistic",
    "none": "independent of the result",
    "averaged": (
        "constant or a probit, logistic, step or spline function of the test statistic, averaged "
        "with Akaike weights"
    ),
}
# Labels that do not read well inside a sentence.
_METHOD_PHRASES = {
    "fixed": "fixed-effect pooling",
    "random_dl": "DerSimonian-Laird pooling",
    "random_reml": "REML pooling",
    "trim_and_fill": "trim-and-fill",
    "step_at_0.025": "a one-step selection model",
    "iyengar_greenhouse": "the Iyengar-Greenhouse model",
    "hedges_vevea": "the Hedges-Vevea model",
    "robma_style": "an AIC-weighted model average (not RoBMA)",
}


def methods_paragraph(result: Result) -> str:
    sentences = [
        "All data in this analysis are simulated." if result.simulated else None,
        _data(result),
        _anchor(result),
        _first_stage(result),
        rate_statement(result),
        audit_statement(result),
    ]
    if result.estimate is None:
        sentences.append(f"No corrected estimate is reported. {result.reason}")
    else:
        sentences += [_model(result), _interval(result), _conversion(result), _robustness(result)]
    sentences += [
        _comparators(result),
        _holdout(result),
        f"Analyses used refanchor-data {result.provenance.package_version}.",
    ]
    return " ".join(filter(None, sentences))


def methods_markdown(result: Result) -> str:
    title, paragraph = markdown_text(result.title), markdown_text(methods_paragraph(result))
    return f"# Methods: {title}\n\n{paragraph}\n\n{REFERENCE}\n"


def _data(result: Result) -> str:
    literature = result.literature
    method = "reference-anchored meta-analysis"
    if not is_anchored(result):
        method = f"the selection-only variant of {method}, which uses no anchor"
    text = (
        f"We analysed {evidence(result)} by {method} (Dan, Nakano and Hoshino). The "
        f"outcome was {literature.outcome.name}; effects were standardized mean differences, "
        "signed so that a positive value is benefit."
    )
    if citation := literature.source.citation:
        text += f" Source of the trial data: {sentence(citation)}"
    return text


def _anchor(result: Result) -> str | None:
    release = result.anchor
    if release is None or not is_anchored(result):
        return None
    text = (
        f"The target population was “{target_population(result)}”. The anchor, which is the "
        f"distribution of the untreated outcome, had {anchor_text(result)} (source: "
        f"{release.source.rstrip('.')})."
    )
    if has_internal_anchor(result):
        text += " It was pooled from trials' control arms and is not independent of the trials."
    return text


def _first_stage(result: Result) -> str | None:
    stage = result.analysis.first_stage
    if stage is None:
        return None
    is_baseline = result.spec.settings.specification.instrument == "baseline"
    return (
        f"Before any correction, we regressed the effect on the control arm's "
        f"{'baseline mean' if is_baseline else 'mean outcome'} and required a first-stage F of at "
        f"least 4 (observed F = {f_statistic(stage.f)})."
    )


def _model(result: Result) -> str:
    specification = result.spec.settings.specification
    publication = _SHAPES[specification.selection]
    if names := specification.selection_covariates:
        publication += f", adjusted for {listed(names)}"
    rate = "each stratum's" if specification.rates == "by_stratum" else "the overall"
    text = (
        f"We maximized {MODEL_SUMMARIES[result.model]}. The model had random effects, took the "
        f"chance of publication to be {publication}, and was calibrated to {rate} publication "
        "rate by a penalty."
    )
    return " ".join([text, *_departures(specification)])


def _departures(specification: Specification) -> list[str]:
    sentences = []
    if names := specification.outcome_covariates:
        sentences.append(f"The effect was adjusted for {listed(names)}.")
    if specification.shared_controls:
        sentences.append("Contrasts that shared a control arm were weighted for their correlation.")
    if specification.zero_slope:
        sentences.append("The slope of the effect on the control level was fixed at zero.")
    if coupling := specification.coupling:
        sentences.append(f"The control level swayed publication directly (ρ = {brief(coupling)}).")
    if weight := specification.penalty_weight:
        sentences.append(f"The penalty's weight was set to {brief(weight)}.")
    if specification.integration == "hermite24":
        sentences.append("Publication probabilities used 24-point Gauss-Hermite quadrature.")
    return sentences


def _interval(result: Result) -> str:
    draws = result.analysis.bootstrap
    if draws is None or result.interval is None:
        return "No interval was computed."
    steps = ["resampled trials", "redrew the number with a retrievable result"]
    matched = result.matched_anchor if is_anchored(result) else None
    is_rebuilt = matched is not None and matched.anchor.pooled_by is not None
    if is_rebuilt:
        steps.append("rebuilt the anchor")
    failed = f"; {draws.failed:,} did not converge and were left out" if draws.failed else ""
    text = (
        f"The {level_name(draws.level)} percentile interval came from "
        f"{counted(draws.draws, 'bootstrap draw')} that {listed(steps)} "
        f"(seed {draws.seed}{failed})."
    )
    return text + (" It holds the anchor fixed." if matched and not is_rebuilt else "")


def _conversion(result: Result) -> str | None:
    if not result.analysis.native:
        return None
    return "Effects in the outcome's unit are the standardized effects times the anchor SD."


def _robustness(result: Result) -> str | None:
    analysis, sentences = result.analysis, []
    varied = []
    for curve in analysis.curves:
        show = percent if curve.name == "registry_rate" else brief
        ends = " to ".join(map(show, curve.plausible_range))
        has_own_unit = curve.name in ("exclusion", "registry_rate")
        varied.append(ASSUMPTIONS[curve.name] + (f" ({ends})" if has_own_unit else ""))
    if varied:
        sentences.append(f"In sensitivity analyses we varied {listed(varied)}.")
    refitted = {refit.check for refit in analysis.refits if refit.estimate is not None}
    if names := [topic.title.lower() for topic in CHECKS if topic.name in refitted]:
        sentences.append(f"Further refits were: {listed(names)}.")
    return " ".join(sentences) or None


def _comparators(result: Result) -> str | None:
    names = [
        _METHOD_PHRASES.get(name, each.label)
        for name, each in result.comparators.items()
        if each.estimate is not None
    ]
    return f"For comparison we used {listed(names)}." if names else None


def _holdout(result: Result) -> str | None:
    if result.holdout is None:
        return None
    return (
        f"We kept {counted(result.holdout.unpublished.k, 'unpublished contrast')} out of the fit, "
        "and pooled all contrasts by DerSimonian-Laird random effects as a benchmark."
    )
