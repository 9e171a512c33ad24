"""An NMC622 car cell of 50 Ah. Smith et al. 2021, doi:10.1149/1945-7111/ac2ebd.

    loss = k_t·√days + 0.985·k_t·m·√cycles
    k_t  = A(37000)·(−1.97e-4 + 0.0101·s − 0.0157·s² + 0.00835·s³ − 4.06e-6·s·T
                     + 3.32e-5·max(0, T − 328.15))
    m    = max(0, 3.24·A(−58000)·√(D·C_c)·(1 + 2.1·s) − 0.099) + 1.44·A(−13000)·D⁶

with s and T the day's mean SOC and kelvin, A(E) the Arrhenius factor from 25 °C for E J/mol, D the
depth and C_c the rate of charging. Cycled at 10 to 60 °C and 10 to 100 % depth about half charge,
with charge at up to 1C. The paper's break-in loss is left out, as in BLAST-Lite. It gives no
resistance.
"""

import numpy as np

from battery_sim.physics.ageing.law import DayStress, FittedLaw, Tested, Wear, power_term
from battery_sim.support.arrays import Array
from battery_sim.support.units import ZERO_C_IN_K

# Lower down, the cubic falls steeply, and it turns negative at 0.023.
LOWEST_SOC = 0.1


def step(wear: Wear, day: DayStress) -> Wear:
    s, kelvin = np.maximum(day.mean(day.soc), LOWEST_SOC), day.mean(day.temperature_c) + ZERO_C_IN_K

    def arrhenius(j_per_mol: float) -> Array:
        return np.exp(-j_per_mol / 8.3144 * (1.0 / kelvin - 1.0 / 298.15))

    by_soc = -1.97e-4 + s * (0.0101 - 4.06e-6 * kelvin + s * (-0.0157 + 0.00835 * s))
    k_t = arrhenius(37000.0) * (by_soc + 3.32e-5 * np.maximum(kelvin - 328.15, 0.0))
    charging = 3.24 * arrhenius(-58000.0) * np.sqrt(day.depth * day.charge_c_rate) * (1.0 + 2.1 * s)
    m = np.maximum(charging - 0.099, 0.0) + 1.44 * arrhenius(-13000.0) * day.depth**6
    return wear._replace(
        calendar_loss=power_term(wear.calendar_loss, k_t, day.days, 0.5),
        cycle_loss=power_term(wear.cycle_loss, 0.985 * k_t * m, day.full_cycles, 0.5),
    )


TESTED = Tested((10.0, 60.0), depth=(0.1, 1.0), charge_c_rate=(0.0, 1.0))
LAW = FittedLaw(step, TESTED, "nmc", adds_up=True)
