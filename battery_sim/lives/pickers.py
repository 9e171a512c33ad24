"""Which picker plays a learner in service: today's, or that of the release that began its life."""

from collections.abc import Sequence

import learner
from battery_sim.compat.learners.adaptive import EarlierAdaptive, adaptive_arms
from battery_sim.compat.learners.bandits import EarlierBandits
from battery_sim.demand.episodes import Keys
from battery_sim.policies.learners import LEARNERS
from battery_sim.policies.picker import Picker
from battery_sim.policies.saved_state import LearnerState
from battery_sim.policies.sparing import (
    ADAPTIVE,
    Sparing,
    alike_to_adaptive,
    check_adaptive,
    sparing_arms,
)
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario

BANDIT = learner.LEARNERS[0]


def learner_names() -> list[str]:
    """All that can learn in service."""
    return [ADAPTIVE, *LEARNERS]


def learners_for(scenario: Scenario) -> list[str]:
    """Those that run unasked: if there are converters, and no controller has taken their names."""
    if not scenario.settings.balancer.transfer_limit_a:
        return []
    names = (BANDIT,) if alike_to_adaptive(scenario) else (BANDIT, ADAPTIVE)
    return [name for name in names if name not in scenario.controllers]


def learner_arms(scenario: Scenario, name: str, saved: Sequence[LearnerState]) -> list[Arm]:
    if saved and not saved[0].service:
        earlier_bandit = [scenario.controller(arm) for arm in scenario.arms]
        return adaptive_arms(scenario) if name == ADAPTIVE else earlier_bandit
    if name == ADAPTIVE and not saved:
        check_adaptive(scenario)
    return sparing_arms(scenario)


def make_picker(
    scenario: Scenario, names: Sequence[str], streams: Keys, saved: Sequence[LearnerState]
) -> Picker:
    """With a learner of each name, one for each pack. Raises ValueError if `saved` is damaged."""
    if saved and not saved[0].service:
        if names[0] == ADAPTIVE:
            return EarlierAdaptive(scenario, saved)
        return EarlierBandits(scenario, names[0], streams, saved)
    return Sparing(scenario, names, streams, saved)
