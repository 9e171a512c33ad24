"""The learners that pick a controller while a pack is in service."""

from collections.abc import Sequence

from battery_sim.demand.episodes import Keys
from battery_sim.engines.picker import Picker
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.life.learners import earlier_adaptive
from battery_sim.simulation.life.learners.arms import ADAPTIVE, service_arms
from battery_sim.simulation.life.learners.earlier_bandits import EarlierBandits
from battery_sim.simulation.life.learners.in_service import InService
from battery_sim.simulation.life.saved_state import PackLife


def learner_arms(scenario: Scenario, name: str, saved: Sequence[PackLife]) -> list[Arm]:
    if not saved or saved[0].service:
        return service_arms(scenario)
    if name == ADAPTIVE:
        return earlier_adaptive.arms_of(scenario)
    return [scenario.controller(arm) for arm in scenario.arms]


def make_picker(
    scenario: Scenario, names: Sequence[str], streams: Keys, saved: Sequence[PackLife]
) -> Picker:
    if not saved or saved[0].service:
        return InService(scenario, names, streams, saved)
    if names[0] == ADAPTIVE:
        return earlier_adaptive.EarlierAdaptive(scenario, saved)
    return EarlierBandits(scenario, names[0], streams, saved)
