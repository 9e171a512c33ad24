"""The BMS's part of a step: measure the load, keep time, and correct the count after a rest."""

from battery_sim.arrays import Array
from battery_sim.compiling import inline
from battery_sim.engines.jit.vectors import anywhere
from battery_sim.engines.layout import Cells, Model, PackState
from battery_sim.lanes import Lanes, where
from battery_sim.physics import sensors
from battery_sim.physics.cell import on_line


@inline
def measure_load(pack: PackState[Lanes], model: Model) -> None:
    pack.noise = sensors.next_noise(pack.noise)
    pack.measured_a = sensors.measured_current_a(
        pack.load_a, model.gain_error, model.offset_a, model.noise_a, pack.noise
    )
    pack.miscount_a = pack.measured_a - pack.load_a


@inline
def keep_time(pack: PackState[Lanes], model: Model, step_s: Lanes) -> bool:
    """Returns whether any lane has now rested long enough to correct its count."""
    if model.gathers:
        pack.counted_as += abs(pack.measured_a) * step_s
    resting = abs(pack.load_a) < sensors.REST_C_RATE * model.rated_ah
    pack.time_s += step_s
    pack.idle_s = where(resting, pack.idle_s + step_s, 0.0)
    pack.rested_s = where(resting, pack.rested_s + step_s, 0.0)
    return anywhere(pack.rested_s >= model.rest_s)


@inline
def correct_after_rest(
    cells: Cells, packs: PackState[Array], lanes: int, model: Model, ocv_lines: Array
) -> None:
    """Replace the count with what the voltage says. Runs after the look-up of a step."""
    for j in range(lanes):
        if packs.rested_s[j] >= model.rest_s:
            packs.rested_s[j] = 0.0
            for cell in cells:
                ocv_v = on_line(cell.ocv_0[j], cell.ocv_1[j], cell.soc[j])
                rest_v = ocv_v - cell.rc_v[j] + cell.voltage_error_v[j]
                cell.soc_estimate[j] = sensors.soc_after_rest(
                    cell.soc_estimate[j], rest_v, ocv_lines, int(cell.ocv_row[j]) - 1
                )
