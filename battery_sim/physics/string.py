"""The series string: which current serves the load, and which currents the limits allow.

Cell i carries the string current I and its balancer's draw. With a_i its voltage at I = 0,
r_i its resistance and c_i the current that its balancer returns, the load receives

    P = Σ (a_i − r_i·I)·(I + c_i) = −R·I² + (A − Σ r·c)·I + Σ a·c
"""

import math

from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, Mask, where


@inline
def string_current_a(
    demand_w: Lanes, demand_a: Lanes, open_v: Lanes, ohm: Lanes, sag_v: Lanes, returned_w: Lanes
) -> tuple[Lanes, Mask]:
    """Solve P = demand_w + demand_a·V, given A, R, Σ r·c and Σ a·c.

    Also says whether that can be met. If not, the current is that of the greatest power.
    """
    linear = open_v - sag_v + ohm * demand_a
    constant = demand_w + demand_a * open_v - returned_w
    discriminant = linear * linear - 4.0 * ohm * constant
    possible, root = discriminant >= 0.0, math.sqrt(max(discriminant, 0.0))
    # The smaller solution, in the form that loses no digits when the resistance is small.
    above, below = (
        where(possible, 2.0 * constant, linear),
        where(possible, linear + root, 2.0 * ohm),
    )
    return above / below, possible


@inline
def load_power_w(
    current_a: Lanes, open_v: Lanes, ohm: Lanes, sag_v: Lanes, returned_w: Lanes
) -> Lanes:
    return (open_v - sag_v - ohm * current_a) * current_a + returned_w


@inline
def headroom_a(margin_v: Lanes, siemens: Lanes, margin_soc: Lanes, a_per_soc: Lanes) -> Lanes:
    """The most current that crosses neither a voltage limit nor, within the step, a SOC limit."""
    return max(min(margin_v * siemens, margin_soc * a_per_soc), 0.0)
