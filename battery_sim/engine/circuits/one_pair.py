"""One converter, switched between the cell that asks most to give and that which asks least.

It takes half the difference of their requests, up to its rating, and gives `efficiency` of that
charge. Against a higher voltage it gives less in proportion. Nothing passes through the string.
"""

from battery_sim.engine.circuits.terminals import connect, resistance_ohm, source_voltage_v
from battery_sim.engine.jit.records import view
from battery_sim.engine.state import Cells, PackState, Parts
from battery_sim.physics.balancer import granted_a
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where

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
    donor_v = receiver_v = 0.0 * moved_a
    for i, record in enumerate(cells):
        cell = view(record, j)
        ohm = resistance_ohm(cell)
        volts = source_voltage_v(cell) - ohm * pack.string_a
        donor_v = where(donor == i, volts - ohm * moved_a, donor_v)
        receiver_v = where(receiver == i, volts + ohm * moved_a, receiver_v)
    given_a = parts.efficiency * moved_a * min(max(donor_v / receiver_v, 0.0), 1.0)
    for i, record in enumerate(cells):
        out_a = where(donor == i, moved_a, 0.0)
        transfer_a = out_a - where(receiver == i, moved_a, 0.0)
        drawn_a = out_a - where(receiver == i, given_a, 0.0)
        connect(view(record, j), parts, transfer_a, drawn_a, 0.0 * out_a)
