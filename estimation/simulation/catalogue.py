"""The named scenarios."""

from dataclasses import replace

from estimation.simulation.publication import Smooth, Steps
from estimation.simulation.scenario import Scenario

_STEP_RULE = Steps(probabilities=(0.2, 0.5, 1.0), cuts=(1.645, 1.96))
_PROBIT = Scenario(publication=Smooth(intercept=-1.0, on_statistic=0.5))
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
