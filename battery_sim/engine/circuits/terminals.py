"""A cell at its terminals: its current, voltage and resistance, and its balancing currents."""

from battery_sim.engine.state import CellState, PackState, Parts
from battery_sim.physics.balancer import granted_a
from battery_sim.physics.cell import on_line, on_patch
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes


@inline
def cell_current_a(cell: CellState[Lanes], pack: PackState[Lanes]) -> Lanes:
    """The string's current, and what the balancer draws from this cell. Discharge is positive."""
    return pack.string_a + cell.drawn_a


@inline
def source_voltage_v(cell: CellState[Lanes]) -> Lanes:
    return on_line(cell.ocv_0, cell.ocv_1, cell.soc) - cell.effects_v


@inline
def resistance_ohm(cell: CellState[Lanes]) -> Lanes:
    patch = cell.ohm_0, cell.ohm_1, cell.ohm_2, cell.ohm_3
    return on_patch(patch, cell.soc, cell.temperature_c) * cell.resistance_factor


@inline
def connect(
    cell: CellState[Lanes], parts: Parts, transfer_a: Lanes, drawn_a: Lanes, returned_a: Lanes
) -> None:
    """Set a cell's balancing currents, and switch its bleed resistor.

    `transfer_a` is what the BMS reads as granted. `drawn_a` leaves the cell, and the power of
    `returned_a` goes back to the string. Their difference, times the cell's voltage, is lost.
    """
    cell.bleed_a = bleed_a = granted_a(cell.asked_bleed_a, 0.0, parts.bleed_limit_a)
    cell.transfer_a, cell.drawn_a, cell.returned_a = transfer_a, drawn_a + bleed_a, returned_a
