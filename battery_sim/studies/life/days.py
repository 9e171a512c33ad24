"""A group of packs living day after day: trips, parking, a CC-CV charge, and the night."""

import json
import math
from typing import Any

import numpy as np

import learner
from battery_sim.arrays import Array
from battery_sim.demand import episodes
from battery_sim.demand.episodes import Stream
from battery_sim.engines.batch import Batch
from battery_sim.engines.layout import Model
from battery_sim.errors import InputError
from battery_sim.jobs.runner import Chunk
from battery_sim.physics.ageing import throughput
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.learn import make_bandit
from battery_sim.studies.life.pickers import Learners, Mix, bms_costs
from battery_sim.studies.life.state import CARRIED

DAY_S = 86400.0
TAPER_S = 5400.0
DUTY_DAYS = 30
# A learner's pack is strained once it has used this much of its allowance of unserved energy.
STRAINED_SHARE = 0.3
HISTORY_SAMPLES = 64
# A longer step would let a converter overshoot the differences that controllers act on.
MOST_SOC_PER_STEP = 0.0025
TOTALS = ("delivered_j", "unserved_j", "balancer_loss_j", "recent_unserved_share", "max_soc_spread")


def schedule_s(scenario: Scenario) -> tuple[float, float, float]:
    """The length of each stop between trips, of the charge and of the night."""
    life, stops = scenario.settings.life, scenario.settings.life.trips_per_day - 1
    driving_s = life.trips_per_day * life.episodes_per_trip * scenario.settings.demand.episode_s
    stop_s = life.parked_h * 3600.0 / stops if stops else 0.0
    left_s = DAY_S - driving_s - stops * stop_s
    if left_s < 1800.0:
        raise InputError(
            f"{scenario.name}: [life] leaves under half an hour a day for charging. "
            "Lower trips_per_day, episodes_per_trip or parked_h."
        )
    charge_s = min(3600.0 / life.charge_c_rate + TAPER_S, left_s)
    return stop_s, charge_s, left_s - charge_s


def live(
    scenario: Scenario,
    policy: str,
    shares: dict[str, float],
    first: int,
    count: int,
    seed: int,
    days: int,
    saved: dict[str, Any] | None,
) -> Chunk:
    """Packs `first` onward, from new or from `saved`, for `days` more or to their end."""
    group = Group(scenario, policy, shares, range(first, first + count), seed, saved)
    history = list(saved["history"]) if saved else []
    for _ in range(days):
        alive = ~np.logical_or(*group.endings())
        if not alive.any():
            break
        if first == 0 and alive[0]:
            history = _with_sample(history, group)
        group.live_a_day(alive)
    worn, failing = group.endings()
    return {
        "state": json.dumps({"packs": group.states(), "history": history}),
        "last_sample": json.dumps(group.sample()),
        "capacity_loss": group.loss(),
        "capacity_ah": group.batch["capacity_ah"],
        "end": np.where(worn, "capacity", np.where(failing, "duty", "running")),
    }


