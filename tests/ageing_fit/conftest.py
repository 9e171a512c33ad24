import itertools

import numpy as np
import pandas as pd
import pytest

STORED = [(t, s, s, 0.0, 0.0) for t, s in itertools.product((10, 25, 45), (0.2, 0.9))]
CYCLED = [
    (10, 0.0, 1.0, 0.5, 1.0),
    (25, 0.0, 1.0, 0.5, 0.5),
    (45, 0.0, 1.0, 1.0, 1.0),
    (25, 0.1, 0.5, 1.5, 1.0),
    (25, 0.6, 1.0, 0.5, 2.0),
    (45, 0.3, 0.7, 0.5, 0.5),
    (10, 0.5, 0.9, 1.0, 2.0),
    (25, 0.0, 0.8, 1.5, 0.5),
]


def true_capacity(days, cycles, celsius, low, high, charge, discharge):
    """The manual's equations, written apart from the project's."""
    x = (1 / 298.15 - 1 / (celsius + 273.15)) / 8.3144
    socs = low + (high - low) * (np.arange(200) + 0.5) / 200
    k_t = 0.02 * np.exp(40e3 * x + 0.8 * (socs - 0.5)).mean()
    stress = 0.6 * (high - low - 1) + 0.4 * (socs.mean() - 0.5)
    k_n = 0.06 * np.exp(-12e3 * x + stress + 0.45 * (charge - 0.5) + 0.2 * (discharge - 0.5))
    return 1 - k_t * (days / 365.25) ** 0.6 - k_n * (cycles / 1000) ** 0.8


@pytest.fixture(scope="session")
def make_tests():
    def make(stored=STORED, cycled=CYCLED, cells=1, noise=0.0, pace=1.0):
        rows, random = [], np.random.default_rng(1)
        stresses = ("temperature_c", "soc_low", "soc_high", "charge_c_rate", "discharge_c_rate")
        for (n, setting), cell in itertools.product(enumerate([*stored, *cycled]), range(cells)):
            for days in (0, 20, 50, 100, 200, 300):
                cycles = 3.0 * days * (setting[3] > 0)
                loss = pace * (1 - true_capacity(days, cycles, *setting))
                loss += random.normal(0, noise) * (days > 0)
                rows.append(
                    {"cell": f"P{n}-{cell}", "condition": f"P{n}", "days": days}
                    | {"full_cycles": cycles, **dict(zip(stresses, setting, strict=True))}
                    | {"capacity": round(1 - loss, 6)}
                )
        return pd.DataFrame(rows)

    return make
