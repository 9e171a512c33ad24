"""One converter, switched between the cell that asks most to give and that which asks least.

It carries half the difference of their requests, up to its rating. The receiving cell bears the
loss. The small power that their voltage difference leaves over goes to the string.
"""

from battery_sim.compiling import inline
from battery_sim.engines.circuits.terminals import connect
from battery_sim.engines.jit.records import view
from battery_sim.engines.layout import Cells, PackState, Parts
from battery_sim.lanes import Lanes, where
from battery_sim.physics.balancer import granted_a

LARGEST_A = 1e30


@inline
def run(cells: Cells, pack: PackState[Lanes], j: int, parts: Parts) -> None:
    most_a, least_a = -2.0 * LARGEST_A, 2.0 * LARGEST_A
    donor = receiver = 0.0 * pack.load_a
    for i, record in enumerate(cells):
        asked_a = granted_a(view(record, j).asked_transfer_a, -LARGEST_A, LARGEST_A)
        donor, receiver = where(asked_a > most_a, i, donor), where(asked_a < least_a, i, receiver)
        most_a, least_a = max(most_a, asked_a), min(least_a, asked_a)
    moved_a = min(0.5 * (most_a - least_a), parts.transfer_limit_a)
    for i, record in enumerate(cells):
        out_a, in_a = where(donor == i, moved_a, 0.0), where(receiver == i, moved_a, 0.0)
        connect(view(record, j), parts, out_a - in_a, out_a - parts.efficiency * in_a, out_a - in_a)