def _with_sample(history: list[dict[str, Any]], group: "Group") -> list[dict[str, Any]]:
    """Samples get sparser as a life gets longer, so their number stays bounded."""
    day = int(group.state["days"][0])
    every = 2 ** (day // HISTORY_SAMPLES).bit_length()
    if day % every:
        return history
    return [sample for sample in history if sample["day"] % every == 0] + [group.sample()]


class Group:
    def __init__(
        self,
        scenario: Scenario,
        policy: str,
        shares: dict[str, float],
        indices: range,
        seed: int,
        saved: dict[str, Any] | None,
    ) -> None:
        self.scenario, self.settings, self.policy = scenario, scenario.settings, policy
        self.streams = np.array([episodes.stream_key(seed, Stream.LIFE, n) for n in indices])
        self.picker: Mix | Learners
        if shares:
            self.picker = Mix(shares)
        elif saved:
            bandits = [learner.restore_learner(pack["learner"]) for pack in saved["packs"]]
            self.picker = Learners(scenario.arms, bandits)
        else:
            self.picker = Learners(scenario.arms, [self._new_bandit(key) for key in self.streams])
        names, packs = self.picker.names, draw_packs(self.settings, indices)
        self.batch = Batch(scenario, packs, [scenario.controller(n) for n in names], len(indices))
        ambient_c = np.full(len(indices), self.settings.environment.ambient_c)
        self.batch.start(packs.soc, ambient_c, self.streams)
        self.driving = self.batch.model(self.settings.demand.step_s, scenario.library.is_power)
        self.stop, self.charge, self.night = map(self._idle, schedule_s(scenario))

        self.state: dict[str, Any] = (
            {key: self.batch[key] for key in CARRIED}
            | {key: np.zeros(len(indices)) for key in TOTALS}
            | {"calendar_damage": np.zeros_like(packs.soc), "days": np.zeros(len(indices), int)}
            | {"strained": np.zeros(len(indices), bool)}
        )
        picks = np.zeros((len(indices), len(names)))
        if saved:
            self.state = {key: np.array([p[key] for p in saved["packs"]]) for key in self.state}
            picks[:] = [[pack["picks"][name] for name in names] for pack in saved["packs"]]
        self.state["picks"] = picks
        self._morning()

    def _new_bandit(self, key: np.uint64) -> Any:
        # The weakest cell ends a life, however many cells there are.
        weights = learner.make_weights("halving", 2 * self.scenario.series)
        return make_bandit(self.scenario, self.policy, weights, key)

    def _idle(self, seconds: float) -> tuple[Model, Array]:
        """Long steps with no load."""
        balancer = self.settings.balancer
        most_a = max(balancer.transfer_limit_a, balancer.bleed_a, 1e-9)
        steady_s = max(MOST_SOC_PER_STEP * 3600.0 * self.scenario.cell.capacity_ah / most_a, 1.0)
        steps = math.ceil(seconds / min(self.settings.life.idle_step_s, steady_s))
        model = self.batch.model(seconds / steps if steps else 1.0, is_power=False)
        return model, np.zeros((1, steps, self.batch.lanes))

    def loss(self) -> Array:
        exponent = self.settings.ageing.exponent
        return throughput.capacity_loss(
            self.state["damage"], self.state["calendar_damage"], exponent
        )

    def endings(self) -> tuple[Any, Any]:
        """Which packs are worn out, and which no longer serve their duty."""
        life, weakest_ah = self.settings.life, self.batch["capacity_ah"].min(1)
        worn = weakest_ah <= life.end_capacity * self.scenario.cell.capacity_ah
        return worn, self.state["recent_unserved_share"] > life.max_unserved_share

    def _morning(self) -> None:
        """Set the engine from `state` alone, so that a life can be cut at any morning."""
        for key in CARRIED:
            self.batch[key] = self.state[key]
        self.batch.set_loss(self.loss())

    def live_a_day(self, alive: Any) -> None:
        batch, life, environment = self.batch, self.settings.life, self.settings.environment
        today = {key: values.copy() for key, values in self.state.items()}
        # A key for each episode, and one for the charge.
        rounds = life.trips_per_day * life.episodes_per_trip + 1
        numbers = today["days"] * rounds + np.arange(rounds)[:, None]
        keys = episodes.episode_keys(self.streams, numbers)
        season = np.sin(2.0 * np.pi * DAY_S / throughput.YEAR_S * today["days"])
        ambient_c = environment.ambient_c + environment.ambient_swing_k * season
        batch.wake(keys[0])

        demand = batch.random_demand(keys[:-1])
        for trip in np.split(np.arange(rounds - 1), life.trips_per_day):
            batch.set_ambient(ambient_c)
            arms = self._rounds(
                self.driving, demand[trip[0] : trip[-1] + 1], keys[trip], alive, today
            )
            if trip[-1] < rounds - 2:
                self._rest(*self.stop, arms, ambient_c, today)
        served_j, unserved_j = (today[key] - self.state[key] for key in TOTALS[:2])
        share = unserved_j / np.maximum(np.abs(served_j) + unserved_j, 1e-300)
        today["recent_unserved_share"] += (share - today["recent_unserved_share"]) / DUTY_DAYS
        if isinstance(self.picker, Learners):
            short = today["recent_unserved_share"] > STRAINED_SHARE * life.max_unserved_share
            for n in np.flatnonzero(short & alive & ~today["strained"]):
                # The costs change their meaning, so what was learnt no longer holds.
                today["strained"][n] = True
                self.picker.bandits[n] = self._new_bandit(self.streams[n])

        batch.set_ambient(ambient_c)
        arms = self._rounds(*self._charger(), keys[-1:], alive, today)
        self._rest(*self.night, arms, ambient_c, today)
        today |= {key: batch[key] for key in CARRIED} | {"days": today["days"] + 1}
        for key, values in today.items():
            self.state[key][alive] = values[alive]
        self._morning()

    def _charger(self) -> tuple[Model, Array]:
        """CC-CV is a constant current that the highest cell's voltage limit curtails."""
        cell, life, (model, idle) = self.scenario.cell, self.settings.life, self.charge
        target_v = float(np.interp(life.charge_to_soc, cell.ocv_soc, cell.ocv_v))
        limits: dict[str, Any] = {
            "max_voltage_v": min(target_v, model.max_voltage_v),
            "cutoff_a": life.cutoff_c_rate * cell.capacity_ah,
        }
        return model._replace(**limits), idle - life.charge_c_rate * cell.capacity_ah

    def _rounds(self, model: Model, demand: Array, keys: Any, alive: Any, today: Any) -> Any:
        """Play episodes, each under the controller picked for it. Returns the last picks."""
        count, lanes = len(keys), np.arange(len(alive))
        # One controller needs no picking between episodes.
        span = count if len(self.picker.names) == 1 else 1
        for n in range(0, count, span):
            arms = self.picker.choose(keys[n], alive)
            piece = demand[n : n + span].reshape(1, -1, demand.shape[2])
            self._advance(model, piece, arms, today)
            if isinstance(self.picker, Learners):
                seconds = piece.shape[1] * model.step_s
                costs = bms_costs(self.batch, model.ageing, seconds, today["strained"])
                self.picker.observe(arms, alive, costs)
            today["picks"][lanes, arms] += span
        return arms

    def _rest(self, model: Model, idle: Array, arms: Any, ambient_c: Array, today: Any) -> None:
        if idle.size:
            self.batch.set_ambient(ambient_c, coolant_flows=False)
            self._advance(model, idle, arms, today)

    def _advance(self, model: Model, demand: Array, arms: Any, today: Any) -> None:
        batch, law, seconds = self.batch, self.settings.ageing, demand.shape[1] * model.step_s
        before = batch["soc"]
        batch.clear_totals()
        batch.advance(model, demand, arms)
        soc = batch["soc"]
        today["calendar_damage"] += seconds * throughput.calendar_damage_per_s(
            law.calendar_loss_first_year,
            law.activation_j_per_mol,
            (before + soc) / 2.0,
            batch["degree_seconds"] / seconds,
        )
        today["max_soc_spread"] = np.maximum(today["max_soc_spread"], soc.max(1) - soc.min(1))
        today["balancer_loss_j"] += batch.total("balancer_loss_j")
        if model is self.driving:
            # Refusing braking energy must not count as delivering more.
            today["delivered_j"] += batch.total("delivered_j") - batch.total("refused_j")
            today["unserved_j"] += batch.total("unserved_j")

    def states(self) -> list[dict[str, Any]]:
        packs = [
            {key: values[n].tolist() for key, values in self.state.items()}
            for n in range(self.batch.width)
        ]
        for n, pack in enumerate(packs):
            pack["picks"] = dict(zip(self.picker.names, pack["picks"], strict=True))
            if isinstance(self.picker, Learners):
                pack["learner"] = self.picker.bandits[n].state()
        return packs

    def sample(self) -> dict[str, Any]:
        cell, state, limits = self.scenario.cell, self.state, self.settings.limits
        capacity_ah, soc = self.batch["capacity_ah"][0], state["soc"][0]
        # With the balancer off: from the first cell full to the first cell empty.
        window_ah = min(capacity_ah * (soc - limits.min_soc)) + min(
            capacity_ah * (limits.max_soc - soc)
        )
        return {
            "day": int(state["days"][0]),
            "capacity_ah": capacity_ah.tolist(),
            "resistance_ohm": self.batch["resistance_estimate_ohm"][0].tolist(),
            "soc": soc.tolist(),
            "usable_wh": float(max(window_ah, 0.0) * len(soc) * cell.mean_voltage_v),
            "delivered_j": float(state["delivered_j"][0]),
            "balancer_loss_j": float(state["balancer_loss_j"][0]),
            "picks": dict(zip(self.picker.names, state["picks"][0].tolist(), strict=True)),
        }
