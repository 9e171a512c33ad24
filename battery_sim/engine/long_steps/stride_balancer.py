"""The balancer's currents over a stride, in which the load is not quite constant.

A controller may follow the current, and its converters saturate, so its answer to the mean current
is not its mean answer. So it is asked twice, at the mean current plus and minus its amplitude.
"""

from battery_sim.engine import bms, currents
from battery_sim.engine.circuit_calls import call_circuit
from battery_sim.engine.circuits.terminals import cell_current_a
from battery_sim.engine.controller_calls import ControllerTable, call_controllers
from battery_sim.engine.jit.records import view, width
from battery_sim.engine.jit.vectors import anywhere
from battery_sim.engine.state import Cells, Model, PackState, Port
from battery_sim.physics.heat import mean_decay
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where

# The mean size of uniform noise, over its standard deviation.
MEAN_NOISE = 0.866
MOST_TAPER = 0.4  # time constants in a stride


@inline
def run_balancer(
    controllers: ControllerTable,
    cells: Cells,
    packs: PackState[Array],
    lanes: int,
    model: Model,
    port: Port,
) -> None:
    """The last stride's readings are long out of date, so the BMS first sees `packs.demand`."""
    currents.serve_load(cells, packs, lanes, model, port, True)
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        if anywhere(pack.shortfall_w < 0.0):
            # This stride's length is not yet known, but it will be about as long as the last.
            pack.load_a *= 1.0 - tapered_share(cells, pack, j, model, port, pack.step_s)
    twice = False
    for j in range(0, lanes if model.asks_twice else 0, width(packs)):
        twice |= anywhere(_amplitude_a(view(packs, j), model, port) > 0.0)
    for turn in range(2 if twice else 1):
        for j in range(0, lanes, width(packs)):
            pack = view(packs, j)
            side = 1.0 - 2.0 * turn if twice else 0.0
            _read(cells, pack, j, model, side * _amplitude_a(pack, model, port), turn > 0)
        call_controllers(controllers, 0, cells, packs, lanes, model)
        call_circuit(cells, packs, lanes, model)
    for j in range(0, lanes if twice else 0, width(packs)):
        _average(cells, j)


@inline
def tapered_share(
    cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port, stride_s: Lanes
) -> Lanes:
    """A charge that is held to a voltage dies away. Its mean is this share less than its start."""
    # The share of the way to the limit that one ordinary step goes.
    closing = pack_rise_v = 0.0 * stride_s
    for record in cells:
        cell = view(record, j)
        rise_v = -cell_current_a(cell, pack) * cell.soc_per_a * cell.ocv_1
        closing = max(closing, rise_v / max(port.max_voltage_v - cell.source_v, 1e-9))
        pack_rise_v += rise_v
    if port.max_pack_v:
        closing = max(closing, pack_rise_v / max(currents.below_inverter_v(pack, port), 1e-9))
    relaxation = min(max(closing * (stride_s / model.step_s - 1.0), 0.0), MOST_TAPER)
    return where((pack.shortfall_w < 0.0) & (pack.load_a < 0.0), 1.0 - mean_decay(relaxation), 0.0)


@inline
def _amplitude_a(pack: PackState[Lanes], model: Model, port: Port) -> Lanes:
    """At rest, a controller that follows the current follows its noise, which wears the cells."""
    amplitude_a = pack.seen_amplitude / pack.open_v if port.demand_is_power else pack.seen_amplitude
    noise_a = MEAN_NOISE * model.noise_a
    amplitude_a = where(pack.shortfall_w == 0.0, amplitude_a, 0.0)
    return pack.asks_twice * max(amplitude_a, where(abs(pack.load_a) < noise_a, noise_a, 0.0))


@inline
def _read(
    cells: Cells, pack: PackState[Lanes], j: int, model: Model, shift_a: Lanes, again: bool
) -> None:
    bms.measure_mean_load(pack, model)
    bms.keep_time(pack, model, 0.0)
    pack.measured_a += shift_a
    for record in cells:
        cell = view(record, j)
        sag_v = cell.resistance_ohm * (pack.load_a + shift_a)
        cell.measured_v = cell.source_v - sag_v + cell.voltage_error_v
        if again:
            cell.first_drawn_a, cell.first_returned_a = cell.drawn_a, cell.returned_a
            cell.first_transfer_a, cell.first_bleed_a = cell.transfer_a, cell.bleed_a


@inline
def _average(cells: Cells, j: int) -> None:
    returned_a = 0.0
    for record in cells:
        cell = view(record, j)
        cell.jitter_a = 0.5 * (cell.first_drawn_a - cell.drawn_a)
        cell.drawn_a += cell.jitter_a
        half_a = 0.5 * (cell.first_returned_a - cell.returned_a)
        cell.returned_a += half_a
        returned_a += half_a
        cell.transfer_a = 0.5 * (cell.first_transfer_a + cell.transfer_a)
        cell.bleed_a = 0.5 * (cell.first_bleed_a + cell.bleed_a)
    # What the converters give back together comes through the string.
    for record in cells:
        view(record, j).jitter_a -= returned_a * (1.0 / len(cells))
