"""A stratified, clustered survey of the simulated population."""

import numpy as np

from refanchor_data.demo.world import UNTREATED_MEAN, UNTREATED_SD
from refanchor_data.tabular import Table

_STRATA = 15
_PSUS_PER_STRATUM = 2
_PEOPLE_PER_PSU = 400
_PSU_SD = 0.5
_REFUSED = 999


def simulated_survey(random: np.random.Generator) -> Table:
    """Only untreated adults with the condition have the anchor's distribution."""
    cluster = np.repeat(np.arange(_STRATA * _PSUS_PER_STRATUM), _PEOPLE_PER_PSU)
    people = cluster.size
    stratum, psu = np.divmod(cluster, _PSUS_PER_STRATUM)
    age = random.integers(12, 85, people)
    diagnosed = random.random(people) < 0.35
    treated = diagnosed & (random.random(people) < 0.3)
    expected = UNTREATED_MEAN - 10 * ~diagnosed - 4 * treated - 3 * (age < 18)
    of_cluster = random.normal(0, _PSU_SD, cluster.max() + 1)[cluster]
    score = random.normal(expected + of_cluster, np.sqrt(UNTREATED_SD**2 - _PSU_SD**2))
    columns = {
        "person": [f"simulated-{number}" for number in range(1, people + 1)],
        "stratum": (stratum + 1).tolist(),
        "psu": (psu + 1).tolist(),
        "weight": np.round(1000 * (1 + stratum % 3) * random.lognormal(0, 0.25, people)).tolist(),
        "age": age.tolist(),
        "diagnosed": diagnosed.astype(int).tolist(),
        "treated": treated.astype(int).tolist(),
        "score": np.where(random.random(people) < 0.02, _REFUSED, score.round(1)).tolist(),
    }
    return Table(list(columns), list(zip(*columns.values(), strict=True)))
