"""The user's log, in order, over and over, through an inverter."""

import math
from itertools import pairwise

import numpy as np

from battery_sim.demand import episodes
from battery_sim.demand.episodes import Keys
from battery_sim.demand.profile import joined
from battery_sim.lives.duties.charging import Charging, repeated_areas
from battery_sim.scenario.days import (
    Day,
    Segment,
    ambient_on,
    coarse_step_caution,
    idle_step_s,
    unused_keys,
)
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.seasons import has_seasons
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S

ROUND_S = 3600.0
COMMUTE_KEYS = (
    *("trips_per_day", "episodes_per_trip", "parked_h", "yearly_km", "day_spread"),
    *("long_trips_per_year", "long_trip_km", "charge_every_days", "charge_below_soc"),
    *("fast_charge_share", "fast_charge_c_rate", "cutoff_c_rate"),
)


def log_step_s(scenario: Scenario) -> float:
    """A slow log needs no short steps."""
    slow_s = min(joined(scenario.profiles[0]).sample_s / 10.0, idle_step_s(scenario))
    return max(scenario.settings.demand.step_s, slow_s)


class Replay:
    counts_net_energy = one_way_segments = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, life = scenario, scenario.settings.life
        logs = scenario.profiles[0]
        if logs[0].quantity == "speed" or min(log.values.min() for log in logs) >= 0.0:
            raise InputError(
                f"{scenario.name}: the duty replay has no charger, so it needs a log of current or "
                'power that also charges the pack. For trips, set life.duty = "commute".'
            )
        self._log = joined(logs)
        self._steps = math.ceil(DAY_S / log_step_s(scenario))
        self._charging = Charging(scenario, self._log)
        # What a home's battery cannot serve comes from the grid, and is no reason to replace it.
        limited = "max_unserved_share" in life.model_fields_set
        self.max_unserved_share = life.max_unserved_share if limited else 1.0
        self.cautions = coarse_step_caution(scenario)
        self.cautions += unused_keys(scenario, COMMUTE_KEYS, "replay plays only the log")
        self.cautions += self._charging.cautions

    def day(self, number: int, calendar: np.uint64, streams: Keys) -> Day:
        step_s, log, charging = DAY_S / self._steps, self._log, self._charging
        edges_s = number * DAY_S + step_s * np.arange(self._steps + 1)
        demand = repeated_areas(log, edges_s)[:, None] / step_s
        round_steps = math.ceil(max(self.scenario.settings.demand.episode_s, ROUND_S) / step_s)
        rounds = math.ceil(self._steps / round_steps)
        keys = episodes.episode_keys(streams, number * rounds + np.arange(rounds)[:, None])
        is_power, on_grid = log.quantity == "power", charging.on_grid(number, edges_s)
        segments = []
        for first, last in pairwise([0, *np.flatnonzero(np.diff(on_grid)) + 1, self._steps]):
            own = keys[first // round_steps :][: math.ceil((last - first) / round_steps)]
            segment = Segment("load", step_s, demand[first:last], is_power, own, round_steps)
            segments.append((charging.from_grid if on_grid[first] else charging.limited)(segment))
        # The weather starts again with a log that has seasons, so that the two never part.
        dated = has_seasons(log) and self.scenario.settings.environment.warmest_month
        day = edges_s[0] % log.duration_s / DAY_S if dated else number
        return Day(segments, ambient_on(self.scenario, day, log.start_s))
