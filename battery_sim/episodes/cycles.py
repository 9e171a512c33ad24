"""Cycles: a full charge of a part-worn pack, then random demand until it can no longer serve it.

The pack first rests for a day under the controller, as it was found. That is not scored, but what
the controller does meanwhile, such as levelling an empty pack, shows in the cycle. The charge then
starts from half, as that of the capacity test does.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.blocks import in_blocks
from battery_sim.engine.state import Model
from battery_sim.engine.tallies import clear_tallies
from battery_sim.episodes.cycle_demand import PIECES, CycleDemand
from battery_sim.episodes.cycle_record import Mark, mark_of, measured
from battery_sim.episodes.driver import Episodes, EpisodeSnapshot, Measured
from battery_sim.episodes.population import Population
from battery_sim.lives import state_io
from battery_sim.lives.capacity_test import full_charge, half_charge
from battery_sim.lives.degradation import Degradation
from battery_sim.lives.saved_state import PackLife
from battery_sim.objectives.outcome import Outcome
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.units import DAY_S

# A cycle ends once this share of the pack's rated energy has gone unserved.
UNSERVED_SHARE = 0.001
# It also ends after so many pieces, which only a demand with long idle spells can reach.
MOST_PIECES = 8 * PIECES
CHARGE_PIECES = 4
# In single precision, rounding moves a cycle's SOC by under 0.01 points in so many steps.
SINGLE_PRECISION_STEPS = 100_000


def cycle_precision(demand: CycleDemand) -> type:
    return np.float32 if PIECES * demand.piece_steps <= SINGLE_PRECISION_STEPS else np.float64


class _Piece(NamedTuple):
    model: Model
    steps: int
    current_a: float | None  # None for the random demand


def _pieces(batch: Batch, demand: CycleDemand) -> list[_Piece]:
    """The day's rest, the charge, and as many pieces of the discharge as it may take."""
    cell = batch.scenario.cell
    charge_a, charge_s, idle = full_charge(batch)
    rated_j = 3600.0 * batch.series * cell.capacity_ah * cell.mean_voltage_v
    serving = batch.model(demand.step_s, demand.is_power)
    serving = serving._replace(gathers=True, most_unserved_j=UNSERVED_SHARE * rated_j)
    charge_steps = math.ceil(charge_s / idle.step_s / CHARGE_PIECES)
    return [
        _Piece(idle, math.ceil(DAY_S / idle.step_s), 0.0),
        *[_Piece(idle._replace(gathers=True), charge_steps, charge_a)] * CHARGE_PIECES,
        *[_Piece(serving, demand.piece_steps, None)] * MOST_PIECES,
    ]


class _Cycling:
    """A batch on its way through the pieces of a cycle. Each piece leaves a mark at its end."""

    def __init__(self, batch: Batch, demand: CycleDemand, stepwise: bool) -> None:
        self.batch, self._pieces, self._stepwise = batch, _pieces(batch, demand), stepwise
        # A single cell takes its share of a string's power.
        self._share = batch.series / batch.scenario.series if demand.is_power else 1.0
        self.steps, self.marks, self.over = 0, list[Mark](), True

    def begin(self, keys: Keys, demand_of: Callable[[int], Array]) -> None:
        self._keys, self._demand_of = keys, demand_of
        self.go_to(0, [])

    def go_to(self, steps: int, marks: Sequence[Mark]) -> None:
        """`steps` are those taken of the present piece."""
        self.steps, self.marks = steps, list(marks)
        self.over = len(marks) == len(self._pieces) or not self._running().any()

    def advance(self, arms: Ints | int, seconds: float) -> None:
        while not self.over:
            model, length, current_a = self._pieces[len(self.marks)]
            steps = max(round(min(seconds / model.step_s, length - self.steps)), 1)
            if current_a is None:
                demand = self._demand_of(len(self.marks))[:, self.steps : self.steps + steps]
                demand = demand if self._share == 1.0 else self._share * demand
            else:
                demand = np.full((self.batch.blocks.count, steps, self.batch.lanes), current_a)
            model = model._replace(look_up_steps=1) if self._stepwise else model
            self.batch.advance(model, demand, arms)
            self.steps, seconds = self.steps + steps, seconds - steps * model.step_s
            if self.steps == length:
                self._end_piece()
            if seconds < model.step_s / 2.0:
                return

    def _running(self) -> Flags:
        unserved_j = self.marks[-1].unserved_j[:, 0] if self.marks else np.zeros(self.batch.width)
        return unserved_j < self._pieces[-1].model.most_unserved_j

    def _end_piece(self) -> None:
        if not self.marks:  # The rest does not count.
            half_charge(self.batch, self._keys)
            clear_tallies(self.batch.blocks)
        if len(self.marks) == CHARGE_PIECES:
            self.batch.pack.charged = np.array(0.0)
        now = mark_of(self.batch)
        if not self._running().all():
            # A cycle that has ended keeps its last mark, however long the others go on.
            now = Mark._make(np.where(self._running()[:, None], now, self.marks[-1]))
        self.go_to(0, [*self.marks, now])


