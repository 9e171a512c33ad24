"""Whether the resistors can make up for a pack's measured leaks."""

import numpy as np

from battery_sim.advice.life_tables import first_pack_history
from battery_sim.advice.sizing import holding
from battery_sim.lives.fleets import Fleet
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document
from battery_sim.support.units import MONTH_S


def leak_budget(scenario: Scenario, bled: Fleet) -> Document:
    """Empty unless each cell's leak is listed. `bled` has lived under the best bleed rule."""
    leaks, bleed_a = (
        scenario.settings.pack.self_discharge_per_month,
        scenario.settings.balancer.bleed_a,
    )
    if not (isinstance(leaks, list) and np.ptp(leaks) and bleed_a):
        return {}
    # The soundest cell must be bled by all that the leakiest loses beyond it, when full.
    extra_a = float(np.ptp(leaks)) * scenario.cell.capacity_ah * 3600.0 / MONTH_S
    budget = {"cell": int(np.argmax(leaks)) + 1, "per_month": max(leaks), "extra_a": extra_a}
    hours = {"bleed_h_a_day": 24.0 * extra_a / bleed_a}
    return {"leak": budget | hours | holding(first_pack_history(bled))}
