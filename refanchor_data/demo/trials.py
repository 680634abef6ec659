"""Every completed trial of the simulated world, and which of them were published."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.special import ndtr

from refanchor_data.demo.world import DRUG_CLASSES, TRUE_EFFECT, UNTREATED_MEAN, UNTREATED_SD
from refanchor_data.tabular import Table
from refanchor_data.trials.effect_sizes import pooled_sd

_COMPLETED = 300
_FIRST_DAY, _DAYS = date(2003, 1, 1), 19 * 365
# Sicker populations gain more. All three are in units of the untreated SD.
_LEVEL_SD, _EFFECT_PER_LEVEL, _RESIDUAL_SD = 0.5, 0.4, 0.12
_PUBLICATION_INTERCEPT, _PUBLICATION_SLOPE = -0.8, 0.7


@dataclass(frozen=True)
class Arm:
    mean: float
    sd: float
    n: int


@dataclass(frozen=True, kw_only=True)
class CompletedTrial:
    nct_id: str
    drug: str
    registered: date
    started: date
    treated: Arm
    control: Arm
    control_baseline: Arm
    published: bool


def completed_trials(random: np.random.Generator) -> list[CompletedTrial]:
    return [_trial(f"NCT8{number:07d}", random) for number in range(1, _COMPLETED + 1)]


def trial_table(trials: list[CompletedTrial]) -> Table:
    """The hidden trials are listed too, marked unpublished, to serve as the benchmark."""
    header = ["trial", "nct_id", "drug_class", "published"]
    header += [
        f"{arm}_{figure}" for arm in ("treated", "control") for figure in ("mean", "sd", "n")
    ]
    header += ["baseline_mean", "baseline_sd"]
    rows = [
        (
            *(f"Simulated {number}", trial.nct_id, DRUG_CLASSES[trial.drug], trial.published),
            *(trial.treated.mean, trial.treated.sd, trial.treated.n),
            *(trial.control.mean, trial.control.sd, trial.control.n),
            *(trial.control_baseline.mean, trial.control_baseline.sd),
        )
        for number, trial in enumerate(trials, 1)
    ]
    return Table(header, rows)


def _trial(nct_id: str, random: np.random.Generator) -> CompletedTrial:
    elapsed = random.random()
    registered = _FIRST_DAY + timedelta(days=int(elapsed * _DAYS))
    # Later trials are larger and more often registered in advance, so the strata differ in rate.
    size = round(float(np.clip(random.lognormal(math.log(45 + 70 * elapsed), 0.5), 20, 400)))
    days_to_start = round(random.normal(-60 + 150 * elapsed, 80))
    level = random.normal(0, _LEVEL_SD)
    effect = random.normal(TRUE_EFFECT + _EFFECT_PER_LEVEL * level, _RESIDUAL_SD)
    treated, control = _arm(level - effect, size, random), _arm(level, size, random)
    se = pooled_sd(treated.sd, size, control.sd, size) * math.sqrt(2 / size)
    statistic = (control.mean - treated.mean) / se
    return CompletedTrial(
        nct_id=nct_id,
        drug=str(random.choice(list(DRUG_CLASSES))),
        registered=registered,
        started=registered + timedelta(days=days_to_start),
        treated=treated,
        control=control,
        control_baseline=_arm(level, size, random),
        published=bool(
            random.random() < ndtr(_PUBLICATION_INTERCEPT + _PUBLICATION_SLOPE * statistic)
        ),
    )


def _arm(level: float, size: int, random: np.random.Generator) -> Arm:
    scores = random.normal(UNTREATED_MEAN + UNTREATED_SD * level, UNTREATED_SD, size)
    return Arm(round(float(scores.mean()), 2), round(float(scores.std(ddof=1)), 2), size)
