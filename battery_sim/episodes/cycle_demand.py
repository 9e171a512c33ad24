"""The random demand of a cycle's discharge, which is drawn a piece at a time."""

import math

import numpy as np

from battery_sim.demand.episodes import Keys, Library, build_library, episode_keys, fill_demand
from battery_sim.lives.duties.replay import log_step_s
from battery_sim.scenario.days import one_c
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

# A new pack lasts for about so many pieces, each with a style of driving of its own.
PIECES = 24
MOST_STEPS = 2_000_000
SAMPLED_PIECES, SAMPLED_STEPS = 64, 1000


class CycleDemand:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.step_s = scenario, scenario.settings.demand.step_s
        self._library = scenario.library
        if scenario.settings.life.duty == "replay":
            self.step_s = log_step_s(scenario)
            self._library = _discharge_of(build_library(scenario.profiles[0], self.step_s))
        self.is_power = self._library.is_power
        keys = episode_keys(np.uint64(0), range(SAMPLED_PIECES))[None]
        mean = (
            self._draw(keys, SAMPLED_STEPS, np.float32).mean() if self._library.values.size else 0
        )
        c_rate = float(mean) / one_c(scenario, self.is_power)
        if c_rate * self.step_s * MOST_STEPS < 3600.0:
            raise InputError(
                f"{scenario.name}: this demand would not empty the pack in {MOST_STEPS:,} steps, "
                "so it makes no cycle. Check its scale and the sign of discharge, raise "
                'demand.step_s, or set demand.episode = "segment".'
            )
        self.usual_s = 3600.0 / c_rate
        self.piece_steps = math.ceil(self.usual_s / self.step_s / PIECES)

    def piece(self, keys: Keys, number: int, precision: type) -> Array:
        """For keys shaped (block, lane), the demand as (block, step, lane)."""
        # An episode's first numbered draws are for its start.
        return self._draw(episode_keys(keys, [100 + number]), self.piece_steps, precision)

    def _draw(self, keys: Keys, steps: int, precision: type) -> Array:
        section = self._scenario.settings.demand
        demand: Array = np.empty((len(keys), steps, keys.shape[1]), precision)
        spreads = section.style_spread, section.grade_spread
        fill_demand(self._library, self._scenario.road_load, *spreads, keys, demand)
        return demand


def _discharge_of(library: Library) -> Library:
    """A home's log charges too. These are its other steps, end to end."""
    values = library.values[library.values > 0.0]
    starts, level = np.array([0, library.hold * len(values)]), np.zeros_like(values)
    return library._replace(values=values, acceleration_mps2=level, grade=level, starts=starts)
