"""The part-worn packs on which cycles are played, with the errors that their BMS has gathered."""

from dataclasses import dataclass, replace

from battery_sim.cells.cache import cached
from battery_sim.demand.episodes import Stream
from battery_sim.jobs.runner import Runner, code_digest
from battery_sim.lives.expected_life import expected_days
from battery_sim.lives.fleets import FleetSpec, StudySize, age_fleets, horizon_days
from battery_sim.lives.observed_pace import at_observed_pace
from battery_sim.lives.saved_state import PackLife
from battery_sim.policies.policy import Policy
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import Packs, draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Costs, Learning, Settings

# Each pack is taken in each season of the year before the middle of its life.
PACKS, SEASONS, SEASON_DAYS = 16, 4, 91
LONGEST_DAYS = 3000
# Far from any seed that a user would try, so that these are never the packs of a life.
SEED_OFFSET = 10**9


@dataclass(frozen=True)
class Population:
    """Saved states of part-worn packs, each taken at several ages, from which cycles start.

    Member n is pack number n % PACKS, on one morning of its life.
    """

    settings: Settings  # from which its cells were drawn
    law: NamedLaw
    members: list[PackLife]

    def cells(self) -> Packs:
        return draw_packs(self.settings, [n % PACKS for n in range(len(self.members))])


def population_of(runner: Runner, scenario: Scenario, stream: Stream) -> Population:
    """Each stream has packs of its own. They are aged once, and then kept in the cache."""
    law, rule = at_observed_pace(scenario, scenario.law), _usual_rule(scenario)
    middle = min(expected_days(scenario, law, horizon_days(scenario)) // 2, LONGEST_DAYS)
    living = _without_end(scenario, rule, SEED_OFFSET * (1 + stream))

    def age() -> list[object]:
        season = max(min(SEASON_DAYS, middle // SEASONS), 1)
        spec = FleetSpec(living, Policy(rule, {rule: 1.0}), law)
        spec = spec._replace(followed=False, rough=True, watched=False)
        members: list[object] = []
        for days in (max(middle - (SEASONS - 1) * season, 1), *[season] * (SEASONS - 1)):
            (fleet,) = age_fleets(runner, [spec], StudySize(PACKS, days))
            spec = spec._replace(saved=fleet.state)
            members += [pack.model_dump(mode="json") for pack in fleet.state.packs]
        return members

    stored = cached([living.fingerprint, law.scale, middle, code_digest()], age, "populations")
    return Population(living.settings, law, [PackLife.model_validate(pack) for pack in stored])


def _usual_rule(scenario: Scenario) -> str:
    """Most packs have lived under a bleed rule: the scenario's own, or else a plain one."""
    balancer, arms = scenario.settings.balancer, scenario.controllers
    own = [name for name in scenario.settings.controllers if arms[name].uses == ("bleed",)]
    return next(
        name
        for name in (*own, "bleed-voltage", "soc", "none")
        if arms[name].runs_on(balancer) and not arms[name].source
    )


def _without_end(scenario: Scenario, rule: str, seed_offset: int) -> Scenario:
    """On other packs, whose lives go on, and without the sections that a life does not read."""
    old = scenario.settings
    endless = {"end_usable": None, "end_capacity": 0.2, "max_unserved_share": 1.0}
    changed = {
        "pack": old.pack.model_copy(update={"seed": old.pack.seed + seed_offset}),
        "life": old.life.model_copy(update=endless),
        "costs": Costs(),
        "learning": Learning(),
        "controllers": {},
        "objectives": {},
    }
    unread = ("costs", "learning", "controllers", "objectives")
    return replace(
        scenario,
        settings=old.model_copy(update=changed),
        values={key: values for key, values in scenario.values.items() if key not in unread},
        controllers={name: scenario.controllers[name] for name in ("none", rule)},
        own_objectives={},
    )
