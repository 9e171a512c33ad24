"""The electrical half of a step: from the state and the requests to the currents."""

from typing import Any

import numpy as np

from battery_sim.compiling import inline
from battery_sim.engines.layout import Model
from battery_sim.physics import balancer, string
from battery_sim.physics.cell import ocv_row, on_line, on_patch, resistance_row
from battery_sim.vectors import WIDTH, anywhere, view, where


@inline
def look_up(cells: Any, lanes: int, ocv_lines: Any, patches: Any) -> None:
    """Fetch each cell's table segments. This cannot be vectorised, so it skips some steps."""
    for cell in cells:
        for j in range(0, lanes, WIDTH):
            here = view(cell, j)
            here.ocv_row = ocv_row(here.soc)
            here.ohm_row = resistance_row(here.soc, here.temperature_c)
        for j in range(lanes):
            line, patch = ocv_lines[np.uint32(cell.ocv_row[j])], patches[np.uint32(cell.ohm_row[j])]
            cell.ocv_0[j], cell.ocv_1[j] = line[0], line[1]
            cell.ohm_0[j], cell.ohm_1[j] = patch[0], patch[1]
            cell.ohm_2[j], cell.ohm_3[j] = patch[2], patch[3]


@inline
def _source_voltage_v(cell: Any) -> Any:
    return on_line((cell.ocv_0, cell.ocv_1), cell.soc) - cell.rc_v


@inline
def _resistance_ohm(cell: Any) -> Any:
    patch = cell.ohm_0, cell.ohm_1, cell.ohm_2, cell.ohm_3
    return on_patch(patch, cell.soc, cell.temperature_c) * cell.resistance_factor


@inline
def solve(cells: Any, packs: Any, lanes: int, model: Model) -> None:
    """Find the string current. Where the balancer would break a limit, it sits this step out."""
    for _ in range(2):
        for j in range(0, lanes, WIDTH):
            _run_balancer(cells, j, model)
            _sum_string(cells, view(packs, j), j, model)
        # In a loop of its own, so that the lanes' square roots and divisions overlap.
        overruled = False
        for j in range(0, lanes, WIDTH):
            overruled |= _serve(view(packs, j), model)
        if not overruled:
            break
        for record in cells:
            for j in range(lanes):
                if packs.overruled[j]:
                    record.asked_transfer_a[j] = record.asked_bleed_a[j] = 0.0


@inline
def _run_balancer(cells: Any, j: int, model: Model) -> None:
    limit_a = model.transfer_limit_a
    for record in cells:
        cell = view(record, j)
        cell.transfer_a = balancer.granted_a(cell.asked_transfer_a, -limit_a, limit_a)
        cell.bleed_a = balancer.granted_a(cell.asked_bleed_a, 0.0, model.bleed_limit_a)
        drawn_a, cell.returned_a = balancer.cell_to_pack_a(cell.transfer_a, model.efficiency)
        cell.drawn_a = drawn_a + cell.bleed_a
    if model.neighbour_links:
        _route_along_links(cells, j, model)


@inline
def _route_along_links(cells: Any, j: int, model: Model) -> None:
    """A link carries what the cells before it want to be rid of, up to its rating."""
    mean_a = chain_a = left_a = 0.0
    for record in cells:
        mean_a += view(record, j).transfer_a / len(cells)
    for i, record in enumerate(cells):
        cell, rating_a = view(record, j), model.transfer_limit_a if i + 1 < len(cells) else 0.0
        chain_a += cell.transfer_a - mean_a
        right_a = balancer.granted_a(chain_a, -rating_a, rating_a)
        drawn_a, net_a = balancer.neighbour_a(left_a, right_a, model.efficiency)
        cell.drawn_a, cell.returned_a, cell.transfer_a = drawn_a + cell.bleed_a, net_a, net_a
        left_a = right_a


@inline
def _sum_string(cells: Any, pack: Any, j: int, model: Model) -> None:
    string_v = string_ohm = sag_v = returned_w = 0.0
    most_in_a = most_out_a = 1e300
    for record in cells:
        cell = view(record, j)
        cell.source_v = source_v = _source_voltage_v(cell)
        cell.resistance_ohm = ohm = _resistance_ohm(cell)
        open_v = source_v - ohm * cell.drawn_a
        string_v += open_v
        string_ohm += ohm
        sag_v += ohm * cell.returned_a
        returned_w += open_v * cell.returned_a

        siemens = where(cell.temperature_c < model.max_temperature_c, 1.0 / ohm, 0.0)
        down_v, up_v = source_v - model.min_voltage_v, model.max_voltage_v - source_v
        out_a = string.headroom_a(down_v, siemens, cell.soc - model.min_soc, cell.a_per_soc)
        in_a = string.headroom_a(up_v, siemens, model.max_soc - cell.soc, cell.a_per_soc)
        most_out_a = min(most_out_a, out_a - cell.drawn_a)
        most_in_a = min(most_in_a, in_a + cell.drawn_a)
    pack.open_v, pack.ohm, pack.sag_v, pack.returned_w = string_v, string_ohm, sag_v, returned_w
    pack.lowest_a, pack.highest_a = -most_in_a, most_out_a


@inline
def _serve(pack: Any, model: Model) -> bool:
    """Serve as much as the limits allow. Returns whether any balancer must be overruled."""
    asked = pack.demand * (1.0 - pack.charged)
    asked_w = asked * (1.0 if model.demand_is_power else 0.0)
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
