"""Duties, by the name that `life.duty` gives them. A duty lays out each day of a life."""

from collections.abc import Callable

import numpy as np

from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.scenario.days import Calendar, Duty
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


def calendar_of(scenario: Scenario, seed: int, indices: tuple[int, ...], law: str) -> Calendar:
    duty, shared = duty_of(scenario), stream_key(seed, Stream.LIFE)
    streams = np.array([stream_key(seed, Stream.LIFE, n) for n in indices])
    whole = law == THROUGHPUT and duty.one_way_segments
    return Calendar(scenario.fingerprint, seed, indices, whole, scenario, duty, shared, streams)
