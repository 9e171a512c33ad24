"""The electrical half of a step: from the state and the requests to the currents."""

from battery_sim.engine.circuits.terminals import cell_current_a, resistance_ohm, source_voltage_v
from battery_sim.engine.jit.records import filled, pick_line, pick_patch, view, width
from battery_sim.engine.jit.vectors import anywhere
from battery_sim.engine.state import Cells, Model, PackState, Port, Tables
from battery_sim.physics import string
from battery_sim.physics.cell import OCV_SEGMENTS, ocv_row, resistance_row
from battery_sim.physics.sensors import ocv_error_v
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, Mask, where


@inline
def look_up(cells: Cells, lanes: int, model: Model, tables: Tables) -> None:
    """Fetch the table segments that cells have moved into."""
    for record in cells:
        for j in range(0, lanes, width(record)):
            cell = view(record, j)
            # Rows are kept counted from 1, so that a cleared cell has none.
            row = ocv_row(cell.soc)
            if anywhere(abs(row + 1.0 - cell.ocv_row) > 0.0):
                cell.ocv_row = row + 1.0
                intercept_v, cell.ocv_1 = pick_line(tables.ocv, row)
                cell.ocv_0 = intercept_v + cell.ocv_shift_v
                if model.ocv_errors:
                    shape = cell.ocv_error_v, cell.ocv_error_waves, cell.ocv_error_phase
                    error_v = ocv_error_v((row + 0.5) * (1.0 / OCV_SEGMENTS), *shape)
                    cell.voltage_error_v = cell.voltage_offset_v + error_v
            row = resistance_row(cell.soc, cell.temperature_c)
            if anywhere(abs(row + 1.0 - cell.ohm_row) > 0.0):
                cell.ohm_row = row + 1.0
                cell.ohm_0, cell.ohm_1, cell.ohm_2, cell.ohm_3 = pick_patch(tables.resistance, row)


@inline
def solve(
    cells: Cells, packs: PackState[Array], lanes: int, model: Model, port: Port, moved: bool
) -> None:
    """Find the string current. Where the balancer would break a limit, it sits this step out.

    `moved` says whether the cells' state has changed since the last call.
    """
    for j in range(0, lanes if model.stands_by else 0, width(packs)):
        _draw_standby(cells, j, view(packs, j).standby_w)
    for _ in range(2):
        if not serve_load(cells, packs, lanes, model, port, moved):
            break
        for j in range(0, lanes, width(packs)):
            _scale_balancer(cells, j, 1.0 - view(packs, j).overruled)


@inline
def stop_spent_packs(cells: Cells, packs: PackState[Array], lanes: int, model: Model) -> None:
    """Switch off the load and the balancer of packs that have left too much unserved."""
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        spent = pack.unserved_j >= model.most_unserved_j
        if anywhere(spent):
            on = where(spent, 0.0, 1.0)
            pack.charged, pack.standby_w = 1.0 - on, on * pack.standby_w
            _scale_balancer(cells, j, on)


@inline
def _scale_balancer(cells: Cells, j: int, on: Lanes) -> None:
    for record in cells:
        cell = view(record, j)
        cell.transfer_a, cell.bleed_a = on * cell.transfer_a, on * cell.bleed_a
        cell.drawn_a, cell.returned_a = on * cell.drawn_a, on * cell.returned_a
        cell.jitter_a *= on


@inline
def serve_load(
    cells: Cells, packs: PackState[Array], lanes: int, model: Model, port: Port, moved: bool
) -> bool:
    """Serve as much as the limits allow. Returns whether any balancer must be overruled."""
    # Each part has a loop of its own, so that the lanes' square roots and divisions overlap.
    for j in range(0, lanes, width(packs)):
        _sum_string(cells, view(packs, j), j, moved)
    for j in range(0, lanes, width(packs)):
        _serve_in_full(view(packs, j), port)
    # Few steps meet a limit, and seeing whether one does is cheaper than finding the most allowed.
    overruled = False
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        limited = _meets_a_limit(cells, pack, j, model, port)
        if anywhere(limited):
            lowest_a, highest_a = _allowed_a(cells, pack, j, model, port)
            overruled |= _curtail(pack, port, limited, lowest_a, highest_a)
    return overruled


@inline
def below_inverter_v(pack: PackState[Lanes], port: Port) -> Lanes:
    return port.max_pack_v - pack.float_drop_v - pack.open_v


@inline
def _draw_standby(cells: Cells, j: int, standby_w: Lanes) -> None:
    string_v = 0.0
    for record in cells:
        string_v += source_voltage_v(view(record, j))
    standby_a = standby_w / string_v
    for record in cells:
        view(record, j).drawn_a += standby_a


@inline
def _sum_string(cells: Cells, pack: PackState[Lanes], j: int, moved: bool) -> None:
    string_v = string_ohm = sag_v = returned_w = 0.0
    for record in cells:
        cell = view(record, j)
        if moved:
            cell.source_v, cell.resistance_ohm = source_voltage_v(cell), resistance_ohm(cell)
        ohm = cell.resistance_ohm
        open_v = cell.source_v - ohm * cell.drawn_a
        string_v += open_v
        string_ohm += ohm
        sag_v += ohm * cell.returned_a
        returned_w += open_v * cell.returned_a
    pack.open_v, pack.ohm, pack.sag_v, pack.returned_w = string_v, string_ohm, sag_v, returned_w


