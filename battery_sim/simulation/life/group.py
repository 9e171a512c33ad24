"""A group of packs that live the same days side by side, until one of them ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import learner
from battery_sim.engines.batch import Batch
from battery_sim.engines.day_tallies import DayTallies
from battery_sim.engines.picker import Mix, Picker
from battery_sim.long_steps import spans
from battery_sim.long_steps.day_plans import PIECE_SOC, STRIDE_PRECISION
from battery_sim.long_steps.span_ageing import after_all_days
from battery_sim.long_steps.stride_days import stride_days
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.days import Calendar, idle_step_s
from battery_sim.scenario.packs import draw_packs
from battery_sim.simulation.life import state_io
from battery_sim.simulation.life.adaptive import ADAPTIVE, Adaptive
from battery_sim.simulation.life.bandits import Bandits
from battery_sim.simulation.life.degradation import Degradation
from battery_sim.simulation.life.exact_day import step_day
from battery_sim.simulation.life.saved_state import PackLife, Sample
from battery_sim.simulation.life.totals import Totals, usable_wh, worn_out_ah
from battery_sim.support.arrays import Array, Flags, Ints
from controllers.declaring import memory_of

LEARNERS = (ADAPTIVE, *learner.LEARNERS)


class LifeSetup(NamedTuple):
    """Under what, and how, some packs live."""

    policy: str
    shares: dict[str, float]  # empty for a learner
    law: NamedLaw
    exact: bool


class PackGroup:
    def __init__(
        self, calendar: Calendar, setup: LifeSetup, columns: Ints, saved: Sequence[PackLife]
    ) -> None:
        """The calendar's packs in `columns`, from new, or from `saved`, all on the same day."""
        self.calendar, self.setup, self.columns = calendar, setup, columns
        self.scenario = scenario = calendar.scenario
        settings, streams = scenario.settings, calendar.streams[columns]
        packs = draw_packs(settings, [calendar.indices[n] for n in columns])
        self.picker = self._picker(saved)
        new_ah = scenario.cell.capacity_ah * packs.capacity_factor
        self.degradation = Degradation(setup.law.on(packs, settings.ageing), new_ah, saved)
        self._worn_out_ah = worn_out_ah(scenario, packs)

        self.totals = Totals.of(saved) if saved else Totals.new(len(columns), len(self.names))
        self._by_throughput = setup.law.name == THROUGHPUT
        self.exact = self._needs_every_step()
        size = len(columns), life_precision(self.exact)
        self.batch = batch = Batch(scenario, packs, self.picker.arms, *size, not self.exact)
        batch.start(packs.soc, np.array([settings.environment.ambient_c]), streams)
        self._fresh = batch.snapshot()
        model = batch.model(idle_step_s(scenario), False)
        if not (self.exact or self._by_throughput):
            # Strides then skip the sum that only that law uses.
            model = model._replace(ageing=model.ageing._replace(datasheet_damage=0.0))
        self._model = model._replace(gathers=True, asks_twice=_asks_twice(self.picker.arms))

        self.days = np.array([pack.days for pack in saved] or [0] * len(columns))
        if saved:
            state_io.load(batch, saved)

    def _picker(self, saved: Sequence[PackLife]) -> Picker:
        name, shares, scenario = self.setup.policy, self.setup.shares, self.scenario
        if shares:
            return Mix([scenario.controller(arm) for arm in shares], list(shares.values()))
        if name == ADAPTIVE:
            return Adaptive(scenario, len(self.columns), saved)
        return Bandits(scenario, name, self.calendar.streams[self.columns], saved)

    @property
    def names(self) -> list[str]:
        return [arm.name for arm in self.picker.arms]

    def endings(self) -> list[str]:
        """Why each pack's life is over: "capacity", "duty", or "running" where it is not."""
        worn = self.degradation.capacity_ah().min(1) <= self._worn_out_ah
        failing = self.totals.recent_unserved_share > self.calendar.duty.max_unserved_share
        return np.where(worn, "capacity", np.where(failing, "duty", "running")).tolist()

    def _needs_every_step(self) -> bool:
        return self.setup.exact or self._shortfall() >= 1.0

    def _shortfall(self) -> float:
        worst = float(self.totals.recent_unserved_share.max())
        return spans.shortfall(worst, self.calendar.duty.max_unserved_share, self._by_throughput)

    def next_span(self, life_days: int) -> int:
        """How many days to live at once."""
        if self.exact:
            return 1
        day, cells = int(self.days[0]), self.degradation.new_ah.size
        return spans.span_days(self.calendar, day, life_days, cells, self._shortfall())

    def live(self, days: int) -> bool:
        """Live some days, with capacity and resistance held as they should be halfway through.

        Says whether the group is done with: a pack has ended, or it needs the other kind of step.
        """
        batch, calendar, degradation, first = (
            self.batch,
            self.calendar,
            self.degradation,
            int(self.days[0]),
        )
        state_io.tidy(batch, self._fresh)
        loss, growth = degradation.health((days - 1) / 2.0)
        batch.set_health(loss, growth)
        if self.exact:
            day, piece_soc = calendar.day(first, self.columns), degradation.ageing.piece_soc
            if not calendar.whole_segments:
                piece_soc = min(piece_soc, PIECE_SOC)
            lived = step_day(batch, self._model, day, self.picker, piece_soc)
        else:
            numbers = range(first, first + days)
            lived = stride_days(batch, self._model, calendar, numbers, self.columns, self.picker)
        ended = self._account_for(lived, degradation.new_ah * (1.0 - loss))
        totals, measured = self.totals, self.scenario.settings.sensors.measures_all
        self.picker.note_shortfall(
            totals.seen_unserved_share if measured else totals.recent_unserved_share
        )
        return ended or self._needs_every_step() != self.exact

    def _account_for(self, lived: DayTallies, capacity_ah: Array) -> bool:
        """Age each pack up to the last of the days, or to its end. Says whether any has ended."""
        degradation, days = self.degradation, np.full(len(self.days), len(lived.km))
        stresses = lived.stress(degradation.new_ah, capacity_ah, self.calendar.whole_segments)
        usable = usable_wh(self.scenario, capacity_ah, lived.last_soc)
        served_j = lived.delivered_j(self.calendar.duty.counts_net_energy)
        outside = stresses.outside(degradation.ageing.tested)
        totals = self.totals.after_each_day(lived, served_j, usable, stresses.cycles, outside)
        wear, ended = after_all_days(degradation.ageing, degradation.wear, stresses), False
        if wear is None or self._over(degradation.capacity_ah(wear), totals).any():
            states = degradation.after_each_day(stresses, wear)
            over = self._over(degradation.capacity_ah(states), totals)
            days, ended = np.where(over.any(0), over.argmax(0) + 1, days), bool(over.any())
            wear = np.ascontiguousarray(states[:, days - 1, np.arange(len(days))])
        degradation.move_to(wear, days)
        self.totals, self.days = totals.on_day(days - 1), self.days + days
        return ended

    def _over(self, capacity_ah: Array, totals: Totals) -> Flags:
        failing = totals.recent_unserved_share > self.calendar.duty.max_unserved_share
        return failing | (capacity_ah.min(-1) <= self._worn_out_ah)

    def stored(self) -> list[PackLife]:
        packs = state_io.stored(self.batch)
        for row, pack in enumerate(packs):
            pack |= self.degradation.stored(row) | self.totals.stored(row, self.names)
            pack |= self.picker.stored(row) | {"days": int(self.days[row])}
        return [PackLife.model_validate(pack) for pack in packs]

    def sample(self) -> Sample:
        """The group's first pack, this morning."""
        capacity_ah, soc = self.degradation.capacity_ah()[0], self.batch.cells.soc[0]
        factor = self.batch.packs.resistance_factor * self.degradation.health()[1]
        return Sample(
            day=int(self.days[0]),
            capacity_ah=capacity_ah.tolist(),
            resistance_ohm=(self.batch.rated_ohm * factor[0]).tolist(),
            soc=soc.tolist(),
            usable_wh=float(usable_wh(self.scenario, capacity_ah, soc)),
            delivered_j=float(self.totals.delivered_j[0]),
            balancer_loss_j=float(self.totals.balancer_loss_j[0]),
            picks=dict(zip(self.names, self.totals.picks[0].tolist(), strict=True)),
        )


def life_precision(exact: bool) -> type:
    return np.float64 if exact else STRIDE_PRECISION


def _asks_twice(arms: Sequence[Arm]) -> bool:
    """Only converters can follow the load. A controller with memory would notice a second call."""
    converts = any("converter" in arm.uses and arm.follows_load for arm in arms)
    return converts and not any(memory_of(arm.function) for arm in arms)
