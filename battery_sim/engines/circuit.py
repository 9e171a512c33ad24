"""The electrical half of a step: from the state and the requests to the currents."""

from typing import Any

from battery_sim.compiling import greatest, inline, least
from battery_sim.engines.layout import Model
from battery_sim.physics import balancer, string
from battery_sim.physics.cell import ocv_row, on_line, on_patch, resistance_row


@inline
def look_up(cells: Any, lanes: int, ocv_lines: Any, patches: Any) -> None:
    """Fetch each cell's table segments. This cannot be vectorised, so it skips some steps."""
    for cell in cells:
        for j in range(lanes):
            line = ocv_lines[ocv_row(cell.soc[j])]
            patch = patches[resistance_row(cell.soc[j], cell.temperature_c[j])]
            cell.ocv_0[j], cell.ocv_1[j] = line[0], line[1]
            cell.ohm_0[j], cell.ohm_1[j] = patch[0], patch[1]
            cell.ohm_2[j], cell.ohm_3[j] = patch[2], patch[3]


@inline
def source_voltage_v(cell: Any, j: int) -> float:
    return on_line((cell.ocv_0[j], cell.ocv_1[j]), cell.soc[j]) - cell.rc_v[j]


@inline
def _resistance_ohm(cell: Any, j: int) -> float:
    patch = cell.ohm_0[j], cell.ohm_1[j], cell.ohm_2[j], cell.ohm_3[j]
    return on_patch(patch, cell.soc[j], cell.temperature_c[j]) * cell.resistance_factor[j]


@inline
def solve(cells: Any, pack: Any, lanes: int, model: Model, demand: Any) -> None:
    """Find the string current. Where the balancer would break a limit, it sits this step out."""
    for _ in range(2):
        _run_balancer(cells, pack, lanes, model)
        _sum_string(cells, pack, lanes, model)
        if not _serve(pack, lanes, model, demand):
            break
        for cell in cells:
            for j in range(lanes):
                if pack.overruled[j]:
                    cell.asked_transfer_a[j] = cell.asked_bleed_a[j] = 0.0


@inline
def _run_balancer(cells: Any, pack: Any, lanes: int, model: Model) -> None:
    limit_a = model.transfer_limit_a
    for cell in cells:
        for j in range(lanes):
            transfer_a = balancer.granted_a(cell.asked_transfer_a[j], -limit_a, limit_a)
            bleed_a = balancer.granted_a(cell.asked_bleed_a[j], 0.0, model.bleed_limit_a)
            drawn_a, cell.returned_a[j] = balancer.cell_to_pack_a(transfer_a, model.efficiency)
            cell.transfer_a[j], cell.bleed_a[j] = transfer_a, bleed_a
            cell.drawn_a[j] = drawn_a + bleed_a
    if model.neighbour_links:
        _route_along_links(cells, pack, lanes, model)


@inline
def _route_along_links(cells: Any, pack: Any, lanes: int, model: Model) -> None:
    """A link carries what the cells before it want to be rid of, up to its rating."""
    limit_a = model.transfer_limit_a
    for j in range(lanes):
        pack.mean_transfer_a[j] = pack.chain_a[j] = pack.link_a[j] = 0.0
    for cell in cells:
        for j in range(lanes):
            pack.mean_transfer_a[j] += cell.transfer_a[j] / len(cells)
    for i, cell in enumerate(cells):
        rating_a = limit_a if i + 1 < len(cells) else 0.0
        for j in range(lanes):
            pack.chain_a[j] += cell.transfer_a[j] - pack.mean_transfer_a[j]
            link_a = balancer.granted_a(pack.chain_a[j], -rating_a, rating_a)
            drawn_a, net_a = balancer.neighbour_a(pack.link_a[j], link_a, model.efficiency)
            cell.drawn_a[j], cell.returned_a[j] = drawn_a + cell.bleed_a[j], net_a
            cell.transfer_a[j], pack.link_a[j] = net_a, link_a


@inline
def _sum_string(cells: Any, pack: Any, lanes: int, model: Model) -> None:
    for j in range(lanes):
        pack.open_v[j] = pack.ohm[j] = pack.sag_v[j] = pack.returned_w[j] = 0.0
        pack.lowest_a[j], pack.highest_a[j] = -1e300, 1e300
    for cell in cells:
        for j in range(lanes):
            source_v, ohm = source_voltage_v(cell, j), _resistance_ohm(cell, j)
            cell.source_v[j], cell.resistance_ohm[j] = source_v, ohm
            drawn_a = cell.drawn_a[j]
            open_v = source_v - ohm * drawn_a
            pack.open_v[j] += open_v
            pack.ohm[j] += ohm
            pack.sag_v[j] += ohm * cell.returned_a[j]
            pack.returned_w[j] += open_v * cell.returned_a[j]

            soc, a_per_soc = cell.soc[j], cell.a_per_soc[j]
            siemens = (cell.temperature_c[j] < model.max_temperature_c) / ohm
            down_v, up_v = source_v - model.min_voltage_v, model.max_voltage_v - source_v
            out_a = string.headroom_a(down_v, siemens, soc - model.min_soc, a_per_soc)
            in_a = string.headroom_a(up_v, siemens, model.max_soc - soc, a_per_soc)
            pack.highest_a[j] = least(pack.highest_a[j], out_a - drawn_a)
            pack.lowest_a[j] = greatest(pack.lowest_a[j], -in_a - drawn_a)


@inline
def _serve(pack: Any, lanes: int, model: Model, demand: Any) -> int:
    """Serve as much as the limits allow. Returns how many lanes' balancers must be overruled."""
    count = 0
    for j in range(lanes):
        asked = demand[j] * (1.0 - pack.charged[j])
        asked_w, asked_a = (asked, 0.0) if model.demand_is_power else (0.0, asked)
        sums = pack.open_v[j], pack.ohm[j], pack.sag_v[j], pack.returned_w[j]
        free_a, possible = string.string_current_a(asked_w, asked_a, *sums)
        string_a = min(max(free_a, pack.lowest_a[j]), pack.highest_a[j])
        load_w = string.load_power_w(string_a, *sums)
        pack_v = pack.open_v[j] - pack.ohm[j] * string_a
        served = possible & (string_a == free_a)
        shortfall_w = 0.0 if served else asked_w + asked_a * pack_v - load_w
        # Curtailing may lessen the load, but never raise or reverse it.
        lessened = (load_w * asked >= 0.0) & (shortfall_w * asked > 0.0)
        allowed = (pack.lowest_a[j] <= pack.highest_a[j]) & (served | lessened)
        pack.string_a[j], pack.load_a[j] = string_a, load_w / pack_v
        pack.load_w[j], pack.shortfall_w[j] = load_w, shortfall_w
        pack.overruled[j] = not allowed
        count += not allowed
    return count