@inline
def _asked(pack: PackState[Lanes], port: Port) -> tuple[Lanes, Lanes]:
    """The demand as a power and a current, one of which is zero."""
    asked = pack.demand * (1.0 - pack.charged)
    asked_w = asked * (1.0 if port.demand_is_power else 0.0)
    return asked_w, asked - asked_w


@inline
def _serve_in_full(pack: PackState[Lanes], port: Port) -> None:
    asked_w, asked_a = _asked(pack, port)
    sums = pack.open_v, pack.ohm, pack.sag_v, pack.returned_w
    string_a, possible = string.string_current_a(asked_w, asked_a, *sums)
    pack_v = pack.open_v - pack.ohm * string_a
    pack.string_a, pack.load_a = string_a, asked_a + asked_w / pack_v
    pack.load_w = asked_w + asked_a * pack_v
    pack.beyond_peak = where(possible, 0.0, 1.0)
    pack.shortfall_w = pack.overruled = 0.0


@inline
def _meets_a_limit(cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port) -> Mask:
    lowest_v = lowest_soc = filled(pack, 1e300)
    highest_v = highest_soc = hottest_c = filled(pack, -1e300)
    for record in cells:
        cell = view(record, j)
        current_a = cell_current_a(cell, pack)
        volts = cell.source_v - cell.resistance_ohm * current_a
        soc = cell.soc - current_a * cell.soc_per_a
        lowest_v, highest_v = min(lowest_v, volts), max(highest_v, volts)
        lowest_soc, highest_soc = min(lowest_soc, soc), max(highest_soc, soc)
        hottest_c = max(hottest_c, cell.temperature_c)
    pack.hottest_c = hottest_c
    limited = (pack.beyond_peak > 0.0) | (hottest_c >= model.max_temperature_c)
    limited = limited | (lowest_v <= model.min_voltage_v) | (highest_v >= port.max_voltage_v)
    most_v = (port.max_pack_v or 1e30) - pack.float_drop_v
    limited = limited | (pack.open_v - pack.ohm * pack.string_a >= most_v)
    return limited | (lowest_soc <= model.min_soc) | (highest_soc >= model.max_soc)


@inline
def _allowed_a(
    cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port
) -> tuple[Lanes, Lanes]:
    """The lowest and the highest string current that cross no limit."""
    most_in_a = most_out_a = 1e300
    for record in cells:
        cell = view(record, j)
        cool = cell.temperature_c < model.max_temperature_c
        siemens = where(cool, 1.0 / cell.resistance_ohm, 0.0)
        down_v, up_v = cell.source_v - model.min_voltage_v, port.max_voltage_v - cell.source_v
        out_a = string.headroom_a(down_v, siemens, cell.soc - model.min_soc, cell.a_per_soc)
        in_a = string.headroom_a(up_v, siemens, model.max_soc - cell.soc, cell.a_per_soc)
        most_out_a = min(most_out_a, out_a - cell.drawn_a)
        most_in_a = min(most_in_a, in_a + cell.drawn_a)
    if port.max_pack_v:
        # The inverter only holds back its own current, not that which the balancer returns.
        inverter_a = max(below_inverter_v(pack, port), 0.0) / pack.ohm
        returned_a = max(pack.returned_w / pack.open_v, 0.0)
        most_in_a = min(most_in_a, inverter_a + returned_a * (1.0 + 1e-3))
    return -most_in_a, most_out_a


@inline
def _curtail(
    pack: PackState[Lanes], port: Port, limited: Mask, lowest_a: Lanes, highest_a: Lanes
) -> bool:
    """Hold the `limited` lanes to the allowed currents. Returns whether any is overruled."""
    asked_w, asked_a = _asked(pack, port)
    asked = asked_w + asked_a
    string_a = where(limited, min(max(pack.string_a, lowest_a), highest_a), pack.string_a)
    load_w = string.load_power_w(string_a, pack.open_v, pack.ohm, pack.sag_v, pack.returned_w)
    pack_v = pack.open_v - pack.ohm * string_a
    served = (pack.beyond_peak == 0.0) & (string_a == pack.string_a)
    shortfall_w = where(served, 0.0, asked_w + asked_a * pack_v - load_w)
    # Curtailing may lessen the load, but never raise or reverse it.
    lessened = (load_w * asked >= 0.0) & (shortfall_w * asked > 0.0)
    allowed = (lowest_a <= highest_a) & (served | lessened)
    pack.string_a, pack.load_a = string_a, where(served, pack.load_a, load_w / pack_v)
    pack.load_w, pack.shortfall_w = where(served, pack.load_w, load_w), shortfall_w
    pack.overruled = where(limited, where(allowed, 0.0, 1.0), 0.0)
    return anywhere(pack.overruled > 0.0)
