"""Balancing hardware holds its limits whatever a controller asks. See also engine/circuits."""

from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where


@inline
def granted_a(request_a: Lanes, low_a: float, high_a: float) -> Lanes:
    """A request within the part's rating. NaN switches the part off."""
    return min(max(where(request_a == request_a, request_a, 0.0), low_a), high_a)
