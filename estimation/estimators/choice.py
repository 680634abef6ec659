"""Which estimator fits each model."""

from estimation.estimators.interface import Estimator
from estimation.estimators.likelihood.estimator import LikelihoodEstimator
from estimation.estimators.robust.estimator import RobustEstimator
from estimation.settings import PAPER_MODELS, Model

ESTIMATOR_OF: dict[Model, Estimator] = {
    "robust": RobustEstimator(),
    **dict.fromkeys(PAPER_MODELS, LikelihoodEstimator()),
}
