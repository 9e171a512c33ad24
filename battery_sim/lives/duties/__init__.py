"""Duties, by the name that `life.duty` gives them. A duty lays out each day of a life."""

import hashlib
from collections.abc import Callable

import numpy as np

from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.lives.duties.commute import Commute
from battery_sim.lives.duties.replay import Replay
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.scenario.days import Calendar, Duty
from battery_sim.scenario.observed_duty import ENDINGS
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError, suggest

DUTIES: dict[str, Callable[[Scenario], Duty]] = {"commute": Commute, "replay": Replay}


def duty_of(scenario: Scenario) -> Duty:
    name = scenario.settings.life.duty
    if name not in DUTIES:
        hint = suggest(name, DUTIES)
        raise InputError(f"{scenario.name}: life.duty: there is no duty '{name}'. {hint}")
    return DUTIES[name](scenario)


def days_fingerprint(scenario: Scenario) -> str:
    """The same for scenarios that differ only in their cells' spreads, controllers or sensors."""
    settings = scenario.settings
    if DUTIES.get(settings.life.duty) not in (Commute, Replay):
        return scenario.fingerprint
    # Long steps put a commute's limit into a plan when they use it.
    unused = {*ENDINGS, "charge_to_soc"} if settings.life.duty == "commute" else set(ENDINGS)
    sections = settings.environment, settings.vehicle, settings.demand, settings.balancer
    described = [
        scenario.series,
        scenario.cell,
        *sections,
        settings.life.model_dump(exclude=unused),
    ]
    digest = hashlib.sha256(repr(described).encode())
    for log in scenario.profiles[0]:
        for part in (log.quantity, log.time_s, log.values, log.grade, log.start_s):
            digest.update(np.asarray(part).tobytes() if part is not None else b"")
    return digest.hexdigest()[:16]


def calendar_of(scenario: Scenario, seed: int, indices: tuple[int, ...], law: str) -> Calendar:
    duty, shared = duty_of(scenario), stream_key(seed, Stream.LIFE)
    streams = np.array([stream_key(seed, Stream.LIFE, n) for n in indices])
    whole = law == THROUGHPUT and duty.one_way_segments
    return Calendar(
        days_fingerprint(scenario), seed, indices, whole, scenario, duty, shared, streams
    )
