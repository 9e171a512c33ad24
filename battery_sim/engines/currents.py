"""The electrical half of a step: from the state and the requests to the currents."""

import numpy as np

from battery_sim.arrays import Array
from battery_sim.compiling import inline
from battery_sim.engines.balancer import call_circuit
from battery_sim.engines.circuits.terminals import resistance_ohm, source_voltage_v
from battery_sim.engines.jit.records import view, width
from battery_sim.engines.jit.vectors import anywhere
from battery_sim.engines.layout import Cells, Model, PackState, Port, Tables
from battery_sim.lanes import Lanes, where
from battery_sim.physics import string
from battery_sim.physics.cell import ocv_row, resistance_row


@inline
def look_up(cells: Cells, lanes: int, tables: Tables) -> None:
    """Fetch the table segments that cells have moved into. That cannot be vectorised."""
    for cell in cells:
        for first in range(0, lanes, width(cell)):
            here = view(cell, first)
            # Rows are kept counted from 1, so that a cleared cell has none.
            row = ocv_row(here.soc) + 1.0
            if anywhere(abs(row - here.ocv_row) > 0.0):
                here.ocv_row = row
                for j in range(first, first + width(cell)):
                    line = tables.ocv[np.uint32(cell.ocv_row[j] - 1.0)]
                    cell.ocv_0[j], cell.ocv_1[j] = line[0] + cell.ocv_shift_v[j], line[1]
            row = resistance_row(here.soc, here.temperature_c) + 1.0
            if anywhere(abs(row - here.ohm_row) > 0.0):
                here.ohm_row = row
                for j in range(first, first + width(cell)):
                    patch = tables.resistance[np.uint32(cell.ohm_row[j] - 1.0)]
                    cell.ohm_0[j], cell.ohm_1[j] = patch[0], patch[1]
                    cell.ohm_2[j], cell.ohm_3[j] = patch[2], patch[3]


@inline
def solve(cells: Cells, packs: PackState[Array], lanes: int, model: Model, port: Port) -> None:
    """Find the string current. Where the balancer would break a limit, it sits this step out."""
    for attempt in range(2):
        call_circuit(cells, packs, lanes, model)
        for j in range(0, lanes if model.stands_by else 0, width(packs)):
            pack = view(packs, j)
            _draw_standby(cells, j, pack.standby_w * (1.0 - attempt * pack.overruled))
        if not serve_load(cells, packs, lanes, model, port):
            break
        for record in cells:
            for j in range(lanes):
                if packs.overruled[j]:
                    record.asked_transfer_a[j] = record.asked_bleed_a[j] = 0.0


@inline
def serve_load(cells: Cells, packs: PackState[Array], lanes: int, model: Model, port: Port) -> bool:
    """Serve as much as the limits allow. Returns whether any balancer must be overruled."""
    for j in range(0, lanes, width(packs)):
        _sum_string(cells, view(packs, j), j, model, port)
    # In a loop of its own, so that the lanes' square roots and divisions overlap.
    overruled = False
    for j in range(0, lanes, width(packs)):
        overruled |= _serve(view(packs, j), port)
    return overruled


@inline
def _draw_standby(cells: Cells, j: int, standby_w: Lanes) -> None:
    string_v = 0.0
    for record in cells:
        string_v += source_voltage_v(view(record, j))
    standby_a = standby_w / string_v
    for record in cells:
        view(record, j).drawn_a += standby_a


@inline
def _sum_string(cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port) -> None:
    string_v = string_ohm = sag_v = returned_w = 0.0
    most_in_a = most_out_a = 1e300
    for record in cells:
        cell = view(record, j)
        cell.source_v = source_v = source_voltage_v(cell)
        cell.resistance_ohm = ohm = resistance_ohm(cell)
        open_v = source_v - ohm * cell.drawn_a
        string_v += open_v
        string_ohm += ohm
        sag_v += ohm * cell.returned_a
        returned_w += open_v * cell.returned_a

        siemens = where(cell.temperature_c < model.max_temperature_c, 1.0 / ohm, 0.0)
        down_v, up_v = source_v - model.min_voltage_v, port.max_voltage_v - source_v
        out_a = string.headroom_a(down_v, siemens, cell.soc - model.min_soc, cell.a_per_soc)
        in_a = string.headroom_a(up_v, siemens, model.max_soc - cell.soc, cell.a_per_soc)
        most_out_a = min(most_out_a, out_a - cell.drawn_a)
        most_in_a = min(most_in_a, in_a + cell.drawn_a)
    if port.max_pack_v:
        # The inverter only holds back its own current, not that which the balancer returns.
        inverter_a = max(port.max_pack_v - string_v, 0.0) / string_ohm
        most_in_a = min(most_in_a, inverter_a + max(returned_w / string_v, 0.0) * (1.0 + 1e-3))
    pack.open_v, pack.ohm, pack.sag_v, pack.returned_w = string_v, string_ohm, sag_v, returned_w
    pack.lowest_a, pack.highest_a = -most_in_a, most_out_a


@inline
def _serve(pack: PackState[Lanes], port: Port) -> bool:
    asked = pack.demand * (1.0 - pack.charged)
    asked_w = asked * (1.0 if port.demand_is_power else 0.0)
    asked_a = asked - asked_w
    sums = pack.open_v, pack.ohm, pack.sag_v, pack.returned_w
    free_a, possible = string.string_current_a(asked_w, asked_a, *sums)
    string_a = min(max(free_a, pack.lowest_a), pack.highest_a)
    load_w = string.load_power_w(string_a, *sums)
    pack_v = pack.open_v - pack.ohm * string_a
    served = possible & (string_a == free_a)
    shortfall_w = where(served, 0.0, asked_w + asked_a * pack_v - load_w)
    # Curtailing may lessen the load, but never raise or reverse it.
    lessened = (load_w * asked >= 0.0) & (shortfall_w * asked > 0.0)
    allowed = (pack.lowest_a <= pack.highest_a) & (served | lessened)
    pack.string_a, pack.load_a = string_a, load_w / pack_v
    pack.load_w, pack.shortfall_w = load_w, shortfall_w
    pack.overruled = where(allowed, 0.0, 1.0)
    return anywhere(pack.overruled > 0.0)
