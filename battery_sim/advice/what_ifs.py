"""The assumptions about a pack that its user has not measured, and how each might be wrong."""

from typing import NamedTuple

from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document

# Each spread, and the key whose list replaces it.
SPREADS = {
    "capacity_spread": "capacity_factor",
    "resistance_spread": "resistance_factor",
    "cooling_spread": "cooling_factor",
    "ageing_spread": "ageing_factor",
    "soc_spread": "initial_soc",
    "loss_spread": "capacity_loss",
    "self_discharge_spread": "self_discharge_per_month",
}
MOST_SPREAD = 0.5


class WhatIf(NamedTuple):
    changes: Document
    words: str  # to follow "if"
    measure: str  # how to find out


def drawn_spreads(scenario: Scenario) -> dict[str, float]:
    """Those that make one pack differ from the next, since the user has listed no values."""
    pack = scenario.settings.pack
    listed = {key for key, other in SPREADS.items() if isinstance(getattr(pack, other), list)}
    return {key: getattr(pack, key) for key in SPREADS if getattr(pack, key) and key not in listed}


def assumptions(scenario: Scenario, for_hardware: bool) -> list[WhatIf]:
    """What the user has not measured, each moved the way that helps or harms active balancing."""
    pack, sensors, drawn = (
        scenario.settings.pack,
        scenario.settings.sensors,
        drawn_spreads(scenario),
    )
    factor, much = (2.0, "twice") if for_hardware else (0.5, "half")

    def scaled(*keys: str) -> Document:
        return {f"pack.{k}": min(factor * drawn[k], MOST_SPREAD) for k in keys if k in drawn}

    fit = "run fit-pack on a BMS log of a deep discharge"
    found = [
        WhatIf(
            scaled("capacity_spread", "loss_spread"),
            f"the cells' capacities differ {much} as much",
            fit,
        ),
        WhatIf(
            scaled("ageing_spread"),
            f"the cells' rates of ageing differ {much} as much",
            "run fit-pack on two deep discharges, a year apart, and compare the cells",
        ),
    ]
    if not isinstance(pack.self_discharge_per_month, list):
        leaks = "run fit-pack on dated logs, some weeks apart"
        found.append(
            WhatIf(
                scaled("self_discharge_spread"), f"the cells' leaks differ {much} as much", leaks
            )
        )
    if drawn and pack.parallel > 1 and pack.parallel_correlation != float(for_hardware):
        words = (
            "groups differ as single cells do" if for_hardware else "a group's cells are unrelated"
        )
        found.append(WhatIf({"pack.parallel_correlation": float(for_hardware)}, words, fit))
    check = "compare the BMS's figures with a capacity test of each cell"
    if for_hardware and sensors.measures_all:
        changes = {"sensors.capacity": "given", "sensors.capacity_error": 0.005}
        found.append(WhatIf(changes, "the BMS knows each capacity within 0.5 %", check))
    elif not for_hardware and not sensors.measures_all:
        changes = {
            "sensors.capacity": "estimated",
            "sensors.ocv_error_v": max(sensors.ocv_error_v, 0.002),
        }
        found.append(WhatIf(changes, "the BMS must estimate each capacity itself", check))
    return [what_if for what_if in found if what_if.changes]
