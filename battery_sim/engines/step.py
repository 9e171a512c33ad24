"""The compiled engine: step a block of packs through their demand."""

from typing import Any

from battery_sim.compiling import greatest, inline, kernel
from battery_sim.engines import bms, circuit
from battery_sim.engines.laws import call_law
from battery_sim.engines.layout import Model
from battery_sim.physics import ageing, heat
from battery_sim.physics.cell import next_rc_voltage_v, ocv_row, on_line


@kernel
def advance(
    blocks: Any,
    packs: Any,
    lanes: int,
    model: Model,
    ocv_lines: Any,
    entropic_lines: Any,
    patches: Any,
    laws: Any,
    parameters: Any,
    demand: Any,
    trace: Any,
) -> None:
    """Step each block through its demand. `laws` holds each arm's address, or 0 if it is idle."""
    for block in range(len(blocks)):
        cells, pack, rested = blocks[block], packs[block], lanes
        for step in range(demand.shape[1]):
            if step % model.look_up_steps == 0:
                circuit.look_up(cells, lanes, ocv_lines, patches)
            if rested:
                bms.correct_after_rest(cells, pack, lanes, model, ocv_lines)
            for arm in range(len(laws)):
                if laws[arm]:
                    call_law(laws[arm], cells, packs[block:], lanes, arm, model, parameters[arm])
            circuit.solve(cells, pack, lanes, model, demand[block, step])
            _count_energy(pack, lanes, model)
            rested = bms.measure_load(pack, lanes, model)
            _optional_effects(cells, pack, lanes, model, entropic_lines)
            _integrate(cells, pack, lanes, model)
            if (step + 1) % model.look_up_steps == 0 or step + 1 == demand.shape[1]:
                _age(cells, lanes, model)
            if len(trace):
                _record(cells, trace[step])


@inline
def _count_energy(pack: Any, lanes: int, model: Model) -> None:
    for j in range(lanes):
        shortfall_j = pack.shortfall_w[j] * model.step_s
        pack.delivered_j[j] += pack.load_w[j] * model.step_s
        pack.unserved_j[j] += max(shortfall_j, 0.0)
        pack.refused_j[j] += max(-shortfall_j, 0.0)
        tapered = (shortfall_j < 0.0) & (abs(pack.load_a[j]) < model.cutoff_a)
        pack.charged[j] = greatest(pack.charged[j], 1.0 * tapered)


@inline
def _optional_effects(cells: Any, pack: Any, lanes: int, model: Model, entropic_lines: Any) -> None:
    """Each in a loop of its own, so that a plain Rint pack does not pay for them."""
    if not (model.rc_ratio or model.entropic or model.conduction_w_per_k):
        return
    for i, cell in enumerate(cells):
        left, right = cells[max(i - 1, 0)], cells[min(i + 1, len(cells) - 1)]
        for j in range(lanes):
            neighbour_c = 0.5 * (left.temperature_c[j] + right.temperature_c[j])
            cell.extra_heat_w[j] = heat.conducted_heat_w(
                cell.temperature_c[j], neighbour_c, model.conduction_w_per_k
            )
        if model.rc_ratio:
            for j in range(lanes):
                current_a, rc_v = pack.string_a[j] + cell.drawn_a[j], cell.rc_v[j]
                rc_ohm = model.rc_ratio * cell.resistance_ohm[j]
                cell.extra_heat_w[j] += heat.joule_heat_w(rc_v / rc_ohm, rc_ohm)
                cell.rc_v[j] = next_rc_voltage_v(rc_v, current_a, rc_ohm, model.rc_decay)
        if model.entropic:
            for j in range(lanes):
                v_per_k = on_line(entropic_lines[ocv_row(cell.soc[j])], cell.soc[j])
                cell.extra_heat_w[j] += heat.entropic_heat_w(
                    pack.string_a[j] + cell.drawn_a[j], cell.temperature_c[j], v_per_k
                )


@inline
def _integrate(cells: Any, pack: Any, lanes: int, model: Model) -> None:
    step_s = model.step_s
    for cell in cells:
        for j in range(lanes):
            current_a, ohm = pack.string_a[j] + cell.drawn_a[j], cell.resistance_ohm[j]
            voltage_v = cell.source_v[j] - ohm * current_a
            cell.current_a[j], cell.voltage_v[j] = current_a, voltage_v
            pack.balancer_loss_j[j] += voltage_v * (cell.drawn_a[j] - cell.returned_a[j]) * step_s
            leak = cell.leak_per_s[j] * cell.soc[j] * step_s
            cell.soc[j] -= current_a * cell.soc_per_a[j] + leak

            counted_a = current_a + pack.miscount_a[j]
            cell.soc_estimate[j] -= counted_a * cell.counted_soc_per_a[j]
            cell.counted_as[j] += abs(counted_a) * step_s
            paused_v = cell.source_v[j] - ohm * pack.load_a[j]
            cell.measured_v[j] = paused_v + cell.voltage_error_v[j]
    for cell in cells:
        for j in range(lanes):
            current_a, before_c = cell.current_a[j], cell.temperature_c[j]
            heat_w = heat.joule_heat_w(current_a, cell.resistance_ohm[j]) + cell.extra_heat_w[j]
            after_c = heat.next_temperature_c(
                before_c, heat_w, cell.coolant_c[j], cell.cooling_w_per_k[j], cell.k_per_w[j]
            )
            cell.temperature_c[j] = after_c
            cell.measured_c[j] = after_c + cell.temperature_error_k[j]

            mean_c = 0.5 * (before_c + after_c)
            cell.degree_seconds[j] += mean_c * step_s
            cell.moved_a[j] += abs(current_a)
            cell.moved_aa[j] += current_a * current_a
            cell.moved_ac[j] += abs(current_a) * mean_c


@inline
def _age(cells: Any, lanes: int, model: Model) -> None:
    """Age by the last few steps' charge, at their charge-weighted current and temperature."""
    for cell in cells:
        for j in range(lanes):
            moved_a = cell.moved_a[j] + 1e-30
            c_rate, mean_c = cell.moved_aa[j] / moved_a / model.rated_ah, cell.moved_ac[j] / moved_a
            capacities = cell.moved_a[j] * model.step_s / 3600.0 / model.rated_ah
            per_capacity = ageing.damage_per_capacity(model.ageing, c_rate, mean_c)
            cell.damage[j] += cell.ageing_rate[j] * per_capacity * capacities
            cell.moved_a[j] = cell.moved_aa[j] = cell.moved_ac[j] = 0.0


@inline
def _record(cells: Any, rows: Any) -> None:
    for i, cell in enumerate(cells):
        rows[i, 0], rows[i, 1] = cell.soc[0], cell.soc_estimate[0]
        rows[i, 2], rows[i, 3] = cell.temperature_c[0], cell.voltage_v[0]
        rows[i, 4], rows[i, 5] = cell.current_a[0], cell.drawn_a[0]
