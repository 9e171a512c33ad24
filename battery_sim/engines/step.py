"""The compiled engine: step a block of packs through their demand."""

from typing import Any

from battery_sim.compiling import inline, kernel
from battery_sim.engines import bms, circuit
from battery_sim.engines.laws import call_law
from battery_sim.engines.layout import Model
from battery_sim.physics import heat
from battery_sim.physics.ageing import throughput
from battery_sim.physics.cell import next_rc_voltage_v, on_line
from battery_sim.vectors import WIDTH, view, where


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
        cells, pack, rested = blocks[block], packs[block], True
        due = 0  # steps until the next look-up
        for step in range(demand.shape[1]):
            if not due:
                circuit.look_up(cells, lanes, ocv_lines, patches)
                due = model.look_up_steps
            if rested:
                bms.correct_after_rest(cells, pack, lanes, model, ocv_lines)
            for j in range(lanes):
                pack.demand[j] = demand[block, step, j]
            for arm in range(len(laws)):
                if laws[arm]:
                    call_law(laws[arm], cells, packs[block:], lanes, arm, model, parameters[arm])
            circuit.solve(cells, pack, lanes, model)
            # Apart from the rest, so that a plain Rint pack does not pay for them.
            if model.rc_ratio or model.entropic or model.conduction_w_per_k:
                _optional_effects(cells, pack, lanes, model, entropic_lines)
            rested, due = False, due - 1
            for j in range(0, lanes, WIDTH):
                _count_energy(view(pack, j), model)
                rested |= bms.measure_load(view(pack, j), model)
            for j in range(0, lanes, WIDTH):
                for cell in cells:
                    _integrate(view(cell, j), view(pack, j), model)
            if not due or step + 1 == demand.shape[1]:
                for cell in cells:
                    for j in range(0, lanes, WIDTH):
                        _age(view(cell, j), model)
            if len(trace):
                _record(cells, trace[step])


@inline
def _count_energy(pack: Any, model: Model) -> None:
    shortfall_j = pack.shortfall_w * model.step_s
    pack.delivered_j += pack.load_w * model.step_s
    pack.unserved_j += max(shortfall_j, 0.0)
    pack.refused_j += max(-shortfall_j, 0.0)
    tapered = (shortfall_j < 0.0) & (abs(pack.load_a) < model.cutoff_a)
    pack.charged += where(tapered, 1.0, 0.0)  # Nothing is asked after this, so it happens once.


@inline
def _optional_effects(cells: Any, pack: Any, lanes: int, model: Model, entropic_lines: Any) -> None:
    """Conduction, the RC pair and entropic heat."""
    for i, record in enumerate(cells):
        left, right = cells[max(i - 1, 0)], cells[min(i + 1, len(cells) - 1)]
        for j in range(0, lanes, WIDTH):
            cell = view(record, j)
            neighbour_c = 0.5 * (view(left, j).temperature_c + view(right, j).temperature_c)
            cell.extra_heat_w = heat.conducted_heat_w(
                cell.temperature_c, neighbour_c, model.conduction_w_per_k
            )
            if model.rc_ratio:
                current_a = view(pack, j).string_a + cell.drawn_a
                rc_ohm = model.rc_ratio * cell.resistance_ohm
                cell.extra_heat_w += heat.joule_heat_w(cell.rc_v / rc_ohm, rc_ohm)
                cell.rc_v = next_rc_voltage_v(cell.rc_v, current_a, rc_ohm, model.rc_decay)
        for j in range(lanes if model.entropic else 0):
            v_per_k = on_line(entropic_lines[int(record.ocv_row[j])], record.soc[j])
            record.extra_heat_w[j] += heat.entropic_heat_w(
                pack.string_a[j] + record.drawn_a[j], record.temperature_c[j], v_per_k
            )


@inline
def _integrate(cell: Any, pack: Any, model: Model) -> None:
    step_s, ohm, before_c = model.step_s, cell.resistance_ohm, cell.temperature_c
    load_a, miscount_a, loss_j = pack.load_a, pack.miscount_a, pack.balancer_loss_j
    cell.current_a = current_a = pack.string_a + cell.drawn_a
    cell.voltage_v = cell.source_v - ohm * current_a
    cell.soc -= current_a * cell.soc_per_a + cell.leak_per_s * cell.soc * step_s
    heat_w = heat.joule_heat_w(current_a, ohm) + cell.extra_heat_w
    cell.temperature_c = heat.next_temperature_c(
        before_c, heat_w, cell.coolant_c, cell.cooling_w_per_k, cell.k_per_w
    )

    cell.soc_estimate -= (current_a + miscount_a) * cell.counted_soc_per_a
    cell.counted_as += abs(current_a + miscount_a) * step_s
    cell.measured_v = cell.source_v - ohm * load_a + cell.voltage_error_v  # balancer paused
    cell.measured_c = cell.temperature_c + cell.temperature_error_k

    mean_c = 0.5 * (before_c + cell.temperature_c)
    cell.degree_seconds += mean_c * step_s
    cell.moved_a += abs(current_a)
    cell.moved_aa += current_a * current_a
    cell.moved_ac += abs(current_a) * mean_c
    pack.balancer_loss_j = loss_j + cell.voltage_v * (cell.drawn_a - cell.returned_a) * step_s


@inline
def _age(cell: Any, model: Model) -> None:
    """Age by the last few steps' charge, at their charge-weighted current and temperature."""
    per_a = 1.0 / (cell.moved_a + 1e-30)
    c_rate, mean_c = cell.moved_aa * per_a / model.rated_ah, cell.moved_ac * per_a
    capacities = cell.moved_a * (model.step_s / 3600.0 / model.rated_ah)
    per_capacity = throughput.damage_per_capacity(model.ageing, c_rate, mean_c)
    cell.damage += cell.ageing_rate * per_capacity * capacities
    cell.moved_a = cell.moved_aa = cell.moved_ac = 0.0


@inline
def _record(cells: Any, rows: Any) -> None:
    for i, cell in enumerate(cells):
        rows[i, 0], rows[i, 1] = cell.soc[0], cell.soc_estimate[0]
        rows[i, 2], rows[i, 3] = cell.temperature_c[0], cell.voltage_v[0]
        rows[i, 4], rows[i, 5] = cell.current_a[0], cell.drawn_a[0]
