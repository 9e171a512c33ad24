"""The BMS's part of a step: measure the load, and gather the readings that controllers see."""

from typing import Any

from battery_sim.compiling import inline
from battery_sim.engines.layout import Model
from battery_sim.physics import sensors
from battery_sim.physics.cell import on_line
from battery_sim.vectors import anywhere, view, where

# The readings that each entry of `wanted` stands for.
SUMMARIES = (
    "mean_soc",
    "mean_voltage_v",
    "mean_temperature_c",
    "min_soc max_soc",
    "min_voltage_v max_voltage_v",
)


@inline
def summarise(cells: Any, pack: Any, j: int, wanted: tuple[bool, ...]) -> None:
    """Make the readings of the whole pack. The compiler drops the work on those not wanted."""
    soc = volts = celsius = 0.0
    min_soc = min_v = 1e300
    max_soc = max_v = -1e300
    for record in cells:
        cell = view(record, j)
        soc, volts, celsius = (
            soc + cell.soc_estimate,
            volts + cell.measured_v,
            celsius + cell.measured_c,
        )
        min_soc, max_soc = min(min_soc, cell.soc_estimate), max(max_soc, cell.soc_estimate)
        min_v, max_v = min(min_v, cell.measured_v), max(max_v, cell.measured_v)
    share = 1.0 / len(cells)
    if wanted[0]:
        pack.mean_soc = soc * share
    if wanted[1]:
        pack.mean_v = volts * share
    if wanted[2]:
        pack.mean_c = celsius * share
    if wanted[3]:
        pack.min_soc, pack.max_soc = min_soc, max_soc
    if wanted[4]:
        pack.min_v, pack.max_v = min_v, max_v


@inline
def read_neighbours(cells: Any, j: int) -> None:
    for i, record in enumerate(cells):
        cell = view(record, j)
        left, right = view(cells[max(i - 1, 0)], j), view(cells[min(i + 1, len(cells) - 1)], j)
        cell.neighbour_soc = 0.5 * (left.soc_estimate + right.soc_estimate)
        cell.neighbour_c = 0.5 * (left.measured_c + right.measured_c)


@inline
def measure_load(pack: Any, model: Model) -> bool:
    """Read the current sensor. Returns whether any lane has now rested long enough."""
    pack.noise = sensors.next_noise(pack.noise)
    pack.measured_a = sensors.measured_current_a(
        pack.load_a, model.gain_error, model.offset_a, model.noise_a, pack.noise
    )
    pack.miscount_a = pack.measured_a - pack.load_a
    pack.counted_as += abs(pack.measured_a) * model.step_s
    resting = abs(pack.load_a) < sensors.REST_C_RATE * model.rated_ah
    pack.rested_s = where(resting, pack.rested_s + model.step_s, 0.0)
    return anywhere(pack.rested_s >= model.rest_s)


@inline
def correct_after_rest(cells: Any, packs: Any, lanes: int, model: Model, ocv_lines: Any) -> None:
    """Replace the count with what the voltage says. Runs after the look-up of a step."""
    for j in range(lanes):
        if packs.rested_s[j] >= model.rest_s:
            packs.rested_s[j] = 0.0
            for cell in cells:
                ocv_v = on_line((cell.ocv_0[j], cell.ocv_1[j]), cell.soc[j])
                rest_v = ocv_v - cell.rc_v[j] + cell.voltage_error_v[j]
                soc = sensors.soc_after_rest(cell.soc_estimate[j], rest_v, ocv_lines)
                cell.soc_estimate[j] = soc