class Cycles(Episodes):
    """A batch of episodes, each a full charge and discharge of a part-worn pack.

    An episode's key picks its member of the population, as the remainder of a division.
    """

    def __init__(
        self,
        scenario: Scenario,
        arms: Sequence[Arm | str],
        width: int,
        population: Population,
        stepwise: bool = False,
    ) -> None:
        self.scenario, self._population, self._cells = scenario, population, population.cells()
        self._demand = demand = CycleDemand(scenario)
        size = width, np.float64 if stepwise else cycle_precision(demand)
        self.batch = Batch(scenario, self._cells, scenario.as_arms(arms), *size)
        average = Batch(scenario, self._cells.average_cell(), [scenario.controller("none")], *size)
        self._packs = _Cycling(self.batch, demand, stepwise)
        self._reference = _Cycling(average, demand, stepwise)

    def begin(self, keys: Keys) -> None:
        batch, average = self.batch, self._reference.batch
        numbers = (keys % np.uint64(len(self._population.members))).astype(np.int64)
        members = [self._population.members[n] for n in numbers.tolist()]
        ambient_c = self.scenario.random_ambient_c(keys)

        batch.packs = self._cells.rows(numbers)
        self._wear = self._degradation(batch.packs, members)
        batch.start(batch.packs.soc, ambient_c, keys)
        state_io.load(batch, members)
        batch.set_health(*self._wear.health())
        batch.cells.temperature_c, batch.pack.time_s = ambient_c[:, None], np.array(0.0)
        batch.wake(keys)

        average.packs = batch.packs.average_cell()
        self._average_wear = self._degradation(average.packs, [])
        self._average_wear.wear = self._wear.wear.mean(2, keepdims=True)
        average.start(batch.cells.soc.mean(1, keepdims=True), ambient_c, keys)
        average.set_health(*(values.mean(1, keepdims=True) for values in self._wear.health()))

        lanes = in_blocks(keys, batch.lanes)
        piece = cache(lambda number: self._demand.piece(lanes, number, batch.precision))
        self._packs.begin(keys, piece)
        self._reference.begin(keys, piece)
        self._measured_reference: Measured | None = None

    def advance(self, arms: Ints | int, seconds: float = np.inf) -> None:
        self._packs.advance(arms, seconds)

    @property
    def over(self) -> bool:
        return self._packs.over

    def position(self) -> EpisodeSnapshot:
        marks = tuple(np.array(mark) for mark in self._packs.marks)
        return EpisodeSnapshot(self.batch.snapshot(), self._packs.steps, marks)

    def go_to(self, position: EpisodeSnapshot) -> None:
        self.batch.restore(position.packs)
        self._packs.go_to(position.steps, [Mark._make(mark) for mark in position.kept])

    def measure(self) -> tuple[Measured, Measured]:
        if self._measured_reference is None:
            self._reference.advance(0, np.inf)
            self._measured_reference = self._measure(self._reference, self._average_wear)
        return self._measure(self._packs, self._wear), self._measured_reference

    def costs_so_far(self) -> Array:
        """What a cycle has cost shows only at its end. Until then, it is like its reference."""
        if self.over:
            return super().costs_so_far()
        return np.full((self.batch.width, len(self.scenario.objectives)), 0.5)

    def ageing_unit(self, reference: Measured) -> Array:
        return np.maximum(reference.ageing, 1e-12)

    def outcome(self, measured: Measured, ageing: Array) -> Outcome:
        """From the weakest cell up, so that a cost means the same in every pack."""
        ranks = measured.capacity_ah.argsort(1, kind="stable")
        return super().outcome(measured, ageing).in_order(ranks)

    def _degradation(self, packs: Packs, members: Sequence[PackLife]) -> Degradation:
        ageing = self._population.law.on(packs, self.scenario.settings.ageing)
        return Degradation(ageing, self.scenario.cell.capacity_ah * packs.capacity_factor, members)

    def _measure(self, cycling: _Cycling, wear: Degradation) -> Measured:
        capacity_ah, cell = cycling.batch.cells.capacity_ah, self.scenario.cell
        rated_wh = cycling.batch.series * cell.capacity_ah * cell.mean_voltage_v
        return measured(
            cycling.marks, CHARGE_PIECES, wear, capacity_ah, rated_wh, self._demand.usual_s
        )
