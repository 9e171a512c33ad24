"""Sony/Murata US26650FTC1: LFP, 3 Ah. Gasper et al. 2022, doi:10.1149/1945-7111/ac86a8, on the
tests of Naumann et al. 2018 and 2020.

    loss = A·tanh((b·days)^p / 2) + (k·cycles)^1.128 + B·tanh((b'·cycles)^1.438 / 2)

A and p depend on temperature and the anode's potential, k on depth and rate, and B on depth and
SOC. The last term is a break-in loss, which grows only at over three full cycles a day.
Resistance grows in proportion to time and to cycles. Stored at 0 to 60 °C, and cycled at 25 and
40 °C and 5 to 100 % depth, at up to 2C in discharge and 1C in charge.
"""

import numpy as np
from scipy.special import ndtr

from battery_sim.physics.ageing.anode import anode_potential_v
from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S, ZERO_C_IN_K

CYCLE_EXPONENT = 1.12847759


def step(wear: Wear, day: DayStress) -> Wear:
    kelvin, volts = day.temperature_c + ZERO_C_IN_K, anode_potential_v(day.soc)
    squared, root_v, depth = kelvin * kelvin, np.sqrt(volts), day.depth
    most = 0.98968715 * day.mean(np.exp(root_v * (8742.0630916 - 2881067.5602 / kelvin) / kelvin))
    first = np.cbrt(volts) * (7.3455318571e11 - 3.2849913155e9 * kelvin) / (squared * squared)
    second = np.sqrt(root_v) * (1.2722759366e-3 - 2.8216157562e-6 * kelvin) * squared
    exponent = 3.3285028e-4 * day.mean(np.exp(first + second))
    hardness = np.exp(depth * depth * day.c_rate * day.c_rate * day.c_rate)
    k = np.abs(-6.8126058e-6 + 2.5961597e-5 * depth + 2.1155971e-6 * hardness)

    warmth = day.mean(np.exp(-71827.0 / 8.3144 * (1.0 / kelvin - 1.0 / 298.15)))
    per_s = 3.4194e-10 * warmth * day.mean(1.5604 - 3.3903 * _cubed(day.soc - 0.5))
    per_cycle = (0.0021 - 0.002 * day.c_rate) * (6.8477 * _cubed(depth - 0.5) + 0.91882) / 100.0
    cycled = wear.cycle_loss ** (1.0 / CYCLE_EXPONENT) + k * day.full_cycles
    return wear._replace(
        calendar_loss=_saturating(wear.calendar_loss, most, 1.3051003e-4 * day.days, exponent),
        cycle_loss=cycled**CYCLE_EXPONENT,
        other_loss=_break_in(wear.other_loss, day),
        calendar_growth=wear.calendar_growth + per_s * DAY_S * day.days,
        cycle_growth=wear.cycle_growth + per_cycle * day.full_cycles,
    )


def _break_in(loss: Array, day: DayStress) -> Array:
    busy = day.full_cycles > 3.0 * day.days
    if not busy.any():
        return loss
    by_soc = day.mean(_skewed(day.soc, 0.05831289, 0.20873818))
    by_depth = _skewed(day.depth, -3.80744333, 1.16126260) * np.tanh(25.41308046 * day.depth / 2.0)
    most, more = 0.58225803 * by_soc * by_depth, 3.0355387e-3 * day.full_cycles
    return np.where(busy, _saturating(loss, most, more, 1.43752163), loss)


def _saturating(loss: Array, most: Array, more: Array | float, exponent: Array | float) -> Array:
    """loss = most·tanh(x^exponent / 2), continued for `more` of x. A higher loss is held."""
    reached = np.minimum(loss / np.maximum(most, 1e-30), 1.0 - 1e-12)
    x = (2.0 * np.arctanh(reached)) ** (1.0 / exponent) + more
    return np.maximum(most * np.tanh(x**exponent / 2.0), loss)


def _skewed(value: Array, skew: float, width: float) -> Array:
    z = (value - 0.5) / width
    return 2.0 * np.exp(-z * z / 2.0) / np.sqrt(2.0 * np.pi) * ndtr(skew * z)


def _cubed(value: Array) -> Array:
    return value * value * value


# Above a mean of 1C, exp(D²·C³) explodes, and cycling would lower the resistance.
TESTED = Tested((0.0, 60.0), c_rate=(0.0, 1.0), cycling_c=(25.0, 40.0), depth=(0.05, 1.0))
LAW = FittedLaw(step, TESTED, "lfp", adds_up=True)
