"""The heat balance: C·dT/dt = I²R − hA·(T − T_coolant), plus optional terms."""

import numpy as np
from numpy.typing import NDArray

from battery_sim.compiling import inline

ZERO_C_IN_K = 273.15


@inline
def joule_heat_w(current_a: float, resistance_ohm: float) -> float:
    return current_a * current_a * resistance_ohm


@inline
def entropic_heat_w(current_a: float, temperature_c: float, entropic_v_per_k: float) -> float:
    return -current_a * (temperature_c + ZERO_C_IN_K) * entropic_v_per_k


@inline
def conducted_heat_w(temperature_c: float, neighbour_c: float, conduction_w_per_k: float) -> float:
    """Heat from both neighbours, whose mean temperature is `neighbour_c`."""
    return 2.0 * conduction_w_per_k * (neighbour_c - temperature_c)


@inline
def next_temperature_c(
    temperature_c: float, heat_w: float, coolant_c: float, cooling_w_per_k: float, k_per_w: float
) -> float:
    return temperature_c + k_per_w * (heat_w - cooling_w_per_k * (temperature_c - coolant_c))


def step_k_per_w(
    heat_capacity_j_per_k: float, cooling_w_per_k: NDArray[np.float64], step_s: float
) -> NDArray[np.float64]:
    """Temperature rise in a step for each net watt. Exact for constant heat, so always stable."""
    relaxation = np.maximum(cooling_w_per_k * step_s / heat_capacity_j_per_k, 1e-300)
    return step_s / heat_capacity_j_per_k * (-np.expm1(-relaxation) / relaxation)


def coolant_rise_k(cells: int, gradient_k: float) -> NDArray[np.float64]:
    """How much warmer the coolant is at each cell than at the inlet."""
    return np.linspace(0.0, gradient_k, cells)
