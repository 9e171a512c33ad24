"""Capacity fade: loss = σ·Ah^z with σ ∝ exp((−Ea + η·C)/(R·T)) (Suri and Onori 2016).

The state is damage = loss^(1/z). It adds up, so it does not matter how a history is cut.
Charge throughput is counted in rated capacities, which makes the law fit any size of cell.
The source's prefactor σ also rises with SOC, which is left out here. The engine sums this law at
every step, as it is also the measure of wear in an episode's costs.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from battery_sim.physics.ageing.knee import Knee
from battery_sim.physics.ageing.law import DayStress, Tested
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.units import DAY_S, YEAR_S, ZERO_C_IN_K

Value = TypeVar("Value", float, Array)
GAS_J_PER_MOL_K = 8.314462618
DATASHEET_K = ZERO_C_IN_K + 25.0
DATASHEET_LOSS = 0.2
# The cap keeps capacity positive whatever abuse a scenario describes.
MOST_LOSS = 0.99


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
def fast_exp(x: Value) -> Value:
    """exp(x) in plain arithmetic, which vectorises. Within 6e-5, relatively, for |x| ≤ 10."""
    y = x * (1.0 / 64.0)
    power = 1.0 + y * (1.0 + y * (1.0 / 2.0 + y * (1.0 / 6.0 + y * (1.0 / 24.0))))
    for _ in range(6):
        power = power * power
    return power


@inline
def damage_per_capacity(law: CycleLaw, c_rate: Value, temperature_c: Value) -> Value:
    here = (law.c_rate_k * c_rate - law.activation_k) / (temperature_c + ZERO_C_IN_K)
    datasheet = (law.c_rate_k - law.activation_k) / DATASHEET_K
    return law.datasheet_damage * fast_exp(here - datasheet)


def damage_per_hour(law: CycleLaw, c_rate: Value, temperature_c: Value) -> Value:
    return c_rate * damage_per_capacity(law, c_rate, temperature_c)


def after_damage(loss: Array, damage: Array, exponent: float) -> Array:
    return np.minimum((loss ** (1.0 / exponent) + damage) ** exponent, MOST_LOSS)


def resistance_growth(loss: Array, growth_per_loss: float) -> Array:
    return 1.0 + growth_per_loss * loss


class Throughput:
    """The law over a life, with a calendar loss that grows with √time and with 0.5 + SOC."""

    terms: tuple[str, ...] = ("damage", "calendar_damage")
    tested = Tested()
    adds_up = True
    piece_soc = np.inf  # The calendar loss is linear in SOC.

    def __init__(
        self,
        first_loss: Array,
        exponent: float,
        activation_j_per_mol: float,
        first_year_loss: float,
        growth_per_loss: float,
        scale: float,
        knee: Knee,
    ) -> None:
        self._first_loss, self._exponent = knee.unbend(first_loss) / scale, exponent
        self._scale, self._knee = scale, knee
        self._activation_k = activation_j_per_mol / GAS_J_PER_MOL_K
        self._first_year_loss, self._growth_per_loss = first_year_loss, growth_per_loss

    def start(self) -> Array:
        return np.array([self._first_loss ** (1.0 / self._exponent), 0.0 * self._first_loss])

    def terms_after(self, state: Array, day: DayStress) -> tuple[Array, Array]:
        arrhenius_per_k = 1.0 / DATASHEET_K - 1.0 / (day.temperature_c + ZERO_C_IN_K)
        in_a_year = (
            self._first_year_loss * (0.5 + day.soc) * np.exp(self._activation_k * arrhenius_per_k)
        )
        calendar_damage = day.mean(in_a_year**2) * (day.days * DAY_S / YEAR_S)
        return state[0] + day.damage, state[1] + calendar_damage

    def loss(self, state: Array) -> Array:
        loss = self._scale * (state[0] ** self._exponent + np.sqrt(state[1]))
        return np.minimum(self._knee.bend(loss), MOST_LOSS)

    def growth(self, state: Array) -> Array:
        return resistance_growth(self.loss(state), self._growth_per_loss)
