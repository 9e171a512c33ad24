"""Heat capacity and cooling, from how a cell's case warms in dynamic tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from battery_sim.cells.source_names import DEFAULT_SOURCE
from battery_sim.cells.sources import default_cell
from battery_sim.fitting.cell.alignment import Aligned
from battery_sim.fitting.cell.circuit_fit import Circuit, fit_positive, lagged
from battery_sim.fitting.cell.measurements import STEP_S
from battery_sim.support.arrays import Array

MIN_WARMING_K = 0.5


@dataclass(frozen=True)
class ThermalFit:
    heat_capacity_j_per_k: float
    cooling_w_per_k: float
    is_fitted: bool
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Warming:
    heat_w: Array
    rise_k: Array


def fit_thermal(circuit: Circuit, tests: Sequence[Aligned], capacity_ah: float) -> ThermalFit:
    """Fit heat capacity and cooling where the cell warms, or else scale the default cell's."""
    names = ", ".join(test.steps.name for test in tests)
    # A rested cell is at ambient, and reading it off the same sensor cancels the sensor's offset.
    logged = [
        _Warming(circuit.heat_w(test), celsius - celsius[0])
        for test in tests
        if (celsius := test.steps.temperature_c) is not None
    ]
    if not logged:
        return _scaled_from_default(capacity_ah, f"{names}: has no cell temperature")
    clear = [warming for warming in logged if _warms_clearly(warming)]
    if not clear:
        reason = f"{names}: the cell does not warm with its load by a clear {MIN_WARMING_K} K"
        return _scaled_from_default(capacity_ah, reason)
    time_constant_s, k_per_w, _ = _fit(clear)
    cautions = []
    if time_constant_s > _longest_s(clear):
        cautions.append(
            f"{names}: ends before the cell's temperature settles, so cooling_w_per_k is "
            "rough. Log the rest after the test too."
        )
    return ThermalFit(time_constant_s / k_per_w, 1 / k_per_w, True, tuple(cautions))


def _warms_clearly(warming: _Warming) -> bool:
    *_, errors_k = _fit([warming])
    warms = (warming.rise_k + errors_k).max() >= MIN_WARMING_K
    return bool(warms and errors_k.std() <= 0.7 * warming.rise_k.std())


def _longest_s(warmings: Sequence[_Warming]) -> float:
    return max(len(warming.rise_k) for warming in warmings) * STEP_S


def _fit(warmings: Sequence[_Warming]) -> tuple[float, float, Array]:
    """The time constant, the steady rise for each watt, and the errors."""
    rise_k = np.concatenate([warming.rise_k for warming in warmings])

    def solve(time_constant_s: float) -> tuple[float, float, Array]:
        lagged_w = np.concatenate([lagged(each.heat_w, time_constant_s) for each in warmings])
        k_per_w = np.linalg.lstsq(lagged_w[:, None], rise_k)[0].item()
        return time_constant_s, k_per_w, k_per_w * lagged_w - rise_k

    duration_s = _longest_s(warmings)
    starts = [[seconds] for seconds in np.geomspace(10 * STEP_S, 5 * duration_s, 8)]
    best = fit_positive(lambda values: solve(values[0])[2], starts, [STEP_S], [10 * duration_s])
    return solve(best[0])


def _scaled_from_default(capacity_ah: float, reason: str) -> ThermalFit:
    caution = (
        f"{reason}, so heat_capacity_j_per_k and cooling_w_per_k are not fitted, only scaled from "
        f"{DEFAULT_SOURCE} by capacity. Set both under [cell], or fit a test that logs the "
        "case temperature as the cell warms."
    )
    like = default_cell()
    size = capacity_ah / like.capacity_ah
    heat_capacity, cooling = like.heat_capacity_j_per_k, like.cooling_w_per_k
    return ThermalFit(heat_capacity * size, cooling * size ** (2 / 3), False, (caution,))
