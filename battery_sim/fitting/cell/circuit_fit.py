"""Fit the resistance against SOC and temperature, and an RC pair, to dynamic tests.

Given the RC pair's ratio and time constant, the engine's equations are linear in the resistances.
So the search covers only those two and any hysteresis's swing, and least squares gives the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, nnls
from scipy.signal import lfilter

from battery_sim.cells.sources import default_cell
from battery_sim.cells.tabulation import OCV_SOC
from battery_sim.fitting.cell.alignment import Aligned
from battery_sim.fitting.cell.measurements import STEP_S, Resampled, branch_along
from battery_sim.physics.hysteresis import USUAL_SWING_SOC
from battery_sim.support.arrays import Array
from battery_sim.support.units import ZERO_C_IN_K

# A drive cycle repeats about every 0.1 of SOC, so closer nodes would follow the cycle and not
# the cell. They are closer near empty, where resistance rises steeply.
RESISTANCE_SOC = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
# Below this, resistance only rises, ever faster. A hard test hits its voltage limit before the
# cell is empty, and the rise that it saw is continued from there.
KNEE_SOC = 0.3
# The weight of a step between nodes against the whole test: it decides only unvisited nodes.
SMOOTHING = 1e-4
SWINGS_SOC = (0.005, 1.0)
_NODES = np.eye(len(RESISTANCE_SOC))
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


@dataclass(frozen=True)
class Circuit:
    """A fitted equivalent circuit. Its resistance is `trend` times a curve of SOC."""

    curves_ohm: Array  # a row for each of trend.tested_c, and a column for each RESISTANCE_SOC
    trend: TemperatureTrend
    rc_ratio: float  # the RC pair's resistance over the series resistance
    rc_time_constant_s: float
    half_gap_v: Array  # of hysteresis, at each of OCV_SOC
    swing_soc: float

    def at(self, soc: ArrayLike, temperature_c: ArrayLike | None = None) -> Array:
        """The series resistance, by default at 25 °C."""
        return _weights(soc, temperature_c, self.trend) @ self.curves_ohm.ravel()

    def heat_w(self, test: Aligned) -> Array:
        """The heat that the cell gives off in each step of a test."""
        current_a, ohm = test.steps.current_a, self.at(test.soc, test.steps.temperature_c)
        lagged_v = lagged(current_a * ohm, self.rc_time_constant_s)
        gap_w = current_a * _hysteresis_v(test, self.half_gap_v, self.swing_soc)
        return current_a**2 * ohm + self.rc_ratio * lagged_v**2 / ohm - gap_w


def _hysteresis_v(test: Aligned, half_gap_v: Array, swing_soc: float) -> Array:
    if not half_gap_v.any():
        return np.zeros(len(test.soc))
    return branch_along(test.soc, swing_soc) * np.interp(test.soc, OCV_SOC, half_gap_v)


def fit_circuit(
    tests: Sequence[Aligned], trend: TemperatureTrend, rc: bool, half_gap_v: Array
) -> Circuit:
    """Fit the resistance at each SOC and temperature, the RC pair if `rc`, and any hysteresis."""
    curves = len(trend.tested_c)
    shapes, roughness = np.kron(np.eye(curves), _resistance_shapes()), _roughness(tests, curves)
    loads_a = [
        _weights(test.soc, test.steps.temperature_c, trend) * test.steps.current_a[:, None]
        for test in tests
    ]
    # The baseline lies below the OCV by its own drop, so only the excess current counts.
    baselines_a = [_weights(test.soc, None, trend) * test.baseline_a[:, None] for test in tests]
    # It is the lower branch of any hysteresis, too.
    means_v = [test.baseline_v + np.interp(test.soc, OCV_SOC, half_gap_v) for test in tests]
    drops_v = [mean_v - test.steps.voltage_v for mean_v, test in zip(means_v, tests, strict=True)]

    def fitted(parts: Sequence[Array]) -> Array:
        return np.concatenate([part[test.fitted] for part, test in zip(parts, tests, strict=True)])

    load_a, baseline_a = fitted(loads_a), fitted(baselines_a)

    @cache
    def target_for(swing_soc: float) -> Array:
        above_v = fitted([_hysteresis_v(test, half_gap_v, swing_soc) for test in tests])
        return np.append(fitted(drops_v) + above_v, np.zeros(len(roughness)))

    def solve(
        ratio: float, time_constant_s: float, swing_soc: float = USUAL_SWING_SOC
    ) -> tuple[Circuit, Array]:
        target_v = target_for(swing_soc)
        lagged_a = fitted([lagged(each, time_constant_s) for each in loads_a])
        matrix = np.vstack([load_a - baseline_a + ratio * (lagged_a - baseline_a), roughness])
        ohm = shapes @ nnls(matrix @ shapes, target_v)[0]
        circuit = Circuit(
            ohm.reshape(curves, -1), trend, ratio, time_constant_s, half_gap_v, swing_soc
        )
        return circuit, matrix @ ohm - target_v

    pair = np.array([0.0, STEP_S])
    longest_s = max(len(test.soc) for test in tests) * STEP_S / 4
    lowest, highest = (1e-3, STEP_S, SWINGS_SOC[0]), (100.0, longest_s, SWINGS_SOC[1])
    if rc:
        starts = [(1.0, seconds) for seconds in np.geomspace(2 * STEP_S, longest_s / 2, 6)]
        pair = fit_positive(lambda free: solve(*free)[1], starts, lowest[:2], highest[:2])
    if not half_gap_v.any():
        return solve(*pair)[0]
    # The swing is searched last, since a wide one can pass for a larger RC pair.
    held = 0 if rc else 2
    swings = [(*pair, swing_soc)[held:] for swing_soc in np.geomspace(0.01, 0.8, 9)]
    best = fit_positive(
        lambda free: solve(*pair[:held], *free)[1], swings, lowest[held:], highest[held:]
    )
    return solve(*pair[:held], *best)[0]


def measured_trend(circuit: Circuit, tests: Sequence[Aligned]) -> TemperatureTrend:
    """The trend that the circuit shows, at the SOCs above the knee that all the tests load."""
    seen = np.min([test.steps.current_a**2 @ _soc_weights(test.soc) for test in tests], axis=0)
    weights = (seen + 1e-9) * np.where(RESISTANCE_SOC >= KNEE_SOC, 1.0, 1e-3)
    tested_c = circuit.trend.tested_c
    levels = [np.average(circuit.at(RESISTANCE_SOC, at), weights=weights) for at in tested_c]
    return TemperatureTrend(tested_c, np.maximum(levels, 1e-9))


def _soc_weights(soc: ArrayLike) -> Array:
    return np.column_stack([np.interp(np.ravel(soc), RESISTANCE_SOC, node) for node in _NODES])


def _weights(soc: ArrayLike, temperature_c: ArrayLike | None, trend: TemperatureTrend) -> Array:
    """How much each node of each curve counts, with a row for each SOC and its temperature."""
    celsius, nodes = np.ravel(ROOM_C if temperature_c is None else temperature_c), _soc_weights(soc)
    factor = trend.factor(celsius)
    curves = [np.interp(celsius, trend.tested_c, one) for one in np.eye(len(trend.tested_c))]
    return np.hstack([nodes * (factor * curve)[:, None] for curve in curves])


def _roughness(tests: Sequence[Aligned], curves: int) -> Array:
    """Rows that penalise a change between nodes, and between the curves of two temperatures."""
    # Below the knee, a steady rise is not rough.
    knee = int(np.searchsorted(RESISTANCE_SOC, KNEE_SOC))
    along = np.vstack([np.diff(_NODES[:knee], 2, axis=0), np.diff(_NODES[knee - 1 :], axis=0)])
    between = np.kron(np.diff(np.eye(curves), axis=0), _NODES)
    squared_a = np.mean([np.sum(test.steps.current_a[test.fitted] ** 2) for test in tests])
    return np.sqrt(SMOOTHING * squared_a) * np.vstack([np.kron(np.eye(curves), along), between])


def _resistance_shapes() -> Array:
    """Columns whose sums, with no negative weight, are the curves that a resistance may follow."""
    free, low = RESISTANCE_SOC[RESISTANCE_SOC >= KNEE_SOC], RESISTANCE_SOC <= KNEE_SOC
    hats = [np.interp(RESISTANCE_SOC, free, node) for node in np.eye(len(free))]
    ramps = [np.maximum(start - RESISTANCE_SOC, 0.0) for start in RESISTANCE_SOC[low][1:]]
    return np.column_stack(hats + ramps)


def lagged(values: Array, time_constant_s: float) -> Array:
    """A first-order lag that starts from zero, at the start of each step."""
    decay = np.exp(-STEP_S / time_constant_s)
    return lfilter([0.0, 1 - decay], [1.0, -decay], values, axis=0)


def fit_positive(
    errors: Callable[[Array], Array],
    starts: Sequence[Sequence[float]],
    lowest: Sequence[float],
    highest: Sequence[float],
) -> Array:
    """Least squares for values that must be positive, begun from the best of `starts`."""

    def of_logs(logs: Array) -> Array:
        return errors(np.exp(logs))

    best = min(np.log(starts), key=lambda logs: float(np.sum(of_logs(logs) ** 2)))
    return np.exp(least_squares(of_logs, best, bounds=(np.log(lowest), np.log(highest))).x)
