"""LG M50: NMC811 and graphite-silicon, 5 Ah. NREL's fit (BLAST-Lite) to Bui et al. 2021.

    loss = k_t·(days / 10⁴)^0.652 + k_N·(cycles / 10⁴)^0.442
    k_t  = ⟨−2.39 + 2.44·exp(θ³/∛u) − 4.46·θ³/√u + 0.448·exp(√s/θ²) − 0.185·exp(s³)⟩
    k_N  = ⟨0.181·exp(−0.124·C³ + 1.24·θ³·√C)⟩

with θ = T / 308.15 K, u = anode potential / 0.123 V, s the SOC and C the rate of discharge.
Stored at 0 to 60 °C, and cycled at 0 to 25 °C, at full depth only. It gives no resistance.
"""

import numpy as np

from battery_sim.physics.ageing.anode import anode_potential_v
from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear, power_term
from battery_sim.support.units import ZERO_C_IN_K


def step(wear: Wear, day: DayStress) -> Wear:
    s, c = day.soc, day.discharge_c_rate
    theta, u = (day.temperature_c + ZERO_C_IN_K) / 308.15, anode_potential_v(s) / 0.123
    cubed = theta * theta * theta
    # A small difference of large terms, so every digit counts.
    k_t = -2.39156629 + day.mean(
        2.44205318 * np.exp(cubed * np.exp(np.log(u) / -3.0))  # faster than np.cbrt
        - 4.45998246 * cubed / np.sqrt(u)
        + 0.44814006 * np.exp(np.sqrt(s) / (theta * theta))
        - 0.18533780 * np.exp(s * s * s)
    )
    k_n = 0.18123502 * day.mean(np.exp(1.24459541 * np.sqrt(c) * cubed - 0.12377921 * c * c * c))
    return wear._replace(
        calendar_loss=power_term(wear.calendar_loss, k_t, day.days / 1e4, 0.65169774),
        cycle_loss=power_term(wear.cycle_loss, k_n, day.full_cycles / 1e4, 0.44199679),
    )


# The tests went to 2C, but beyond 1.2C the fit makes harder use look kinder.
TESTED = Tested((0.0, 60.0), discharge_c_rate=(0.0, 1.2), cycling_c=(0.0, 25.0), depth=(0.8, 1.0))
LAW = FittedLaw(step, TESTED, "nmc", adds_up=True)
