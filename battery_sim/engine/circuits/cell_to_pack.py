"""A converter between each cell and the whole string."""

from battery_sim.engine.circuits.terminals import connect
from battery_sim.engine.jit.records import view
from battery_sim.engine.state import Cells, PackState, Parts
from battery_sim.physics.balancer import granted_a
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes


@inline
def run(cells: Cells, pack: PackState[Lanes], j: int, parts: Parts) -> None:
    for record in cells:
        cell, limit_a = view(record, j), parts.transfer_limit_a
        transfer_a = granted_a(cell.asked_transfer_a, -limit_a, limit_a)
        returned_a = min(transfer_a * parts.efficiency, transfer_a / parts.efficiency)
        connect(cell, parts, transfer_a, transfer_a, returned_a)
