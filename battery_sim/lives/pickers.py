"""Which picker plays a learner in service: today's, or that of the release that began its life."""

from collections.abc import Sequence
from dataclasses import replace

import learner
from battery_sim.compat.learners.adaptive import EarlierAdaptive, adaptive_arms
from battery_sim.compat.learners.bandits import EarlierBandits
from battery_sim.demand.episodes import Keys
from battery_sim.policies.in_service import InService
from battery_sim.policies.learners import LEARNERS, name_clash, name_learners
from battery_sim.policies.levelling import Levelling
from battery_sim.policies.picker import Picker
from battery_sim.policies.policy import Policy
from battery_sim.policies.saved_state import LearnerState
from battery_sim.policies.sparing import (
    ADAPTIVE,
    Sparing,
    alike_to_adaptive,
    check_adaptive,
    range_share,
    sparing_arms,
)
from battery_sim.policies.start import Start, read_start
from battery_sim.scenario.arms import RESERVED, Arm
from battery_sim.scenario.controller_functions import adopt
from battery_sim.scenario.own_learners import is_own_learner, own_learner
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from learner.context import CONTEXTUAL

BANDIT = learner.LEARNERS[0]


def learner_names() -> list[str]:
    """All that can learn in service."""
    return [ADAPTIVE, *LEARNERS]


def adopt_policies(scenario: Scenario, given: Sequence[object]) -> tuple[Scenario, list[object]]:
    """Name the user's learners and controller functions, and let the scenario run them."""
    if any(_is_contextual(scenario, item) for item in given):
        raise InputError(
            f"The learner {CONTEXTUAL} does not learn in service, where no context is kept. Use it "
            f"in learn, or give life the learner {BANDIT}."
        )
    named, learners = name_learners(given, [ADAPTIVE, *RESERVED])
    scenario, named = adopt(scenario, named)
    if clashes := learners.keys() & scenario.controllers.keys():
        raise name_clash(min(clashes))
    return replace(scenario, learners=learners) if learners else scenario, named


def check_has_form_in_c(scenario: Scenario, policy: object) -> None:
    """Refuse the learners that only Python can run."""
    if is_own_learner(policy) or _is_contextual(scenario, policy):
        name = own_learner(policy).name if is_own_learner(policy) else CONTEXTUAL
        raise InputError(
            f"The learner {name} has no form in C. Export the mix that it has learned, or the "
            f"learner {BANDIT}."
        )


def _is_contextual(scenario: Scenario, item: object) -> bool:
    return isinstance(item, str) and item == CONTEXTUAL and item not in scenario.controllers


def learners_for(scenario: Scenario) -> list[str]:
    """Those that run unasked: if there are converters, and no controller has taken their names."""
    if not scenario.settings.balancer.transfer_limit_a:
        return []
    names = (BANDIT,) if alike_to_adaptive(scenario) else (BANDIT, ADAPTIVE)
    return [name for name in names if name not in scenario.controllers]


def levels(scenario: Scenario, name: str, saved: Sequence[LearnerState] = ()) -> bool:
    """Whether this learner is of the levelling kind, as opposed to the sparing kind."""
    if saved:
        return bool(saved[0].levelling)
    settings = scenario.settings
    by_a_test = bool(settings.life.end_usable) and not range_share(scenario)
    return name != ADAPTIVE and (
        by_a_test or bool(settings.costs.objectives or settings.objectives)
    )


def with_start(scenario: Scenario, policies: list[Policy]) -> tuple[list[Policy], list[str]]:
    """Each learner that can take `learning.start_from` gets it. Also returns the warnings."""
    learners = [policy.name for policy in policies if not policy.shares]
    takers = [name for name in learners if levels(scenario, name)]
    start, warnings = read_start(scenario) if takers else (None, [])
    if learners and not takers and scenario.settings.learning.start_from:
        warnings.append(
            f"learning.start_from is not used by {', '.join(learners)}. It serves a bandit where a "
            "capacity test ends the life (life.end_usable) and learning.range_share is 0."
        )
    return [one._replace(start=start) if one.name in takers else one for one in policies], warnings


def is_earlier(saved: Sequence[LearnerState]) -> bool:
    """Whether these learners began under release 1.1.0 or before."""
    return bool(saved) and not saved[0].rounds


def learner_arms(scenario: Scenario, name: str, saved: Sequence[LearnerState]) -> list[Arm]:
    if is_earlier(saved) and name == ADAPTIVE:
        return adaptive_arms(scenario)
    if is_earlier(saved) or levels(scenario, name, saved):
        return scenario.as_arms(scenario.arms)
    if name == ADAPTIVE and not saved:
        check_adaptive(scenario)
    return sparing_arms(scenario)


def make_picker(
    scenario: Scenario,
    names: Sequence[str],
    streams: Keys,
    saved: Sequence[LearnerState],
    start: Start | None = None,
) -> Picker:
    """With a learner of each name, one for each pack. Raises ValueError if `saved` is damaged."""
    if is_earlier(saved) and names[0] == ADAPTIVE:
        return EarlierAdaptive(scenario, saved)
    if is_earlier(saved):
        return EarlierBandits(scenario, names[0], streams, saved)
    return new_learners(scenario, names, streams, saved, start)


def new_learners(
    scenario: Scenario,
    names: Sequence[str],
    streams: Keys,
    saved: Sequence[LearnerState],
    start: Start | None,
) -> InService:
    """Make the levelling or sparing picker, with one learner for each pack, new or resumed."""
    if levels(scenario, names[0], saved):
        return Levelling(scenario, names, streams, saved, start)
    return Sparing(scenario, names, streams, saved)
