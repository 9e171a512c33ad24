"""A vehicle's days: random trips, parking between them, perhaps a CC-CV charge, and the night."""

import math

import numpy as np
from scipy.special import ndtri

from battery_sim.demand import episodes
from battery_sim.demand.episodes import Keys
from battery_sim.lives.duties.charging import INVERTER_KEYS
from battery_sim.scenario.days import (
    ALWAYS,
    Day,
    Segment,
    ambient_on,
    coarse_step_caution,
    idle_step_s,
    unused_keys,
)
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S, DAYS_A_YEAR

TAPER_S = 5400.0
LEAST_CHARGE_S = 1800.0
# A log that gives back this share of what it draws does its own charging.
SELF_CHARGING_SHARE = 0.8
# The numbered draws of a day in the calendar.
LENGTH, LONG_TRIP, FAST_CHARGE = range(3)


class Commute:
    counts_net_energy = one_way_segments = True

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.life = scenario, scenario.settings.life
        life, demand, library = self.life, scenario.settings.demand, scenario.library
        self.max_unserved_share = life.max_unserved_share
        self._check_demand()
        self._ocv = np.array(scenario.cell.ocv_soc), np.array(scenario.cell.ocv_v)
        self._km_per_step = library.values.mean() * demand.step_s / 1e3 if library.is_road else 0.0
        self._long_share, self._long_steps = life.long_trips_per_year / DAYS_A_YEAR, 0
        self._trip_steps = float(life.episodes_per_trip * demand.steps)
        if life.yearly_km or self._long_share:
            self._size_trips()
        stops = life.trips_per_day - 1
        self._stop_s = life.parked_h * 3600.0 / stops if stops else 0.0
        most_steps = (DAY_S - LEAST_CHARGE_S - stops * self._stop_s) / demand.step_s
        self._longest_trip_steps = int(most_steps / life.trips_per_day)
        too_far = self._long_steps * demand.step_s > DAY_S - LEAST_CHARGE_S
        if self._trip_steps * life.trips_per_day > most_steps or too_far:
            raise InputError(
                f"{scenario.name}: [life] leaves under half an hour a day for charging. Lower "
                "trips_per_day, episodes_per_trip, parked_h, yearly_km or long_trip_km."
            )
        # Each day has a key for each episode and one for the charge, numbered on from the last's.
        varies = life.day_spread or life.yearly_km or self._long_share
        most_episodes = math.ceil(DAY_S / demand.episode_s) + life.trips_per_day
        self._keys_a_day = 1 + (
            most_episodes if varies else life.trips_per_day * life.episodes_per_trip
        )
        self.cautions = coarse_step_caution(scenario)
        self.cautions += unused_keys(scenario, INVERTER_KEYS, "a commute has a charger")
        if life.yearly_km:
            self.cautions += unused_keys(scenario, ("episodes_per_trip",), "yearly_km is given")

    def _check_demand(self) -> None:
        values = self.scenario.library.values
        drawn, returned = values[values > 0].sum(), -values[values < 0].sum()
        if returned > SELF_CHARGING_SHARE * drawn:
            raise InputError(
                f"{self.scenario.name}: this demand charges the pack about as much as it draws, or "
                "more, so it cannot be a trip between charges. To play the log in order with no "
                'charger, set life.duty = "replay". If it is a trip, check the sign of discharge.'
            )

    def _size_trips(self) -> None:
        life = self.life
        if not self._km_per_step:
            raise InputError(
                f"{self.scenario.name}: life.yearly_km and long trips need a demand of speeds. "
                "With a log of current or power, use life.episodes_per_trip."
            )
        if self._long_share:
            self._long_steps = max(round(life.long_trip_km / self._km_per_step), 1)
        if life.yearly_km:
            everyday_km = life.yearly_km - life.long_trips_per_year * life.long_trip_km
            if everyday_km <= 0:
                raise InputError(
                    f"{self.scenario.name}: the long trips alone exceed life.yearly_km. Raise it, "
                    "or lower life.long_trips_per_year."
                )
            trips = (DAYS_A_YEAR - life.long_trips_per_year) * life.trips_per_day
            self._trip_steps = everyday_km / trips / self._km_per_step

    def day(self, number: int, calendar: np.uint64, streams: Keys) -> Day:
        life, demand = self.life, self.scenario.settings.demand
        dates = episodes.episode_keys(calendar, [number, number + 1])
        draws = episodes.uniform(dates[:, None], np.arange(3))
        long_today, long_tomorrow = draws[:, LONG_TRIP] < self._long_share
        trips = (
            [self._long_steps]
            if long_today
            else [self._steps_on(draws[0, LENGTH])] * life.trips_per_day
        )
        rounds = math.ceil(trips[0] / demand.steps)
        numbers = number * self._keys_a_day + np.arange(len(trips) * rounds + 1)
        keys = episodes.episode_keys(streams, numbers[:, None])

        segments: list[Segment] = []
        for steps, own in zip(trips, keys[:-1].reshape(len(trips), rounds, -1), strict=True):
            if segments:
                segments += self._rest(self._stop_s)
            load = self.scenario.random_demand(own).reshape(-1, len(streams))[:steps]
            is_power = self.scenario.library.is_power
            segments.append(Segment("load", demand.step_s, load, is_power, own, demand.steps))
        left_s = DAY_S - sum(trips) * demand.step_s - (len(trips) - 1) * self._stop_s

        # With no rule, it charges every night. A driver also charges around a long trip.
        every = life.charge_every_days or (0 if life.charge_below_soc else 1)
        due = long_today or long_tomorrow or (every and (number + 1) % every == 0)
        if due or life.charge_below_soc:
            fast = draws[0, FAST_CHARGE] < life.fast_charge_share
            c_rate = life.fast_charge_c_rate if fast else life.charge_c_rate
            charge_s = min(3600.0 / c_rate + TAPER_S, left_s)
            charge = self._charge(charge_s, c_rate, 1.0 if long_tomorrow else life.charge_to_soc)
            below_soc = ALWAYS if due else life.charge_below_soc or ALWAYS
            segments.append(
                charge._replace(
                    round_keys=keys[-1:], below_soc=below_soc, to_daily_limit=not long_tomorrow
                )
            )
            left_s -= charge_s
        segments += self._rest(left_s)
        return Day(
            segments, ambient_on(self.scenario, number), sum(trips) * self._km_per_step, keys[0]
        )

    def _steps_on(self, draw: float) -> int:
        """Of each trip on an ordinary day: log-normal about the mean."""
        spread, normal = self.life.day_spread, ndtri(draw)
        factor = math.exp(spread * normal - spread**2 / 2.0) if spread else 1.0
        return min(max(round(self._trip_steps * factor), 1), self._longest_trip_steps)

    def _rest(self, seconds: float) -> list[Segment]:
        steps = math.ceil(seconds / idle_step_s(self.scenario))
        return [Segment("rest", seconds / steps, np.zeros((steps, 1)))] if steps > 0 else []

    def _charge(self, seconds: float, c_rate: float, soc: float) -> Segment:
        """CC-CV is a constant current that the highest cell's voltage limit curtails."""
        cell, (idle,) = self.scenario.cell, self._rest(seconds)
        return idle._replace(
            kind="charge",
            demand=idle.demand - c_rate * cell.capacity_ah,
            max_cell_v=float(np.interp(soc, *self._ocv)),
            cutoff_a=self.life.cutoff_c_rate * cell.capacity_ah,
        )
