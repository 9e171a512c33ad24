"""The compiled engine: step blocks of packs through their demand, in steps of one length."""

from collections.abc import Sequence

import numpy as np

from battery_sim.engine import bms, currents, integration, inverter
from battery_sim.engine.circuit_calls import call_circuit
from battery_sim.engine.controller_calls import ControllerTable, call_controller, playing
from battery_sim.engine.jit.records import load, view, width
from battery_sim.engine.state import Cells, Model, PackState, Tables
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import inline, kernel
from battery_sim.support.lanes import where


@kernel
def advance(
    blocks: Sequence[Cells],
    packs: Sequence[PackState[Array]],
    lanes: int,
    model: Model,
    tables: Tables,
    controllers: ControllerTable,
    effects: Ints,
    demand: Array,
    trace: np.ndarray,
) -> None:
    first_arm, last_arm = playing(controllers)
    for block in range(len(blocks)):
        cells, pack, rested = blocks[block], packs[block], True
        due = 0  # steps until the next look-up
        for step in range(demand.shape[1]):
            if not due:
                currents.look_up(cells, lanes, model, tables)
                due = model.look_up_steps
            if rested:
                bms.correct_after_rest(cells, pack, lanes, model, tables, effects[block])
            for j in range(0, lanes, width(pack)):
                view(pack, j).demand = load(demand[block, step], j)
                if model.port.float_v:
                    own = view(pack, j)
                    inverter.choose_stage(cells, own, j, model, model.port, own.demand)
                    own.demand = where(own.drain > 0.0, own.drain, own.demand)
            for arm in range(first_arm, last_arm + 1):
                call_controller(controllers, arm, block, cells, pack, lanes, model)
            call_circuit(cells, pack, lanes, model)
            if model.most_unserved_j:
                currents.stop_spent_packs(cells, pack, lanes, model)
            currents.solve(cells, pack, lanes, model, model.port, True)
            integration.optional_effects(cells, pack, lanes, model, tables.entropic, effects[block])
            rested, due = False, due - 1
            for j in range(0, lanes, width(pack)):
                integration.count_energy(view(pack, j), model, model.port, model.step_s)
                if model.port.float_v:
                    inverter.keep_time(view(pack, j), model)
                bms.measure_load(view(pack, j), model)
                rested |= bms.keep_time(view(pack, j), model, model.step_s)
            for j in range(0, lanes, width(pack)):
                for cell in cells:
                    integration.integrate(view(cell, j), view(pack, j), model, 1.0, 0.0)
            if not due or step + 1 == demand.shape[1]:
                _tally(cells, pack, lanes, model, model.look_up_steps - due)
            if len(trace):
                _record(cells, pack, trace[step])
        for j in range(0, lanes, width(pack)):
            for cell in cells:
                integration.note_terminals(view(cell, j), view(pack, j))


@inline
def _tally(cells: Cells, pack: PackState[Array], lanes: int, model: Model, steps: int) -> None:
    for cell in cells:
        for j in range(0, lanes, width(cell)):
            if model.gathers:
                integration.gather(view(cell, j), view(pack, j), model.step_s, steps)
            integration.age(view(cell, j), model, model.step_s)


@inline
def _record(cells: Cells, pack: PackState[Array], rows: np.ndarray) -> None:
    for i, cell in enumerate(cells):
        integration.note_terminals(view(cell, 0), view(pack, 0))
        row = rows[i]
        row.soc, row.soc_estimate = cell.soc[0], cell.soc_estimate[0]
        row.temperature_c, row.voltage_v = cell.temperature_c[0], cell.voltage_v[0]
        row.current_a, row.balancing_a = cell.current_a[0], cell.drawn_a[0]
