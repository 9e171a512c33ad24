"""The BMS's part of a step: measure the load, keep time, and correct the count after a rest."""

from battery_sim.engine.circuits.terminals import source_voltage_v
from battery_sim.engine.effect_calls import AFTER_REST, BEFORE_REST, call_effects
from battery_sim.engine.jit.records import pick_patch, view, width
from battery_sim.engine.jit.vectors import anywhere
from battery_sim.engine.state import Cells, Model, PackState, Tables
from battery_sim.physics import sensors
from battery_sim.physics.cell import OCV_SEGMENTS, VOLTAGE_SEGMENTS, segment
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where
from controllers.readings import REST_C_RATE


@inline
def measure_load(pack: PackState[Lanes], model: Model) -> None:
    pack.noise = sensors.next_noise(pack.noise)
    _measure(pack, model, model.noise_a)


@inline
def measure_mean_load(pack: PackState[Lanes], model: Model) -> None:
    """Over a stride, the sensor's noise averages out."""
    _measure(pack, model, 0.0)


@inline
def _measure(pack: PackState[Lanes], model: Model, noise_a: float) -> None:
    pack.measured_a = sensors.measured_current_a(
        pack.load_a, model.gain_error, model.offset_a, noise_a, pack.noise
    )
    pack.miscount_a = pack.measured_a - pack.load_a
    if model.knows_no_load:
        pack.miscount_a = where(pack.load_a == 0.0, 0.0, pack.miscount_a)


@inline
def keep_time(pack: PackState[Lanes], model: Model, step_s: Lanes) -> bool:
    """Returns whether any lane has now rested long enough to correct its count."""
    if model.gathers:
        pack.counted_as += abs(pack.measured_a) * step_s
        pack.counted_out_as += max(pack.measured_a, 0.0) * step_s
    resting = abs(pack.load_a) < REST_C_RATE * model.rated_ah
    pack.time_s += step_s
    pack.idle_s = where(resting, pack.idle_s + step_s, 0.0)
    pack.rested_s = where(resting, pack.rested_s + step_s, 0.0)
    return anywhere(pack.rested_s >= model.rest_s)


@inline
def correct_after_rest(
    cells: Cells, packs: PackState[Array], lanes: int, model: Model, tables: Tables, effects: Ints
) -> None:
    """Replace the count with what the voltage says. Runs after the look-up of a step."""
    any_due = False
    for j in range(0, lanes, width(packs)):
        any_due |= anywhere(view(packs, j).rested_s >= model.rest_s)
    if not any_due:
        return
    call_effects(effects[BEFORE_REST], cells, packs, lanes)
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        due = pack.rested_s >= model.rest_s
        pack.rested_s = where(due, 0.0, pack.rested_s)
        total_soc = least_soc = 0.0 * pack.rested_s
        for record in cells:
            cell = view(record, j)
            rest_v = source_voltage_v(cell) + cell.voltage_error_v + cell.expected_drop_v
            soc = sensors.soc_at_rest(rest_v, *_line_at(rest_v, tables))
            cell.rest_soc = where(due, soc, sensors.UNKNOWN_SOC)
            total_soc, least_soc = total_soc + soc, min(least_soc, cell.rest_soc)
        pack.rest_soc = where(least_soc < 0.0, sensors.UNKNOWN_SOC, total_soc / len(cells))
    call_effects(effects[AFTER_REST], cells, packs, lanes)
    for j in range(0, lanes, width(packs)):
        for record in cells:
            cell = view(record, j)
            cell.soc_estimate = where(cell.rest_soc >= 0.0, cell.rest_soc, cell.soc_estimate)


@inline
def _line_at(voltage_v: Lanes, tables: Tables) -> tuple[Lanes, Lanes]:
    """The intercept and slope of the OCV's segment that holds this voltage."""
    lines, last = tables.ocv, OCV_SEGMENTS - 1
    empty_v, full_v = lines[0, 0], lines[last, 0] + lines[last, 1]
    position = (voltage_v - empty_v) * (VOLTAGE_SEGMENTS / (full_v - empty_v))
    row = segment(position, VOLTAGE_SEGMENTS)
    bend_v, bend_soc, below_v, above_v = pick_patch(tables.ocv_bends, row)
    slope_v = where(voltage_v < bend_v, below_v, above_v)
    return bend_v - slope_v * bend_soc, slope_v
