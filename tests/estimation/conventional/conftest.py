import csv

import numpy as np
import pytest


@pytest.fixture(scope="session")
def published_example(reference_data):
    """(effect, se, total_n or None) of a data set that an R package documents."""

    def load(name):
        path = reference_data / "comparators" / f"{name}.csv"
        with path.open() as file:
            header = next(csv.reader(file))
        effect, spread, *sizes = np.loadtxt(path, delimiter=",", skiprows=1).T
        se = np.sqrt(spread) if header[1] in ("vi", "s2") else spread
        return effect, se, sizes[0] if sizes else None

    return load
