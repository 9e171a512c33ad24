"""The learners that pick a controller while a pack is in service."""

from collections.abc import Sequence

from battery_sim.compat.learners import adaptive as earlier_adaptive
from battery_sim.compat.learners.bandits import EarlierBandits
from battery_sim.demand.episodes import Keys
from battery_sim.lives.saved_state import PackLife
from battery_sim.policies.in_service import InService
from battery_sim.policies.picker import Picker
from battery_sim.policies.service_arms import ADAPTIVE, check_adaptive, service_arms
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario


def learner_arms(scenario: Scenario, name: str, saved: Sequence[PackLife]) -> list[Arm]:
    if name == ADAPTIVE and not saved:
        check_adaptive(scenario)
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
