"""A methods paragraph for a manuscript. It describes what was run, and nothing that was not."""

from estimation.measures import MEASURES
from estimation.settings import Specification
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted, markdown_text
from refanchor_data.report.answer import ASSUMPTIONS, TOPICS, across_rates
from refanchor_data.report.inputs import (
    MODEL_SUMMARIES,
    anchor_text,
    count_source,
    count_statement,
    evidence,
    outcome_name,
    target_population,
    zero_cells,
)
from refanchor_data.report.missing import missing_methods
from refanchor_data.report.units import (
    brief,
    f_statistic,
    joined,
    level_name,
    listed,
    percent,
    sentence,
)
from refanchor_data.report.view import has_internal_anchor, uses_anchor, view_of

REFERENCE = (
    "Dan K, Nakano R, Hoshino T. External anchors reveal target-population effects hidden by "
    "published clinical-trial evidence. Preprint."
)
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
    fitting = _posterior if result.model == "robust" else _likelihood
    return joined(
        "All data in this analysis are simulated." if result.simulated else None,
        _data(result),
        _anchor(result),
        count_statement(result),
        missing_methods(result) or count_source(result),
        fitting(result),
        f"No corrected estimate is reported. {result.reason}" if result.reason else None,
        _conversion(result),
        _robustness(result),
        _comparators(result),
        _holdout(result),
        f"Analyses used refanchor-data {result.provenance.package_version}.",
    )


def methods_markdown(result: Result) -> str:
    title, paragraph = markdown_text(result.title), markdown_text(methods_paragraph(result))
    return f"# Methods: {title}\n\n{paragraph}\n\n{REFERENCE}\n"


def _data(result: Result) -> str:
    literature, scale = result.literature, view_of(result).scale
    method = {
        "robust": "a Bayesian selection model that extends reference-anchored meta-analysis",
        "selection_only": "the variant of reference-anchored meta-analysis that uses no anchor",
    }.get(result.model, "reference-anchored meta-analysis")
    shown = "signed so that a positive value is benefit"
    if scale.is_logarithmic:
        shown = f"reported as the {scale.unit} of treatment against control"
    citation = literature.source.citation
    return joined(
        f"We analysed {evidence(result)} by {method} (Dan, Nakano and Hoshino).",
        f"The outcome was {name}." if (name := outcome_name(result)) else None,
        f"The effect measure was the {MEASURES[result.analysis.measure].label}, {shown}.",
        zero_cells(result),
        f"Source of the trial data: {sentence(citation)}" if citation else None,
    )


def _anchor(result: Result) -> str | None:
    release = result.anchor
    if release is None or not uses_anchor(result):
        return None
    text = (
        f"The target population was “{target_population(result)}”. The anchor, which is the "
        f"outcome without treatment, had {anchor_text(result)} (source: "
        f"{release.source.rstrip('.')})."
    )
    if has_internal_anchor(result):
        text += " It was pooled from trials' control arms and is not independent of the trials."
    return text


def _posterior(result: Result) -> str | None:
    """Describe the robust model, if it was fitted."""
    analysis, posterior = result.analysis, result.analysis.posterior
    if posterior is None and not across_rates(result):
        return None
    model = (
        "The model had random effects, which could be skewed or heavy-tailed. It averaged over "
        "smooth and stepped forms of selection on a trial's result, and over none at all, and "
        "allowed trials to be missing for reasons unrelated to their results."
    )
    if posterior is None:
        return f"{model} For want of a count, we fitted it across a range of publication rates."
    estimands = "over all completed trials"
    if analysis.target:
        estimands += " and, through the effect's slope on the control arm's outcome, at the anchor"
    return joined(
        model,
        *_departures(result.spec.settings.specification),
        f"We estimated the mean effect {estimands}, as the posterior median with an equal-tailed "
        f"{level_name(analysis.level)} credible interval that includes the uncertainty of the "
        f"count ({posterior.draws:,} draws, {posterior.effective_draws:,.0f} effective; seed "
        f"{posterior.seed}).",
        f"No target effect is reported. {analysis.target_withheld}"
        if analysis.target_withheld and uses_anchor(result)
        else None,
        "The model does not correct for inflation of the results that were published.",
    )


def _likelihood(result: Result) -> str:
    """Describe one of the paper's models, as far as it was fitted."""
    fitted = [] if result.estimate is None else [_model(result), _interval(result)]
    return joined(_first_stage(result), *fitted)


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
    matched = result.matched_anchor if uses_anchor(result) else None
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
    if result.analysis.risks:
        return (
            "The risk difference and number needed to treat apply the ratio to the anchor's risk."
        )
    if view_of(result).conversions:
        return (
            "The target effect in the outcome's unit is the standardized one times the anchor SD."
        )
    return None


def _robustness(result: Result) -> str | None:
    if result.estimate is None:
        return None
    analysis, sentences, varied = result.analysis, [], []
    for curve in analysis.curves:
        ends = ""
        if curve.name == "registry_rate":
            ends = f" ({' to '.join(map(percent, curve.plausible_range))})"
        elif curve.name == "exclusion":
            ends = f" (probit coefficients of {' to '.join(map(brief, curve.plausible_range))})"
        varied.append(ASSUMPTIONS[curve.name] + ends)
    if varied:
        sentences.append(f"In sensitivity analyses we varied {listed(varied)}.")
    refitted = {refit.check for refit in analysis.refits if refit.estimate is not None}
    if names := [topic.title.lower() for topic in TOPICS.values() if topic.name in refitted]:
        sentences.append(f"Further refits were: {listed(names)}.")
    return " ".join(sentences) or None


def _comparators(result: Result) -> str | None:
    names = [
        _METHOD_PHRASES.get(name, each.label)
        for name, each in result.comparators.items()
        if each.estimate is not None
    ]
    models = [each.model for each in result.analysis.models if each.estimate is not None]
    if others := [model for model in models if model != result.model]:
        names.append(f"the {listed(others)} model{'s' if len(others) > 1 else ''} of Dan et al")
    return f"For comparison we used {listed(names)}." if names else None


def _holdout(result: Result) -> str | None:
    if result.holdout is None:
        return None
    return (
        f"We kept {counted(result.holdout.unpublished.k, 'unpublished contrast')} aside as a test, "
        "and pooled all contrasts by DerSimonian-Laird random effects as a benchmark."
    )
