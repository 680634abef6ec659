"""A sound simulated literature on which every check can run, and one violation of each check."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from estimation.analysis import every_model
from estimation.checks import influence, refits, sensitivity
from estimation.checks.falsification import registry_falsification
from estimation.data import Dataset
from estimation.estimators.interface import Request
from estimation.primary import fit_primary
from estimation.results import Check, Verdict
from estimation.sample import keep_rows
from estimation.settings import Declarations, Settings, Specification
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.scenario import Scenario, Steps, Stratum

SCENARIO = replace(
    SCENARIOS["strong"], effect=0.4, strata=(Stratum("early", 0.5), Stratum("late", 0.5))
)
_FAR_BELOW = replace(SCENARIO, level_shift=-3.0)
_JOINT = Specification(model="joint")


class Study(NamedTuple):
    dataset: Dataset
    settings: Settings
    declarations: Declarations = Declarations()

    def with_columns(self, **columns: Any) -> "Study":
        contrasts = replace(self.dataset.contrasts, **columns)
        return self._replace(dataset=self.dataset._replace(contrasts=contrasts))

    def column(self, name: str) -> np.ndarray:
        return np.array(getattr(self.dataset.contrasts, name))


Build = Callable[[int, int], Study]


def simulated(scenario: Scenario = SCENARIO, **settings: Any) -> Build:
    """Adds three arbitrary classes, a faithful baseline, and one trial with a repeated arm."""

    def build(seed: int, index: int) -> Study:
        drawn = scenario.draw(seed, index)
        size = np.size(drawn.contrasts.effect)
        contrasts = replace(
            drawn.contrasts,
            baseline_mean=np.asarray(drawn.contrasts.control_mean) - 1,
            covariates={"class": np.array(["a", "b", "c"])[np.arange(size) % 3]},
        )
        chosen = Settings(**{"draws": 200, "class_covariate": "class"} | settings)
        return _repeat_first(Study(Dataset(contrasts, drawn.anchor, drawn.registry), chosen), 1)

    return build


def _repeat_first(study: Study, times: int) -> Study:
    rows = np.r_[np.zeros(times, dtype=int), np.arange(study.column("effect").size)]
    return study._replace(dataset=keep_rows(study.dataset, rows, study.settings.specification))


SOUND = simulated()
_UNSELECTED = simulated(replace(SCENARIO, publication=Steps(probabilities=(0.5,))))


def _altered(change: Callable[[Study], Study]) -> Build:
    return lambda seed, index: change(SOUND(seed, index))


def _inflated(study: Study, rows: Any, by: float) -> Study:
    effect = study.column("effect")
    effect[rows] += by
    return study.with_columns(effect=effect)


def _one_class_inflated(study: Study) -> Study:
    return _inflated(study, np.asarray(study.dataset.contrasts.covariates["class"]) == "a", 1.0)


def _unrelated_baseline(study: Study) -> Study:
    noise = np.random.default_rng(0).normal(size=study.column("effect").size)
    return study.with_columns(baseline_mean=noise)


def _rare_level(study: Study) -> Study:
    rare = np.arange(study.column("effect").size) == 5
    specification = Specification(outcome_covariates=("rare",), target_composition={"rare": 0.5})
    settings = replace(study.settings, specification=specification, class_covariate=None)
    return study.with_columns(covariates={"rare": rare.astype(float)})._replace(settings=settings)


@dataclass(frozen=True)
class Violation:
    description: str
    build: Build


VIOLATIONS = {
    "first_stage": Violation(
        "The effect does not depend on the control level",
        simulated(replace(SCENARIO, correlation=0.0)),
    ),
    "mechanical_relevance": Violation("`irrelevant`", simulated(SCENARIOS["irrelevant"])),
    "multi_start": Violation("No selection, so the likelihood is nearly flat in γ1", _UNSELECTED),
    "bounds": Violation("No selection, so γ1 is 0", _UNSELECTED),
    "bootstrap": Violation(
        "The target rests on a covariate that one trial has", _altered(_rare_level)
    ),
    "model_agreement": Violation("Trials lie 3 SDs below the anchor", simulated(_FAR_BELOW)),
    "anchored_residuals": Violation(
        "The target lies 8 SDs from the trials",
        simulated(specification=Specification(target_mean=8.0)),
    ),
    "anchor_test": Violation(
        "`joint`, with trials 2 SDs below the anchor",
        simulated(replace(SCENARIO, level_shift=-2.0), specification=_JOINT),
    ),
    "registry_falsification": Violation(
        "One stratum's probit is raised by 1",
        simulated(replace(SCENARIO, strata=(Stratum("early", 0.5), Stratum("late", 0.5, 1.0)))),
    ),
    "exclusion": Violation(
        "`joint`, with the threshold 0.15 below the truth",
        simulated(specification=_JOINT, threshold=0.25),
    ),
    "anchor_mean": Violation(
        "The anchor mean is known to ±4 SDs", simulated(anchor_mean_range=(-4, 4))
    ),
    "anchor_sd": Violation(
        "Trials lie 3 SDs below an anchor whose SD may be 100 times larger",
        simulated(_FAR_BELOW, anchor_sd_range=(1, 100)),
    ),
    "registry_rate": Violation(
        "The rate may be from 5% to 95%",
        _altered(lambda study: study._replace(declarations=Declarations(rate_range=(0.05, 0.95)))),
    ),
    "shared_control": Violation(
        "One outlying trial is entered as 40 contrasts",
        _altered(lambda study: _repeat_first(_inflated(study, [0, 1], 1.5), 38)),
    ),
    "native_scale": Violation(
        "The trials' SD is a third of the anchor's",
        _altered(lambda study: study.with_columns(pooled_sd=study.column("control_sd") / 3)),
    ),
    "baseline_instrument": Violation(
        "The baseline is unrelated to the effect", _altered(_unrelated_baseline)
    ),
    "leave_one_class_out": Violation(
        "One class of three has effects larger by 1", _altered(_one_class_inflated)
    ),
    "leave_one_trial_out": Violation(
        "One effect is too large by 6", _altered(lambda study: _inflated(study, 5, 6.0))
    ),
    "trimming": Violation(
        "Six effects are too large by 3",
        _altered(lambda study: _inflated(study, slice(5, 11), 3.0)),
    ),
    "ablation": Violation(
        "The true effect is −0.1, and selection hides its sign",
        simulated(replace(SCENARIO, effect=-0.1, correlation=0.6, completed=400)),
    ),
}


def verdict_of(name: str, study: Study) -> Verdict:
    """One check as `analyse` runs it, without the cost of the others."""
    primary = fit_primary(Request(*study))
    for check in primary.checks:
        if check.name == name:
            return check.verdict
    case, (_, anchor, registry) = primary.case, study.dataset
    if case is None or anchor is None or registry is None:
        return "not_testable"
    runs: dict[str, Callable[[], Check]] = {
        "model_agreement": lambda: refits.model_agreement(case, every_model(case, primary.result)),
        "registry_falsification": lambda: registry_falsification(case)[0],
        "exclusion": lambda: sensitivity.exclusion_curve(case).check,
        "anchor_mean": lambda: sensitivity.anchor_curve(case, anchor, "mean").check,
        "anchor_sd": lambda: sensitivity.anchor_curve(case, anchor, "sd").check,
        "registry_rate": lambda: sensitivity.rate_curve(case, registry).check,
        "native_scale": lambda: refits.native_scale(case, anchor).check,
        "baseline_instrument": lambda: refits.baseline_instrument(case, anchor).check,
        "leave_one_class_out": lambda: influence.leave_one_class_out(case).check,
        "leave_one_trial_out": lambda: influence.leave_one_trial_out(case)[0].check,
        "trimming": lambda: influence.trimming(case).check,
    }
    if name in runs:
        return runs[name]().verdict
    return next(
        each.check.verdict for each in case.fitted.further_checks() if each.check.name == name
    )
