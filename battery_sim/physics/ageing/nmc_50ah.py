"""An NMC pouch cell of 50 Ah. Gasper et al. 2023, doi:10.1016/j.est.2023.109042.

    loss = k_t·(days / 10⁴)^0.708 + k_N·(cycles / 10⁵)^0.467
    k_t  = ⟨36.2·exp(−4.4·∛u/θ³)⟩
    k_N  = ⟨0.844·(D²·θ³·√C)^0.458⟩

with θ = T / 308.15 K, u = anode potential / 0.123 V, D the depth and C the mean rate. Cycled at 10
to 45 °C and 80 to 100 % depth, with charge at up to 1.75C. It gives no resistance.
"""

import numpy as np

from battery_sim.physics.ageing.anode import anode_potential_v
from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear, power_term
from battery_sim.support.units import ZERO_C_IN_K


def step(wear: Wear, day: DayStress) -> Wear:
    theta, u = (day.temperature_c + ZERO_C_IN_K) / 308.15, anode_potential_v(day.soc) / 0.123
    cubed = theta * theta * theta
    k_t = 36.2 * day.mean(np.exp(-4.4 * np.exp(np.log(u) / 3.0) / cubed))
    hardness = day.depth * day.depth * np.sqrt(day.c_rate)
    k_n = 0.844 * hardness**0.458 * day.mean(cubed**0.458)
    return wear._replace(
        calendar_loss=power_term(wear.calendar_loss, k_t, day.days / 1e4, 0.708),
        cycle_loss=power_term(wear.cycle_loss, k_n, day.full_cycles / 1e5, 0.467),
    )


TESTED = Tested((10.0, 45.0), depth=(0.8, 1.0), charge_c_rate=(0.0, 1.75))
LAW = FittedLaw(step, TESTED, "nmc", adds_up=True)
