"""Hysteresis of the OCV: V = OCV(soc) + h·M(soc), where M is half the gap between the branches.

The branch h runs from −1, after a discharge, to 1, after a charge. It moves in proportion to the
charge, and crosses from one to the other in `swing_soc`. So a brief reversal is undone exactly,
and a drive's regeneration does not pull h to the middle, as it does under an exponential law.
"""

from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes

USUAL_SWING_SOC = 0.12


@inline
def next_branch(branch: Lanes, gained_soc: Lanes, soc: Lanes, swing_soc: float) -> Lanes:
    """After the cell has gained some charge, and so reached `soc`.

    A cell gets full only by charging, and empty only by discharging. Near either end, that bounds
    the branch of a cell whose past is not known.
    """
    per_soc = 2.0 / swing_soc
    lowest = min(max(1.0 - per_soc * (1.0 - soc), -1.0), 1.0)
    highest = min(max(per_soc * soc - 1.0, -1.0), 1.0)
    return min(max(branch + per_soc * gained_soc, lowest), highest)
