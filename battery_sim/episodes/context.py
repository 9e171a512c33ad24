"""What a BMS knows before an episode: ambient temperature, SOC, recent load and age."""

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.episodes.population import PACKS, Population
from battery_sim.episodes.segments import Segments
from battery_sim.scenario.days import one_c
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAYS_A_YEAR

USUAL_C, AMBIENT_SCALE_K, AGE_SCALE_YEARS = 20.0, 20.0, 5.0


def cycle_contexts(scenario: Scenario, population: Population, keys: Keys) -> Array:
    """A row for each cycle. Its load is in full cycles a day, since the season before."""
    members = population.members
    soc = np.array([np.mean(pack.soc_estimate) for pack in members])
    days = np.array([pack.days for pack in members])
    lived = np.array([[pack.ledger.cycles, pack.ledger.days] for pack in members])
    recent = lived - np.vstack([np.zeros((PACKS, 2)), lived[:-PACKS]])
    load = recent[:, 0] / np.maximum(recent[:, 1], 1.0)
    rows = (keys % np.uint64(len(members))).astype(np.int64)
    return _scaled(scenario.random_ambient_c(keys), soc[rows], load[rows], days[rows])


def segment_contexts(player: Segments, keys: Keys) -> Array:
    """A row for each segment. Its load is the mean C-rate of another segment, as if just driven.

    The pack of a segment has had no time in service.
    """
    scenario = player.scenario
    soc, ambient_c, _ = player.draw(keys)
    demand = scenario.random_demand(np.roll(keys, 1)[:, None])
    load = np.abs(demand).mean((1, 2)) / one_c(scenario, scenario.library.is_power)
    return _scaled(ambient_c, soc.mean(1), load, np.zeros(len(keys)))


def _scaled(ambient_c: Array, soc: Array, load: Array, days: Array) -> Array:
    ambient = (ambient_c - USUAL_C) / AMBIENT_SCALE_K
    return np.column_stack([ambient, 2.0 * soc - 1.0, load, days / DAYS_A_YEAR / AGE_SCALE_YEARS])
