"""Duties, by the name that `life.duty` gives them. A duty lays out each day of a life."""

from collections.abc import Callable

from battery_sim.scenario.days import Duty
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.duties.commute import Commute
from battery_sim.simulation.duties.replay import Replay
from battery_sim.support.errors import InputError, suggest

DUTIES: dict[str, Callable[[Scenario], Duty]] = {"commute": Commute, "replay": Replay}


def duty_of(scenario: Scenario) -> Duty:
    name = scenario.settings.life.duty
    if name not in DUTIES:
        hint = suggest(name, DUTIES)
        raise InputError(f"{scenario.name}: life.duty: there is no duty '{name}'. {hint}")
    return DUTIES[name](scenario)
