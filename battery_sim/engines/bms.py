"""The BMS's part of a step: measure the load, and gather the readings that controllers see."""

from typing import Any

import numba

from battery_sim.compiling import greatest, inline, least
from battery_sim.engines.circuit import source_voltage_v
from battery_sim.engines.layout import Model
from battery_sim.physics import sensors


# These two are inlined by Numba itself, which lets `field` be a constant.
@numba.njit(inline="always")
def read_mean(cells: Any, lanes: int, field: str, mean: Any) -> None:
    share = 1.0 / len(cells)
    for j in range(lanes):
        mean[j] = 0.0
    for cell in cells:
        for j in range(lanes):
            mean[j] += share * cell[field][j]


@numba.njit(inline="always")
def read_range(cells: Any, lanes: int, field: str, low: Any, high: Any) -> None:
    for j in range(lanes):
        low[j], high[j] = 1e300, -1e300
    for cell in cells:
        for j in range(lanes):
            low[j], high[j] = least(low[j], cell[field][j]), greatest(high[j], cell[field][j])


@inline
def read_neighbours(cells: Any, lanes: int) -> None:
    for i, cell in enumerate(cells):
        left, right = cells[max(i - 1, 0)], cells[min(i + 1, len(cells) - 1)]
        for j in range(lanes):
            cell.neighbour_soc[j] = 0.5 * (left.soc_estimate[j] + right.soc_estimate[j])
        for j in range(lanes):
            cell.neighbour_c[j] = 0.5 * (left.measured_c[j] + right.measured_c[j])


@inline
def measure_load(pack: Any, lanes: int, model: Model) -> int:
    """Read the current sensor. Returns how many lanes have now rested long enough."""
    rested = 0
    for j in range(lanes):
        load_a = pack.load_a[j]
        pack.noise[j] = sensors.next_noise(pack.noise[j])
        measured_a = sensors.measured_current_a(
            load_a, model.gain_error, model.offset_a, model.noise_a, pack.noise[j]
        )
        pack.measured_a[j], pack.miscount_a[j] = measured_a, measured_a - load_a
        pack.counted_as[j] += abs(measured_a) * model.step_s
        resting = abs(load_a) < sensors.REST_C_RATE * model.rated_ah
        pack.rested_s[j] = (pack.rested_s[j] + model.step_s) * resting
        rested += pack.rested_s[j] >= model.rest_s
    return rested


@inline
def correct_after_rest(cells: Any, pack: Any, lanes: int, model: Model, ocv_lines: Any) -> None:
    """Replace the count with what the voltage says. Runs after the look-up of a step."""
    for j in range(lanes):
        if pack.rested_s[j] >= model.rest_s:
            pack.rested_s[j] = 0.0
            for cell in cells:
                rest_v = source_voltage_v(cell, j) + cell.voltage_error_v[j]
                soc = sensors.soc_after_rest(cell.soc_estimate[j], rest_v, ocv_lines)
                cell.soc_estimate[j] = soc
