"""Switched capacitors, which act as a resistor from each cell to a common point.

    I_i = (V_i − V_common) / (capacitor_ohm + R_i),    Σ I_i = 0

Charge is conserved, and the voltage difference is lost. A controller can only switch the whole
circuit: it is on while any cell asks for a transfer. V_i is taken at the last step's load.
"""

from battery_sim.engine.circuits.terminals import connect, resistance_ohm, source_voltage_v
from battery_sim.engine.jit.records import view
from battery_sim.engine.state import Cells, CellState, PackState, Parts
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where


@inline
def run(cells: Cells, pack: PackState[Lanes], j: int, parts: Parts) -> None:
    switch = total_a = total_siemens = 0.0
    for record in cells:
        cell = view(record, j)
        volts, siemens = _branch(cell, pack, parts)
        total_a, total_siemens = total_a + volts * siemens, total_siemens + siemens
        switch = where(abs(cell.asked_transfer_a) > 0.0, 1.0, switch)
    common_v, largest_a = total_a / total_siemens, 1e-30
    for record in cells:
        volts, siemens = _branch(view(record, j), pack, parts)
        largest_a = max(largest_a, abs(volts - common_v) * siemens)
    # One factor for all keeps the sum at zero where the rating would be exceeded.
    share = switch * min(parts.transfer_limit_a / largest_a, 1.0)
    for record in cells:
        cell = view(record, j)
        volts, siemens = _branch(cell, pack, parts)
        current_a = share * (volts - common_v) * siemens
        connect(cell, parts, current_a, current_a, 0.0 * current_a)


@inline
def _branch(cell: CellState[Lanes], pack: PackState[Lanes], parts: Parts) -> tuple[Lanes, Lanes]:
    ohm = resistance_ohm(cell)
    return source_voltage_v(cell) - ohm * pack.string_a, 1.0 / (parts.capacitor_ohm + ohm)
