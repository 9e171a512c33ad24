"""A group of packs that live the same days side by side, until one of them ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import learner
from battery_sim.engines.batch import Batch
from battery_sim.engines.day_tallies import Lived, Stresses
from battery_sim.long_steps.day_plans import PIECE_SOC, STRIDE_PRECISION, Calendar
from battery_sim.long_steps.striding import stride_days
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.days import idle_step_s
from battery_sim.scenario.packs import draw_packs
from battery_sim.simulation.life import state_io
from battery_sim.simulation.life.adaptive import ADAPTIVE, Adaptive
from battery_sim.simulation.life.bandits import Bandits
from battery_sim.simulation.life.degradation import Wearing
from battery_sim.simulation.life.exact_day import step_day
from battery_sim.simulation.life.pickers import Mix, Picker
from battery_sim.simulation.life.saved_state import PackLife, Sample
from battery_sim.simulation.life.totals import Totals, usable_wh, worn_out_ah
from battery_sim.support.arrays import Array, Flags, Ints
from controllers import levelling
from controllers.declaring import memory_of

LEARNERS = (ADAPTIVE, *learner.LEARNERS)
# From this share of its allowance of unserved demand on, a pack takes every step.
NEAR_FAILURE = 0.5
# The throughput law turns on the peaks of current, so under it this share of all demand is enough.
PEAKS_CUT = 0.003
# These laws do not follow the load, so a stride need not ask them twice.
BY_SOC_ALONE = (levelling.soc, levelling.shuttle)


class Living(NamedTuple):
    """Under what, and how, some packs live."""

    policy: str
    shares: dict[str, float]  # empty for a learner
    law: NamedLaw
    exact: bool


class Group:
    def __init__(
        self, calendar: Calendar, living: Living, columns: Ints, saved: Sequence[PackLife]
    ) -> None:
        """The calendar's packs in `columns`, from new, or from `saved`, all on the same day."""
        self.calendar, self.living, self.columns = calendar, living, columns
        self.scenario = scenario = calendar.scenario
        settings, streams = scenario.settings, calendar.streams[columns]
        packs = draw_packs(settings, [calendar.indices[n] for n in columns])
        self.picker = self._picker(saved)
        new_ah = scenario.cell.capacity_ah * packs.capacity_factor
        self.wearing = Wearing(living.law.on(packs, settings.ageing), new_ah, saved)
        self._worn_out_ah = worn_out_ah(scenario, packs)

        self.totals = Totals.of(saved) if saved else Totals.new(len(columns), len(self.names))
        self._by_throughput = living.law.name == THROUGHPUT
        self.exact = self._needs_every_step()
        precision = precision_for(self.exact)
        self.batch = batch = Batch(scenario, packs, self.picker.arms, len(columns), precision)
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
        name, shares, scenario = self.living.policy, self.living.shares, self.scenario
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
        worn = self.wearing.capacity_ah().min(1) <= self._worn_out_ah
        failing = self.totals.recent_unserved_share > self.calendar.duty.max_unserved_share
        return np.where(worn, "capacity", np.where(failing, "duty", "running")).tolist()

    def _needs_every_step(self) -> bool:
        """Strides miss a little of the unserved demand, which matters once it could end a life."""
        return self.living.exact or self.shortfall >= 1.0

    @property
    def shortfall(self) -> float:
        """The worst pack's recent unserved demand, over what strides can be trusted with."""
        allowed = self.calendar.duty.max_unserved_share
        if allowed >= 1.0:
            return 0.0
        trusted = min(NEAR_FAILURE * allowed, PEAKS_CUT if self._by_throughput else 1.0)
        return float(self.totals.recent_unserved_share.max()) / max(trusted, 1e-12)

    def live(self, days: int) -> bool:
        """Live some days, with capacity and resistance held as they should be halfway through.

        Says whether the group is done with: a pack has ended, or it needs the other kind of step.
        """
        batch, calendar, wearing, first = self.batch, self.calendar, self.wearing, int(self.days[0])
        state_io.tidy(batch, self._fresh)
        loss, growth = wearing.health((days - 1) / 2.0)
        batch.set_health(loss, growth)
        if self.exact:
            day, piece_soc = calendar.day(first, self.columns), wearing.fading.piece_soc
            if not calendar.whole_segments:
                piece_soc = min(piece_soc, PIECE_SOC)
            lived = step_day(batch, self._model, day, self.picker, piece_soc)
        else:
            numbers = range(first, first + days)
            lived = stride_days(batch, self._model, calendar, numbers, self.columns, self.picker)
        ended = self._account_for(lived, wearing.new_ah * (1.0 - loss))
        self.picker.note_shortfall(self.totals.recent_unserved_share)
        return ended or self._needs_every_step() != self.exact

    def _account_for(self, lived: Lived, capacity_ah: Array) -> bool:
        """Age each pack up to the last of the days, or to its end. Says whether any has ended."""
        wearing, days = self.wearing, np.full(len(self.days), len(lived.days))
        stresses = Stresses(lived, wearing.new_ah, capacity_ah, self.calendar.whole_segments)
        usable = usable_wh(self.scenario, capacity_ah, lived.last_soc)
        served_j = lived.delivered_j(self.calendar.duty.counts_net_energy)
        outside = stresses.outside(wearing.fading.tested)
        totals = self.totals.after_each_day(lived, served_j, usable, stresses.cycles, outside)
        wear, ended = wearing.after_all_days(stresses), False
        if wear is None or self._over(wearing.capacity_ah(wear), totals).any():
            states = wearing.after_each_day(stresses, wear)
            over = self._over(wearing.capacity_ah(states), totals)
            days, ended = np.where(over.any(0), over.argmax(0) + 1, days), bool(over.any())
            wear = np.ascontiguousarray(states[:, days - 1, np.arange(len(days))])
        wearing.move_to(wear, days)
        self.totals, self.days = totals.on_day(days - 1), self.days + days
        return ended

    def _over(self, capacity_ah: Array, totals: Totals) -> Flags:
        failing = totals.recent_unserved_share > self.calendar.duty.max_unserved_share
        return failing | (capacity_ah.min(-1) <= self._worn_out_ah)

    def stored(self) -> list[PackLife]:
        packs = state_io.stored(self.batch)
        for row, pack in enumerate(packs):
            pack |= self.wearing.stored(row) | self.totals.stored(row, self.names)
            pack |= self.picker.stored(row) | {"days": int(self.days[row])}
        return [PackLife.model_validate(pack) for pack in packs]

    def sample(self) -> Sample:
        """The group's first pack, this morning."""
        capacity_ah, soc = self.wearing.capacity_ah()[0], self.batch.cells.soc[0]
        factor = self.batch.packs.resistance_factor * self.wearing.health()[1]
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


def precision_for(exact: bool) -> type:
    return np.float64 if exact else STRIDE_PRECISION


def _asks_twice(arms: Sequence[Arm]) -> bool:
    """Only a converter follows the load, and a law with memory would notice the second call."""
    converts = any("converter" in arm.uses and arm.function not in BY_SOC_ALONE for arm in arms)
    return converts and not any(memory_of(arm.function) for arm in arms)
