"""The named scenarios: eight main ones, then the further designs of Dan, Nakano and Hoshino."""

from dataclasses import dataclass, replace
from math import hypot

from estimation.simulation.scenario import Scenario, Smooth, Steps

_PROBIT_RULE = Smooth(intercept=-1.0, on_statistic=0.5)
_STEP_RULE = Steps(probabilities=(0.2, 0.5, 1.0), cuts=(1.645, 1.96))
_PROBIT = Scenario(publication=_PROBIT_RULE)
_STRONG = replace(_PROBIT, effect_sd=0.3, level_sd=1.8, correlation=0.85)

MAIN_SCENARIOS = {
    "probit": _PROBIT,
    "step": Scenario(publication=_STEP_RULE),
    "logit": Scenario(publication=Smooth(link="logit", intercept=-1.5, on_statistic=1.5)),
    "none": Scenario(publication=Steps(probabilities=(0.75,))),
    "strong": _STRONG,
    "strong-effect": replace(_STRONG, publication=Smooth(intercept=-0.8, on_effect=4.0)),
    "shifted": replace(_STRONG, level_shift=-0.5),
    "irrelevant": replace(_PROBIT, level_sd=0.3, correlation=0.0),
}
GRID_SIZES = (10, 20, 50, 100, 1000)
GRID_HETEROGENEITY = (0.0, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Family:
    """Scenarios that answer one question, and what had to be assumed where the paper is silent.

    `source` is the part of the paper that they follow, and empty if there is none.
    """

    title: str
    source: str
    assumed: str
    scenarios: dict[str, Scenario]


def grid_name(completed: int, effect_sd: float) -> str:
    return f"grid-{completed}-{effect_sd:g}"


_TARGETED = replace(_STRONG, publication=_STEP_RULE, completed=100)
_TRANSPORT_SD = hypot(0.6, 0.1)

FAMILIES = {
    "main": Family(
        "Main scenarios",
        "S3, Table S1",
        "Arm sizes have median 120 and log SD 0.6. The step rule publishes 20%, 50% and 100% of "
        "trials, with cuts at T = 1.645 and 1.96. The registry count is the realized one. `none`, "
        "`strong`, `strong-effect`, `shifted` and `irrelevant` are this project's own.",
        MAIN_SCENARIOS,
    ),
    "measures": Family(
        "Other effect measures",
        "",
        "These are this project's own, and `--measure` puts any other scenario on another measure. "
        "`md` and `binary` are `probit`, in points and in log odds ratios. `binary-no-slope` has "
        "arms of 30 to 100, risks of about 5% to 50%, no selection and no true slope on the risk.",
        {
            "md": replace(_PROBIT, measure="md"),
            "md-strong": replace(_STRONG, measure="md"),
            "binary": replace(_PROBIT, measure="log_or"),
            "binary-strong": replace(_STRONG, measure="log_or"),
            "binary-no-slope": replace(
                MAIN_SCENARIOS["none"],
                measure="log_or",
                level_sd=2.5,
                correlation=0.0,
                arm_people=(30, 100),
            ),
        },
    ),
    "mild-logit": Family(
        "Mild logit",
        "S3, Table S1",
        "The paper gives the form, logistic(γ0 + γ1 Y + γ2 log n), but no coefficients. These are "
        "the (−1, 0.5, 0) that it states for the probit.",
        {"mild-logit": Scenario(publication=Smooth(link="logit", intercept=-1.0, on_effect=0.5))},
    ),
    "anchor": Family(
        "A wrong anchor",
        "S3, S4",
        "The base is `probit`. The anchor's mean is wrong by ±0.5, or its SD is halved or doubled "
        "(the paper gives no factor). The truth stays 0.2.",
        {
            "anchor-low": replace(_PROBIT, anchor_mean=-0.5, anchor_error=-0.5),
            "anchor-high": replace(_PROBIT, anchor_mean=0.5, anchor_error=0.5),
            "anchor-narrow": replace(_PROBIT, anchor_sd=0.5),
            "anchor-wide": replace(_PROBIT, anchor_sd=2.0),
        },
    ),
    "exclusion": Family(
        "Publication that depends on the control level",
        "S4, S7",
        "The paper sweeps this term in its applications and reports no simulation of it. The base "
        "is `strong`, with ρ_C Z added to the probit at ±0.2 and ±0.5. The fits assume ρ_C = 0.",
        {
            f"exclusion{coupling:+}": replace(
                _STRONG, publication=replace(_PROBIT_RULE, on_control=coupling)
            )
            for coupling in (-0.5, -0.2, 0.2, 0.5)
        },
    ),
    "target": Family(
        "A target other than the trials' population",
        "S5",
        "`strong` with K = 100 and the step rule. The paper's shift of ±0.5 SD is read as half of "
        "τ0, ±0.9, which is what its stated movement of the estimate implies. The SD is halved or "
        "doubled. The truth is the effect at the declared target.",
        {
            "target-same": _TARGETED,
            "target-low": replace(_TARGETED, anchor_mean=-0.9),
            "target-high": replace(_TARGETED, anchor_mean=0.9),
            "target-narrow": replace(_TARGETED, anchor_sd=0.5),
            "target-wide": replace(_TARGETED, anchor_sd=2.0),
        },
    ),
    "transport": Family(
        "Transport without selection",
        "S5",
        "Completed trials at level −0.5 average 0.5 where the target has 0.2, so the slope is "
        "−0.6. K = 100 and a residual SD of 0.1 are assumed; 98% are published, at random.",
        {
            "transport-only": Scenario(
                publication=Steps(probabilities=(0.98,)),
                completed=100,
                effect_sd=_TRANSPORT_SD,
                correlation=-0.6 / _TRANSPORT_SD,
                level_shift=-0.5,
            )
        },
    ),
    "size": Family(
        "Study size drives both effect and publication",
        "S5, Table S12",
        "The paper does not define its size covariate c. Here it is the standardized log arm "
        "size, on top of `strong` with K = 100. The fits get c as a covariate, with target 0.",
        {
            "size-confound": replace(
                _STRONG,
                publication=Smooth(intercept=0.3, on_statistic=1.4, on_size_score=-1.3),
                completed=100,
                size_slope=-0.9,
            )
        },
    ),
    "ladder": Family(
        "Design-strength ladder",
        "S5, Table S5",
        "The paper does not state this design. `strong` stands in for it, at the paper's two "
        "sizes. Its oracle is the single probit fit, and its default the averaged one.",
        {f"ladder-{size}": replace(_STRONG, completed=size) for size in (100, 10_000)},
    ),
    "first-stage": Family(
        "First-stage strength",
        "Table S14",
        "The paper does not state this design. The base is `strong`, with the correlation lowered "
        "to 0.25, 0.45 and 0.65 to give a weak, a moderate and a strong first stage.",
        {
            f"first-stage-{correlation}": replace(_STRONG, correlation=correlation)
            for correlation in (0.25, 0.45, 0.65)
        },
    ),
    "registry": Family(
        "No registry rate",
        "S3",
        "The literatures of `probit` and `strong`, fitted without the registry penalty. An "
        "analysis never reports such an estimate.",
        {
            "probit-no-registry": replace(_PROBIT, registry_known=False),
            "strong-no-registry": replace(_STRONG, registry_known=False),
        },
    ),
    "grid": Family(
        "Number of trials and heterogeneity",
        "S3",
        "The base is `probit`. K counts completed trials, of which about 35% are published.",
        {
            grid_name(completed, effect_sd): replace(
                _PROBIT, completed=completed, effect_sd=effect_sd
            )
            for completed in GRID_SIZES
            for effect_sd in GRID_HETEROGENEITY
        },
    ),
}
SCENARIOS = {
    name: scenario for family in FAMILIES.values() for name, scenario in family.scenarios.items()
}
