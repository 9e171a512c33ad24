"""What an agent is asked to do: its kind of action, how often it acts, and in which episodes."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

import numpy as np

from battery_sim.demand import episodes
from battery_sim.demand.episodes import Keys
from battery_sim.demand.vehicle import step_demand
from battery_sim.episodes.player import random_start
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import Packs, draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import check_choice
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from controllers.commanded import commanded

Action = Literal["currents", "controller"]


@dataclass(frozen=True)
class Task:
    scenario: Scenario
    action: Action
    hold_s: float | None
    replay: bool
    new_packs: bool

    def __post_init__(self) -> None:
        check_choice("action", self.action, get_args(Action))
        if self.hold_s is not None:
            steps = self.hold_s / self.step_s if isinstance(self.hold_s, Real) else math.nan
            if not 0.5 < steps < math.inf or abs(steps - round(steps)) > 1e-6:
                raise InputError(
                    f"hold_s is {self.hold_s!r}, but should be one or more whole steps of "
                    f"{self.step_s:g} s (demand.step_s)."
                )
        if self.action == "currents" and not self.ratings_a.any():
            raise InputError(f"{self.scenario.name}: [balancer] has no current to set. Add some.")

    @property
    def step_s(self) -> float:
        return self.scenario.settings.demand.step_s

    @property
    def hold_steps(self) -> int:
        return round((self.hold_s or self.step_s) / self.step_s)

    @property
    def ratings_a(self) -> Array:
        """Of a converter and of a bleed resistor; 0 for a part that is not fitted."""
        balancer = self.scenario.settings.balancer
        return np.array([balancer.transfer_limit_a, balancer.bleed_a])

    @property
    def controllers(self) -> list[str]:
        """Those that the agent picks from."""
        return self.scenario.arms if self.action == "controller" else []

    def arms(self) -> list[Arm]:
        if self.action == "controller":
            return [self.scenario.controller(name) for name in self.scenario.arms]
        return [Arm("agent", "commanded", {}, ("bleed", "converter"), given=commanded)]

    def edges_s(self) -> Array:
        """Of an episode's steps. The last step of a replay may be short."""
        if self.replay:
            return episodes.step_edges_s(self.scenario.profiles[0][0].duration_s, self.step_s)
        return np.arange(self.scenario.settings.demand.steps + 1, dtype=np.float64) * self.step_s

    def replayed_demand(self) -> Array:
        return step_demand(self.scenario.profiles[0][0], self.scenario.road_load, self.edges_s())

    def start(self, keys: Keys) -> tuple[Packs, Array, Array]:
        """The packs, their cells' SOCs and the ambient temperature, with a row for each episode."""
        settings = self.scenario.settings
        packs = draw_packs(settings, keys.tolist()) if self.new_packs else draw_packs(settings)
        if not self.replay:
            return packs, *random_start(settings, packs, keys)
        soc = np.broadcast_to(packs.soc, (len(keys), self.scenario.series))
        return packs, soc, np.full(len(keys), settings.environment.ambient_c)
