import pytest

from benchmarks.check_calibration_violations import SOUND
from estimation.analysis import analyse
from estimation.settings import Declarations


@pytest.fixture(scope="session")
def sound():
    """A simulated literature on which every check can run."""
    declarations = Declarations(
        anchor_independent=True,
        anchor_trial_eligible=True,
        native_scale=True,
        unit="points",
        mcid=0.1,
        target_population="Simulated adults",
        rate_source="audited",
        rate_range=(0.55, 0.65),
    )
    return SOUND(0, 0)._replace(declarations=declarations)


@pytest.fixture(scope="session")
def sound_analysis(sound):
    return analyse(*sound.dataset, sound.settings, sound.declarations)
