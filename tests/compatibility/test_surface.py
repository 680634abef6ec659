from pathlib import Path

from tests.compatibility.surface import surface

# `fit` now chooses by the anchor flags. With those that it once required, that is still `paper`.
NO_LONGER_A_FIXED_DEFAULT = {"refanchor fit --model = 'paper'"}


def test_nothing_of_the_first_release_has_gone():
    released = Path(__file__).with_name("first_release.txt").read_text(encoding="utf-8")
    assert set(released.splitlines()) - surface() == NO_LONGER_A_FIXED_DEFAULT
