"""A scenario with every file read and every name resolved: all that a worker needs."""

import hashlib
import itertools
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

import learner
from battery_sim.cells.cell import Cell
from battery_sim.cells.electrochemistry import Electrochemistry
from battery_sim.demand.episodes import AMBIENT, Keys, Library, build_library, fill_demand, uniform
from battery_sim.demand.profile import Profile
from battery_sim.demand.vehicle import RoadLoad, road_load
from battery_sim.objectives.functions import OBJECTIVES, Objective
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.own_learners import OwnLearner
from battery_sim.scenario.packs import DRAWING_KEYS
from battery_sim.scenario.settings import Pack, Settings
from battery_sim.support.arrays import Array, Document
from battery_sim.support.errors import InputError, suggest
from controllers import LAWS
from controllers.readings import ControllerFunction


@dataclass(frozen=True, repr=False)
class Scenario:
    """What `load_scenario` returns, to be passed to any study."""

    name: str
    values: Document  # as the user wrote them
    folder: Path
    settings: Settings
    cell: Cell  # one series position: `parallel` cells lumped
    controllers: dict[str, Arm]
    profiles: tuple[tuple[Profile, ...], ...]  # the demand section's, then each phase's
    law: NamedLaw  # the ageing law
    guesses: list[str]  # the cell's cautions, and the guesses made in reading the files
    cell_cautions: list[str]
    electrochemistry: Electrochemistry | None  # for the PyBaMM engine
    functions: dict[str, ControllerFunction]  # those given in Python; `values` has their names
    # The example's name. It is "" for a file or a dict, and None if no scenario was given.
    example: str | None = ""
    overrides: dict[str, object] = field(default_factory=dict)
    own_objectives: dict[str, Objective] = field(default_factory=dict)
    learners: dict[str, OwnLearner] = field(default_factory=dict)  # the user's own, in a life

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.series} cells of {self.cell.capacity_ah:.3g} Ah>"

    @property
    def series(self) -> int:
        return self.settings.pack.series

    @cached_property
    def mean_pack_v(self) -> float:
        return self.series * self.cell.mean_voltage_v

    @cached_property
    def cost_objectives(self) -> dict[str, Objective]:
        """Those that its learners minimise, by name, with its own tolerances."""
        costs, known = self.settings.episode_costs, OBJECTIVES | self.own_objectives
        named = {name: known[name] for name in self.settings.objective_names}
        if costs.scaling == "absolute":
            # A user's objective then costs 1 at its tolerance.
            spans = {
                n: own._replace(span=(0.0, own.tolerance)) for n, own in self.own_objectives.items()
            }
            return {name: spans.get(name, own) for name, own in named.items()}
        return {
            name: own._replace(tolerance=costs.tolerances.get(name, own.tolerance))
            for name, own in named.items()
        }

    @property
    def objectives(self) -> list[str]:
        """The name of each cost."""
        cells = range(1, self.series + 1)
        return [f"{name}_{cell}" for name in self.cost_objectives for cell in cells]

    @property
    def weights(self) -> Array:
        return learner.make_weights(self.settings.episode_costs.weights, len(self.objectives))

    @cached_property
    def road_load(self) -> RoadLoad:
        pack_wh = self.series * self.cell.capacity_ah * self.cell.mean_voltage_v
        return road_load(pack_wh, **self.settings.vehicle.model_dump())

    @cached_property
    def library(self) -> Library:
        return build_library(self.profiles[0], self.settings.demand.step_s)

    def random_demand(self, keys: Keys, precision: type = np.float64) -> Array:
        """The episodes of `keys`, which are shaped (row, lane), as (row, step, lane)."""
        section = self.settings.demand
        demand: Array = np.empty((len(keys), section.steps, keys.shape[1]), precision)
        spreads = section.style_spread, section.grade_spread
        fill_demand(self.library, self.road_load, *spreads, keys, demand)
        return demand

    def random_ambient_c(self, keys: Keys) -> Array:
        environment, swing = self.settings.environment, 2.0 * uniform(keys, AMBIENT) - 1.0
        return environment.ambient_c + environment.ambient_swing_k * swing

    @cached_property
    def fingerprint(self) -> str:
        """Changes with any setting, and with the content of any file that the scenario names."""
        described = [self.settings.model_dump(), self.cell.model_dump()]
        described += [asdict(replace(arm, given=None)) for arm in self.controllers.values()]
        described += [{name: own.token} for name, own in self.learners.items()]
        # Some keys act differently when they are given than when they are left out.
        described += [vars(self.law), self.values]
        described += [vars(own.function) | {"given": None} for own in self.own_objectives.values()]
        digest = hashlib.sha256(json.dumps(described, default=str).encode())
        for profile in itertools.chain(*self.profiles):
            for part in (profile.quantity, profile.time_s, profile.values, profile.grade):
                digest.update(np.asarray(part).tobytes() if part is not None else b"")
            digest.update(str(profile.start_s or "").encode())
        return digest.hexdigest()[:16]

    def controller(self, name: str) -> Arm:
        """A controller that the hardware can run, by name."""
        if name not in self.controllers:
            raise InputError(f"There is no controller '{name}'. {suggest(name, self.controllers)}")
        arm = self.controllers[name]
        if not arm.runs_on(self.settings.balancer):
            raise InputError(
                f"{self.name}: '{name}' needs {arm.uses[0]} hardware, and [balancer] has none. "
                "Choose another controller, or add the hardware."
            )
        return arm

    def as_arms(self, given: Iterable[Arm | str]) -> list[Arm]:
        return [self.controller(arm) if isinstance(arm, str) else arm for arm in given]

    @property
    def arms(self) -> list[str]:
        """The controllers that a learner chooses from."""
        names = [n for n in self._asked_for if self.controllers[n].runs_on(self.settings.balancer)]
        if not names:
            raise InputError(f"{self.name}: [balancer] can run none of the controllers.")
        return names

    @property
    def cautions(self) -> list[str]:
        return self.guesses + left_out([name for name in self._asked_for if name not in self.arms])

    @property
    def _asked_for(self) -> list[str]:
        named = {*LAWS, *self.settings.controllers} - {"none"}
        return self.settings.learning.arms or [name for name in self.controllers if name in named]

    def in_phase(self, index: int) -> Self:
        """The scenario as it stands while one phase lasts."""
        phase, settings = self.settings.phases[index], self.settings
        environment = settings.environment
        if phase.ambient_c is not None:
            environment = environment.model_copy(update={"ambient_c": phase.ambient_c})
        demand = settings.demand
        demand = demand.model_copy(update={"sources": phase.sources or demand.sources})
        changed = {"environment": environment, "demand": demand, "phases": []}
        return replace(
            self,
            settings=settings.model_copy(update=changed),
            profiles=(self.profiles[index + 1],),
        )


def fingerprint_but_spreads(scenario: Scenario) -> str:
    """The same for scenarios that differ only in how their cells are drawn."""
    settings, values = scenario.settings, scenario.values
    pack = settings.pack.model_copy(update={k: Pack.model_fields[k].default for k in DRAWING_KEYS})
    given = {k: v for k, v in values.get("pack", {}).items() if k not in DRAWING_KEYS}
    settings = settings.model_copy(update={"pack": pack})
    return replace(scenario, settings=settings, values=values | {"pack": given}).fingerprint


def left_out(names: list[str]) -> list[str]:
    """A warning, if there are controllers that the balancer cannot run."""
    message = f"Left out, since the balancer lacks their hardware: {', '.join(names)}."
    return [message] if names else []
