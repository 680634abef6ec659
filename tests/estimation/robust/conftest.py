from dataclasses import replace

import pytest

from estimation.analysis import estimate
from estimation.settings import Settings, Specification
from estimation.simulation.catalogue import SCENARIOS


@pytest.fixture(scope="session")
def robust():
    """Settings of the robust model; keywords go to its specification."""

    def settings(seed=0, level=0.9, **specification):
        return Settings(
            specification=Specification(model="robust", **specification), seed=seed, level=level
        )

    return settings


@pytest.fixture(scope="session")
def world():
    """A simulated literature of about 40 trials, with a steep slope on the control level."""
    return replace(SCENARIOS["strong"], completed=100).draw(0)


@pytest.fixture(scope="session")
def fit(world, robust):
    return estimate(world.contrasts, world.anchor, world.registry, robust())
