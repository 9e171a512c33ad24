"""Capacity fade: loss = σ·Ah^z with σ ∝ exp((−Ea + η·C)/(R·T)) (Suri and Onori 2016).

The state is damage = loss^(1/z). It adds up, so it does not matter how a history is cut.
Charge throughput is counted in rated capacities, which makes the law fit any size of cell.
"""

from typing import Any, NamedTuple

import numpy as np

from battery_sim.compiling import inline
from battery_sim.physics.heat import ZERO_C_IN_K

GAS_J_PER_MOL_K = 8.314462618
DATASHEET_K = ZERO_C_IN_K + 25.0
DATASHEET_LOSS = 0.2
YEAR_S = 365.25 * 86400.0


class CycleLaw(NamedTuple):
    """The law raised to the power 1/z."""

    activation_k: float  # Ea/(z·R)
    c_rate_k: float  # η/(z·R)
    datasheet_damage: float  # for each capacity of throughput at 1C and 25 °C


def cycle_law(
    cycles_to_80: float, activation_j_per_mol: float, c_rate_j_per_mol: float, exponent: float
) -> CycleLaw:
    """The law under which full 1C cycles at 25 °C leave 80 % after `cycles_to_80`."""
    # A cycle moves 2·(1 − loss) rated capacities. The series integrates over that shrinkage.
    shrinkage = sum(DATASHEET_LOSS**m / (1.0 + m * exponent) for m in range(25))
    damage = DATASHEET_LOSS ** (1.0 / exponent) * shrinkage / (2.0 * cycles_to_80)
    scale = exponent * GAS_J_PER_MOL_K
    return CycleLaw(activation_j_per_mol / scale, c_rate_j_per_mol / scale, damage)


@inline
def fast_exp(x: Any) -> Any:
    """exp(x) in plain arithmetic, which vectorises. Within 6e-5, relatively, for |x| ≤ 10."""
    y = x * (1.0 / 64.0)
    power = 1.0 + y * (1.0 + y * (1.0 / 2.0 + y * (1.0 / 6.0 + y * (1.0 / 24.0))))
    for _ in range(6):
        power = power * power
    return power


@inline
def damage_per_capacity(law: CycleLaw, c_rate: Any, temperature_c: Any) -> Any:
    here = (law.c_rate_k * c_rate - law.activation_k) / (temperature_c + ZERO_C_IN_K)
    datasheet = (law.c_rate_k - law.activation_k) / DATASHEET_K
    return law.datasheet_damage * fast_exp(here - datasheet)


def damage_per_hour(law: CycleLaw, c_rate: Any, temperature_c: Any) -> Any:
    return c_rate * damage_per_capacity(law, c_rate, temperature_c)


def calendar_damage_per_s(
    first_year_loss: float, activation_j_per_mol: float, soc: Any, temperature_c: Any
) -> Any:
    """Calendar loss grows with √time, so its damage is loss². The figure is at half charge."""
    warmth = 1.0 / DATASHEET_K - 1.0 / (temperature_c + ZERO_C_IN_K)
    loss = first_year_loss * (0.5 + soc) * np.exp(activation_j_per_mol / GAS_J_PER_MOL_K * warmth)
    return loss**2 / YEAR_S


def capacity_loss(damage: Any, calendar_damage: Any, exponent: float) -> Any:
    # The cap keeps capacity positive whatever abuse a scenario describes.
    return np.minimum(damage**exponent + np.sqrt(calendar_damage), 0.99)


def resistance_growth(loss: Any, growth_per_loss: float) -> Any:
    return 1.0 + growth_per_loss * loss
