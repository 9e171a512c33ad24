"""What an agent is asked to do: its kind of action, how often it acts, and in which episodes."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

import numpy as np

from battery_sim.demand.episodes import Keys, Stream, step_edges_s
from battery_sim.demand.vehicle import step_demand
from battery_sim.episodes.driver import Episodes
from battery_sim.episodes.segments import Segments
from battery_sim.episodes.source import episode_source
from battery_sim.jobs.runner import running
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import check_choice
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from controllers.commanded import commanded

Action = Literal["currents", "controller"]
Reward = Literal["ggi", "vector"]


@dataclass(frozen=True)
class Task:
    scenario: Scenario
    action: Action
    hold_s: float | None
    replay: bool
    new_packs: bool
    reward: Reward = "ggi"

    def __post_init__(self) -> None:
        check_choice("action", self.action, get_args(Action))
        check_choice("reward", self.reward, get_args(Reward))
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

    def episodes(self, width: int) -> Episodes:
        """Their last arm is no balancing, which the agent cannot pick."""
        arms: list[Arm | str] = [*self.arms(), "none"]
        if self.scenario.settings.demand.in_cycles:
            with running(None, None, None) as runner:
                source = episode_source(runner, self.scenario, Stream.ESTIMATE)
            return source.episodes(arms, width, stepwise=True)
        kind = Replays if self.replay else Segments
        return kind(self.scenario, arms, width, stepwise=True, new_packs=self.new_packs)


class Replays(Segments):
    """Each episode is the run that `simulate` makes."""

    def step_edges_s(self) -> Array:
        duration_s = self.scenario.profiles[0][0].duration_s
        return step_edges_s(duration_s, self.scenario.settings.demand.step_s)

    def draw(self, keys: Keys) -> tuple[Array, Array, Array]:
        scenario, batch = self.scenario, self.batch
        log = step_demand(scenario.profiles[0][0], scenario.road_load, self.step_edges_s())
        return (
            np.broadcast_to(batch.packs.soc, (len(keys), scenario.series)),
            np.full(len(keys), scenario.settings.environment.ambient_c),
            np.broadcast_to(log[None, :, None], (batch.blocks.count, len(log), batch.lanes)),
        )
