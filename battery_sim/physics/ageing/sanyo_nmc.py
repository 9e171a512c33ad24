"""Sanyo UR18650E: NMC111, 2.15 Ah. Schmalstieg et al. 2014, doi:10.1016/j.jpowsour.2014.02.012.

    loss   = α·days^0.75 + β·√Q         α   = ⟨(7.543·V − 23.75)·10⁶·exp(−6976 K/T)⟩
    growth = α_r·days^0.75 + β_r·Q      α_r = ⟨(5.270·V − 16.32)·10⁵·exp(−5986 K/T)⟩
    β   = 7.348e-3·(V̄ − 3.667)² + 7.6e-4 + 4.081e-3·D
    β_r = 2.153e-4·(V̄ − 3.725)² − 1.521e-5 + 2.798e-4·D

with V that cell's OCV, V̄ its root mean square, D the depth, and Q the Ah that cell would move.
Stored at 50 °C, and at half charge at several temperatures. Cycled at 35 °C and 1C only.
"""

import numpy as np

from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear, power_term
from battery_sim.support.units import ZERO_C_IN_K

AH_PER_CYCLE = 2.0 * 2.15
OCV_SOC = np.array([0.0, 0.025, *np.linspace(0.05, 1.0, 20)])
OCV_V = np.concatenate(
    [
        [3.331, 3.3758, 3.4197, 3.491, 3.5436, 3.5812, 3.6079, 3.6267, 3.6411, 3.6552, 3.6726],
        [3.6974, 3.7322, 3.7747, 3.8209, 3.8688, 3.9154, 3.9649, 4.0194, 4.073, 4.1183, 4.162],
    ]
)


def step(wear: Wear, day: DayStress) -> Wear:
    volts, kelvin = np.interp(day.soc, OCV_SOC, OCV_V), day.temperature_c + ZERO_C_IN_K
    alpha = 1e6 * day.mean((7.543 * volts - 23.75) * np.exp(-6976.0 / kelvin))
    alpha_r = 1e5 * day.mean((5.270 * volts - 16.32) * np.exp(-5986.0 / kelvin))
    rms_v, moved_ah = np.sqrt(day.mean(volts * volts)), AH_PER_CYCLE * day.full_cycles
    beta = 7.348e-3 * (rms_v - 3.667) ** 2 + 7.6e-4 + 4.081e-3 * day.depth
    beta_r = 2.153e-4 * (rms_v - 3.725) ** 2 - 1.521e-5 + 2.798e-4 * day.depth
    return wear._replace(
        calendar_loss=power_term(wear.calendar_loss, alpha, day.days, 0.75),
        cycle_loss=power_term(wear.cycle_loss, beta, moved_ah, 0.5),
        calendar_growth=power_term(wear.calendar_growth, alpha_r, day.days, 0.75),
        # Below about 5 % depth the fit would let cycling heal the cell.
        cycle_growth=wear.cycle_growth + np.maximum(beta_r, 0.0) * moved_ah,
    )


# Its Arrhenius term is trusted below the tested temperatures, down to freezing.
TESTED = Tested((0.0, 60.0), cycling_c=(30.0, 40.0), depth=(0.05, 1.0))
LAW = FittedLaw(step, TESTED, "nmc", adds_up=True)
