"""The other half of a step: from the currents to the next state, and the tallies."""

from battery_sim.engine.circuits.terminals import cell_current_a
from battery_sim.engine.effect_calls import STEP, call_effects
from battery_sim.engine.jit.records import pick_line, view, width
from battery_sim.engine.jit.vectors import anywhere
from battery_sim.engine.state import Cells, CellState, Model, PackState, Port
from battery_sim.physics import heat
from battery_sim.physics.ageing import throughput
from battery_sim.physics.cell import on_line
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where
from controllers.readings import REST_C_RATE


@inline
def count_energy(pack: PackState[Lanes], model: Model, port: Port, step_s: Lanes) -> None:
    pack.delivered_j += pack.load_w * step_s
    if anywhere(abs(pack.shortfall_w) > 0.0):
        shortfall_j = pack.shortfall_w * step_s
        pack.unserved_j += max(shortfall_j, 0.0)
        pack.refused_j += max(-shortfall_j, 0.0)
        limited_s = where(shortfall_j > 0.0, step_s, 0.0)
        pack.limited_s += limited_s
        pack.overheated_s += where(pack.hottest_c >= model.max_temperature_c, limited_s, 0.0)
        tapered = (shortfall_j * pack.demand > 0.0) & (abs(pack.load_a) < port.cutoff_a)
        pack.charged += where(tapered, 1.0, 0.0)  # Only once, since nothing is asked after it.
    if model.gathers:
        pack.elapsed_s += step_s
        pack.discharged_j += max(pack.load_w, 0.0) * step_s
        rest_a = REST_C_RATE * model.rated_ah
        pack.discharging_s += where(pack.load_a > rest_a, step_s, 0.0)
        pack.charging_s += where(pack.load_a < -rest_a, step_s, 0.0)


@inline
def optional_effects(
    cells: Cells,
    pack: PackState[Array],
    lanes: int,
    model: Model,
    entropic_lines: Array,
    effects: Ints,
) -> None:
    """Conduction, entropic heat and the effects with state. A plain Rint pack skips them all."""
    if not (effects[STEP, 0, 0] or model.entropic or model.conduction_w_per_k):
        return
    for i, record in enumerate(cells):
        left, right = cells[max(i - 1, 0)], cells[min(i + 1, len(cells) - 1)]
        for j in range(0, lanes, width(pack)):
            cell = view(record, j)
            neighbour_c = 0.5 * (view(left, j).temperature_c + view(right, j).temperature_c)
            cell.extra_heat_w = heat.conducted_heat_w(
                cell.temperature_c, neighbour_c, model.conduction_w_per_k
            )
            cell.effects_v, current_a = 0.0, cell_current_a(cell, view(pack, j))
            if model.entropic:
                line = pick_line(entropic_lines, cell.ocv_row - 1.0)
                v_per_k = on_line(*line, cell.soc)
                cell.extra_heat_w += heat.entropic_heat_w(current_a, cell.temperature_c, v_per_k)
    call_effects(effects[STEP], cells, pack, lanes)


@inline
def integrate(
    cell: CellState[Lanes], pack: PackState[Lanes], model: Model, steps: Lanes, variance_aa: Lanes
) -> None:
    """Hold the currents for `steps` of the model's steps. `cell.k_per_w` must be for as long.

    `variance_aa` is that of the cell's current in this time.
    """
    step_s, ohm, before_c = steps * model.step_s, cell.resistance_ohm, cell.temperature_c
    current_a = cell_current_a(cell, pack)
    counted_a = current_a + pack.miscount_a + cell.balancer_gain_error * cell.drawn_a
    size_a = abs(current_a)
    squared_aa = current_a * current_a + variance_aa
    heat_w = squared_aa * ohm + cell.extra_heat_w
    after_c = heat.next_temperature_c(
        before_c, heat_w, cell.coolant_c, cell.cooling_w_per_k, cell.k_per_w
    )
    loss_w = (cell.source_v - ohm * current_a) * (cell.drawn_a - cell.returned_a)

    cell.measured_v = cell.source_v - ohm * pack.load_a + cell.voltage_error_v  # balancer paused
    cell.soc -= current_a * cell.soc_per_a * steps + cell.leak_per_s * cell.soc * step_s
    cell.soc_estimate -= counted_a * cell.counted_soc_per_a * steps
    cell.temperature_c, cell.measured_c = after_c, after_c + cell.temperature_error_k

    mean_c = 0.5 * (before_c + after_c)
    cell.degree_seconds += mean_c * step_s
    cell.moved_a += size_a
    cell.moved_aa += squared_aa
    cell.moved_ac += size_a * mean_c
    pack.balancer_loss_j += loss_w * step_s
    if model.gathers:
        cell.counted_as += abs(counted_a) * step_s


@inline
def note_terminals(cell: CellState[Lanes], pack: PackState[Lanes]) -> None:
    """The last step's current and voltage. No step needs them, so they are noted on demand."""
    cell.current_a = cell_current_a(cell, pack)
    cell.voltage_v = cell.source_v - cell.resistance_ohm * cell.current_a


@inline
def gather(cell: CellState[Lanes], pack: PackState[Lanes], step_s: Lanes, steps: int) -> None:
    """Tally what an ageing law and a learner need from the last few steps."""
    cell.moved_as += cell.moved_a * step_s
    cell.soc_seconds += (cell.gathered_soc + cell.soc) * (0.5 * steps * step_s)
    cell.gathered_soc = cell.soc
    cell.lowest_soc = min(cell.lowest_soc, cell.soc)
    cell.highest_soc = max(cell.highest_soc, cell.soc)
    cell.lowest_estimate = min(cell.lowest_estimate, cell.soc_estimate)
    cell.ocv_estimate_v = cell.measured_v + cell.resistance_estimate_ohm * pack.measured_a
    cell.lowest_ocv_v = min(cell.lowest_ocv_v, cell.ocv_estimate_v)
    cell.highest_ocv_v = max(cell.highest_ocv_v, cell.ocv_estimate_v)


@inline
def age(cell: CellState[Lanes], model: Model, step_s: Lanes) -> None:
    """Age by the last few steps' charge, at their charge-weighted current and temperature."""
    per_a = 1.0 / (cell.moved_a + 1e-30)
    c_rate, mean_c = cell.moved_aa * per_a / model.rated_ah, cell.moved_ac * per_a
    capacities = cell.moved_a * (step_s / 3600.0 / model.rated_ah)
    per_capacity = throughput.damage_per_capacity(model.ageing, c_rate, mean_c)
    cell.damage += cell.ageing_rate * per_capacity * capacities
    cell.moved_a = cell.moved_aa = cell.moved_ac = 0.0
