"""How a fitted cell's resistance changes with temperature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from battery_sim.cells.sources import default_cell
from battery_sim.fitting.cell.measurements import Resampled
from battery_sim.support.arrays import Array
from battery_sim.support.units import ZERO_C_IN_K

ROOM_C = 25.0
# Tests that are closer than this count as one temperature. Within one test, temperature and SOC
# move together and cannot be told apart.
DISTINCT_K = 8.0
TABLE_STEP_K = 5.0


@dataclass(frozen=True)
class TemperatureTrend:
    """ln R is linear in 1/T, as Arrhenius has it, between the temperatures that were tested.

    With only one of them, the dependence is borrowed from the default cell.
    """

    tested_c: Array  # rising
    levels: Array  # the resistance at each, in any unit

    @property
    def is_fitted(self) -> bool:
        return len(self.tested_c) > 1

    @property
    def table_c(self) -> Array:
        """The temperatures at which to tabulate the resistance."""
        if not self.is_fitted:
            return np.array(default_cell().resistance_temperature_c)
        lowest = np.floor(min(self.tested_c[0], -30.0) / TABLE_STEP_K)
        highest = np.ceil(max(self.tested_c[-1], 60.0) / TABLE_STEP_K)
        return TABLE_STEP_K * np.arange(lowest, highest + 1, dtype=np.float64)

    def factor(self, temperature_c: ArrayLike) -> Array:
        """Resistance over that at 25 °C."""
        return self._level(temperature_c) / self._level(ROOM_C)

    def _level(self, temperature_c: ArrayLike) -> Array:
        if not self.is_fitted:
            return default_cell().resistance_grid_ohm(temperature_c, 0.5).ravel()
        at = -1 / (np.ravel(temperature_c) + ZERO_C_IN_K)
        tested, logs = -1 / (self.tested_c + ZERO_C_IN_K), np.log(self.levels)
        # Outside the tests, their overall trend goes on, unless it has the wrong sign.
        slope = min((logs[-1] - logs[0]) / (tested[-1] - tested[0]), 0.0)
        beyond = at - np.clip(at, tested[0], tested[-1])
        return np.exp(np.interp(at, tested, logs) + slope * beyond)


def working_temperature_c(steps: Resampled) -> float:
    """The cell's mean temperature, weighted towards the heavy loads that show its resistance."""
    if steps.temperature_c is None:
        return ROOM_C
    return float(np.average(steps.temperature_c, weights=steps.current_a**2 + 1e-12))


def tested_temperatures_c(tests: Sequence[Resampled]) -> Array:
    """The mean of each group of tests at about one temperature, from cold to warm."""
    groups: list[list[float]] = []
    for celsius in sorted(map(working_temperature_c, tests)):
        if groups and celsius - np.mean(groups[-1]) < DISTINCT_K:
            groups[-1].append(celsius)
        else:
            groups.append([celsius])
    return np.array([np.mean(group) for group in groups])
