"""The names of the checks and of the five questions, in the order that results list them."""

from typing import NamedTuple


class Topic(NamedTuple):
    name: str
    title: str
    description: str


CHECKS = (
    Topic("first_stage", "First stage", "The effect moves with the control level."),
    Topic(
        "mechanical_relevance",
        "Mechanical relevance",
        "The first stage is more than sampling error shared by the effect and the control mean.",
    ),
    Topic(
        "multi_start",
        "Multi-start agreement",
        "Searches from dispersed starts reach the same optimum.",
    ),
    Topic("bounds", "Parameters at bounds", "No parameter is held back by a bound of the search."),
    Topic("bootstrap", "Bootstrap", "Nearly all bootstrap draws give a fit."),
    Topic("convergence", "Convergence", "The posterior is computed precisely enough to report."),
    Topic(
        "posterior_predictive",
        "Posterior predictive check",
        "The published results look like those that the fitted model would produce.",
    ),
    Topic("prior_sensitivity", "Prior sensitivity", "The conclusion holds under other priors."),
    Topic(
        "slope_transport",
        "Mildest and most severe trials",
        "The other trials' slope predicts the effects in the mildest and most severe patients.",
    ),
    Topic(
        "model_agreement",
        "Model agreement",
        "The paper, joint and transport models lead to the same conclusion.",
    ),
    Topic(
        "anchored_residuals",
        "Anchored residuals",
        "The anchor lies among the control levels of the published trials.",
    ),
    Topic(
        "anchor_test",
        "Joint against transport",
        "Completed trials are not shown to differ in control level from the anchor.",
    ),
    Topic(
        "registry_falsification",
        "Registry falsification",
        "The publication rate that the model implies in each stratum agrees with the registry.",
    ),
    Topic(
        "exclusion",
        "Exclusion curve",
        "The conclusion holds if the control level acts on publication directly.",
    ),
    Topic("anchor_mean", "Anchor mean curve", "The conclusion holds over the anchor mean's range."),
    Topic("anchor_sd", "Anchor SD curve", "The conclusion holds over the anchor SD's range."),
    Topic(
        "registry_rate",
        "Registry rate curve",
        "The conclusion holds over the range of the registry rate.",
    ),
    Topic(
        "posting",
        "Posting curve",
        "The conclusion holds if unpublished trials post results according to what they found.",
    ),
    Topic(
        "shared_control",
        "Shared control arms",
        "The conclusion holds when contrasts that share a control arm are correlated.",
    ),
    Topic(
        "native_scale",
        "Native-scale refit",
        "The conclusion holds for mean differences in the outcome's own unit.",
    ),
    Topic(
        "baseline_instrument",
        "Baseline as control level",
        "The conclusion holds with the control arm's baseline as the control level.",
    ),
    Topic(
        "leave_one_class_out",
        "Leave one class out",
        "The conclusion holds without any one class of treatment.",
    ),
    Topic(
        "leave_one_trial_out",
        "Leave one trial out",
        "The conclusion holds without any one trial.",
    ),
    Topic("trimming", "Trimming", "The conclusion holds without the most outlying trials."),
    Topic(
        "ablation",
        "Ablation",
        "The conclusion holds with the selection correction alone and the target shift alone.",
    ),
)

QUESTIONS = (
    Topic(
        "credible_anchor",
        "Credible anchor",
        "Does the anchor describe untreated, trial-eligible people, from a source other than "
        "these trials?",
    ),
    Topic(
        "first_stage_relevance",
        "First-stage relevance",
        "Do the trials show how the effect moves with the control level?",
    ),
    Topic(
        "exclusion_sensitivity",
        "Exclusion sensitivity",
        "Would the conclusion stand if the control level itself swayed publication?",
    ),
    Topic(
        "registry_calibration",
        "Registry calibration",
        "Does the publication rate come from a registry, and does the model agree with it?",
    ),
    Topic(
        "target_interpretation",
        "Target interpretation",
        "Is the target population stated, and the effect given in a unit that clinicians use?",
    ),
)


_PAPER_ONLY = {
    *("mechanical_relevance", "multi_start", "bounds", "bootstrap", "anchor_test"),
    *("shared_control", "ablation"),
}
_ROBUST_ONLY = {
    *("convergence", "posterior_predictive", "prior_sensitivity", "slope_transport", "posting")
}


def checks_of(model: str) -> tuple[Topic, ...]:
    """Return the checks that an analysis led by this model lists, in order."""
    foreign = _PAPER_ONLY if model == "robust" else _ROBUST_ONLY
    return tuple(topic for topic in CHECKS if topic.name not in foreign)
