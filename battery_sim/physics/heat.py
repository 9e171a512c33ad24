"""The heat balance: C·dT/dt = I²R − hA·(T − T_coolant), plus optional terms."""

import numpy as np

from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes
from battery_sim.support.units import ZERO_C_IN_K


@inline
def joule_heat_w(current_a: Lanes, resistance_ohm: Lanes) -> Lanes:
    return current_a * current_a * resistance_ohm


@inline
def entropic_heat_w(current_a: Lanes, temperature_c: Lanes, entropic_v_per_k: Lanes) -> Lanes:
    return -current_a * (temperature_c + ZERO_C_IN_K) * entropic_v_per_k


@inline
def conducted_heat_w(temperature_c: Lanes, neighbour_c: Lanes, conduction_w_per_k: Lanes) -> Lanes:
    """Heat from both neighbours, whose mean temperature is `neighbour_c`."""
    return 2.0 * conduction_w_per_k * (neighbour_c - temperature_c)


@inline
def next_temperature_c(
    temperature_c: Lanes, heat_w: Lanes, coolant_c: Lanes, cooling_w_per_k: Lanes, k_per_w: Lanes
) -> Lanes:
    return temperature_c + k_per_w * (heat_w - cooling_w_per_k * (temperature_c - coolant_c))


@inline
def settled_share(x: Lanes) -> Lanes:
    """How far a settling temperature has got, on average over x time constants, as a share of how
    far it gets in the end: 1/(1 − exp(−x)) − 1/x, within 1e-3.

    That form loses its digits in single precision, so this takes the larger of two lower bounds.
    """
    xx = x * x
    early = 0.5 + x * (1260.0 + 14.0 * xx) / (15120.0 + xx * (420.0 + xx))
    return max(early, 1.0 - 1.0 / x)


@inline
def mean_decay(x: Lanes) -> Lanes:
    """The mean of exp(−t) from t = 0 to x, which is (1 − exp(−x))/x, without an exponential."""
    return 1.0 / (1.0 + x * settled_share(x))


def step_k_per_w(heat_capacity_j_per_k: float, cooling_w_per_k: Array, step_s: float) -> Array:
    """Temperature rise in a step for each net watt. Exact for constant heat, so always stable."""
    relaxation = np.maximum(cooling_w_per_k * step_s / heat_capacity_j_per_k, 1e-300)
    return step_s / heat_capacity_j_per_k * (-np.expm1(-relaxation) / relaxation)


def coolant_rise_k(cells: int, gradient_k: float) -> Array:
    """How much warmer the coolant is at each cell than at the inlet."""
    return np.linspace(0.0, gradient_k, cells)
