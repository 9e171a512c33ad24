"""The user's log, in order, over and over, with no charger but the log itself."""

import math

import numpy as np

from battery_sim.demand import episodes
from battery_sim.demand.episodes import Keys
from battery_sim.demand.profile import joined
from battery_sim.scenario.days import (
    Day,
    Segment,
    ambient_on,
    coarse_step_caution,
    daily_limit_v,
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
    *("fast_charge_share", "fast_charge_c_rate", "charge_c_rate", "cutoff_c_rate"),
)


class Replay:
    counts_net_energy = one_way_segments = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, life, cell = scenario, scenario.settings.life, scenario.cell
        logs = scenario.profiles[0]
        if logs[0].quantity == "speed" or min(log.values.min() for log in logs) >= 0.0:
            raise InputError(
                f"{scenario.name}: the duty replay has no charger, so it needs a log of current or "
                'power that also charges the pack. For trips, set life.duty = "commute".'
            )
        self._log = joined(logs)
        # A slow log needs no short steps.
        slow_s = min(self._log.sample_s / 10.0, idle_step_s(scenario))
        self._steps = math.ceil(DAY_S / max(scenario.settings.demand.step_s, slow_s))
        self._inverter_v = life.inverter_v or scenario.series * daily_limit_v(scenario)
        if not cell.ocv_v[0] < self._inverter_v / scenario.series < 1.25 * cell.ocv_v[-1]:
            raise InputError(
                f"{scenario.name}: life.inverter_v is {self._inverter_v:g} V, which does not suit "
                f"{scenario.series} of these cells. Give the voltage of the whole string."
            )
        # What a home's battery cannot serve comes from the grid, and is no reason to replace it.
        limited = "max_unserved_share" in life.model_fields_set
        self.max_unserved_share = life.max_unserved_share if limited else 1.0
        self.cautions = coarse_step_caution(scenario)
        self.cautions += unused_keys(scenario, COMMUTE_KEYS, "replay plays only the log")
        if life.inverter_v:
            self.cautions += unused_keys(scenario, ("charge_to_soc",), "inverter_v is given")

    def day(self, number: int, calendar: np.uint64, streams: Keys) -> Day:
        step_s, log = DAY_S / self._steps, self._log
        laps, time_s = np.divmod(
            number * DAY_S + step_s * np.arange(self._steps + 1), log.duration_s
        )
        areas = log.area_until(np.append(time_s, log.duration_s))
        demand = (np.diff(areas[:-1]) + np.diff(laps) * areas[-1]) / step_s
        round_steps = math.ceil(max(self.scenario.settings.demand.episode_s, ROUND_S) / step_s)
        rounds = math.ceil(self._steps / round_steps)
        keys = episodes.episode_keys(streams, number * rounds + np.arange(rounds)[:, None])
        is_power = log.quantity == "power"
        segment = Segment("load", step_s, demand[:, None], is_power, keys, round_steps)
        # The weather starts again with a log that has seasons, so that the two never part.
        dated = has_seasons(log) and self.scenario.settings.environment.warmest_month
        ambient_c = ambient_on(self.scenario, time_s[0] / DAY_S if dated else number, log.start_s)
        return Day([segment._replace(max_pack_v=self._inverter_v)], ambient_c)
