"""Balancing hardware. It holds its limits and takes its losses whatever a controller asks for.

Each circuit gives two currents for a cell: what it draws from the cell, and the part of that
whose power goes back to the string. The difference, times the cell's voltage, is lost.
"""

from battery_sim.compiling import inline
from battery_sim.vectors import where


@inline
def granted_a(request_a: float, low_a: float, high_a: float) -> float:
    """A request within the part's rating. NaN switches the part off."""
    return min(max(where(request_a == request_a, request_a, 0.0), low_a), high_a)


@inline
def cell_to_pack_a(transfer_a: float, efficiency: float) -> tuple[float, float]:
    """A converter between the cell and the whole string."""
    return transfer_a, min(transfer_a * efficiency, transfer_a / efficiency)


@inline
def neighbour_a(from_left_a: float, to_right_a: float, efficiency: float) -> tuple[float, float]:
    """Converters on the links to both neighbours. The receiving cell bears a link's loss.

    The small power that a voltage difference between neighbours leaves over goes to the string.
    """
    received_a = max(from_left_a, 0.0) + max(-to_right_a, 0.0)
    net_a = to_right_a - from_left_a
    return net_a + (1.0 - efficiency) * received_a, net_a
