"""A prismatic LFP cell of over 250 Ah. Gasper et al. 2023, doi:10.1016/j.est.2023.109042.

    loss = k_t·days^0.526 + k_N·cycles^0.828
    k_t  = ⟨8.37e4·exp(−(5210 K + 3560 K/V·U)/T)⟩
    k_N  = (4.38e-8 + 1.55e-8·D + 1.68e-7·C)·⟨exp(2190 K/T)⟩

with U the anode's potential, D the depth and C the mean rate. The source's further term,
exp(−1.55e5 K/T), is zero in practice. Cycled at 10 to 45 °C and 80 to 100 % depth, at up to 1C in
discharge and 0.65C in charge. It gives no resistance.
"""

import numpy as np

from battery_sim.physics.ageing.anode import anode_potential_v
from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear, power_term
from battery_sim.support.units import ZERO_C_IN_K


def step(wear: Wear, day: DayStress) -> Wear:
    kelvin = day.temperature_c + ZERO_C_IN_K
    k_t = 8.37e4 * day.mean(np.exp((-5210.0 - 3560.0 * anode_potential_v(day.soc)) / kelvin))
    k_n = (4.38e-8 + 1.55e-8 * day.depth + 1.68e-7 * day.c_rate) * day.mean(np.exp(2190.0 / kelvin))
    return wear._replace(
        calendar_loss=power_term(wear.calendar_loss, k_t, day.days, 0.526),
        cycle_loss=power_term(wear.cycle_loss, k_n, day.full_cycles, 0.828),
    )


# 1C down and 0.65C up make a mean rate of 0.8C.
TESTED = Tested((10.0, 45.0), c_rate=(0.0, 0.8), depth=(0.8, 1.0))
LAW = FittedLaw(step, TESTED, "lfp", adds_up=True)
