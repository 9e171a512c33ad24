"""Panasonic 18650B: NCA, 3.2 Ah. NREL's fit to Keil et al. 2016 and Preger et al. 2020.

    loss = k_t·days^0.512 + k_N·cycles^0.699
    k_t  = ⟨75.4·exp((353·s − 3340) K/T)⟩
    k_N  = 2·(1.86e-6 + 1.77e-4·D)

with s the SOC and D the depth. The fit's terms in temperature and rate are nearly nothing, and
leave only the 2. Stored at 25 to 50 °C. Cycled at 15 to 35 °C and 80 to 100 % depth, with charge
at 0.5C. It gives no resistance.
"""

import numpy as np

from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear, power_term
from battery_sim.support.units import ZERO_C_IN_K


def step(wear: Wear, day: DayStress) -> Wear:
    kelvin = day.temperature_c + ZERO_C_IN_K
    k_t = 75.4 * day.mean(np.exp((353.0 * day.soc - 3340.0) / kelvin))
    k_n = 2.0 * (1.86e-6 + 1.77e-4 * day.depth)
    return wear._replace(
        calendar_loss=power_term(wear.calendar_loss, k_t, day.days, 0.512),
        cycle_loss=power_term(wear.cycle_loss, k_n, day.full_cycles, 0.699),
    )


# Its Arrhenius term is trusted below the tested temperatures, down to freezing.
TESTED = Tested((0.0, 50.0), cycling_c=(15.0, 35.0), depth=(0.8, 1.0), charge_c_rate=(0.0, 0.5))
LAW = FittedLaw(step, TESTED, "nmc", adds_up=True)
