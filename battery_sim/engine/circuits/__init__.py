"""Balancer circuits, by the name that `balancer.topology` gives them.

A circuit takes each cell's request and voltage, and calls `connect` with its currents.
"""

from collections.abc import Callable

from battery_sim.engine.circuits import capacitor, cell_to_pack, neighbour, one_pair
from battery_sim.engine.state import Cells, PackState, Parts
from battery_sim.support.lanes import Lanes

Circuit = Callable[[Cells, PackState[Lanes], int, Parts], None]

CIRCUITS: dict[str, Circuit] = {
    "cell-to-pack": cell_to_pack.run,
    "bleed": cell_to_pack.run,  # with converters rated at 0 A
    "neighbour": neighbour.run,
    "one-pair": one_pair.run,
    "capacitor": capacitor.run,
}
