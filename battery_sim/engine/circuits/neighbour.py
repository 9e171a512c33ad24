"""A converter on each link between neighbours.

A link carries what the cells before it want to be rid of, up to its rating, and the receiving
cell bears its loss. The small power that a voltage difference leaves over goes to the string.
"""

from battery_sim.engine.circuits.terminals import connect
from battery_sim.engine.jit.records import view
from battery_sim.engine.state import Cells, PackState, Parts
from battery_sim.physics.balancer import granted_a
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes


@inline
def run(cells: Cells, pack: PackState[Lanes], j: int, parts: Parts) -> None:
    limit_a = parts.transfer_limit_a
    mean_a = chain_a = left_a = 0.0
    for record in cells:
        mean_a += granted_a(view(record, j).asked_transfer_a, -limit_a, limit_a) / len(cells)
    for i, record in enumerate(cells):
        cell, rating_a = view(record, j), limit_a if i + 1 < len(cells) else 0.0
        chain_a += granted_a(cell.asked_transfer_a, -limit_a, limit_a) - mean_a
        right_a = granted_a(chain_a, -rating_a, rating_a)
        net_a, received_a = right_a - left_a, max(left_a, 0.0) + max(-right_a, 0.0)
        connect(cell, parts, net_a, net_a + (1.0 - parts.efficiency) * received_a, net_a)
        left_a = right_a
