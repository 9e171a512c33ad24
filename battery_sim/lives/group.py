"""A group of packs that live the same days side by side, until one of them ends."""

from collections.abc import Sequence

import numpy as np

from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.engine.long_steps import spans
from battery_sim.engine.long_steps.day_plans import PIECE_SOC
from battery_sim.engine.long_steps.span_ageing import after_all_days
from battery_sim.lives import state_io
from battery_sim.lives.balance import loss_balance, sampling_days
from battery_sim.lives.capacity_test import LastTests, first_wh, tested_wh
from battery_sim.lives.degradation import Degradation
from battery_sim.lives.exact_day import step_day
from battery_sim.lives.group_members import (
    Member,
    ageing_by_law,
    drawn_cells,
    life_precision,
)
from battery_sim.lives.pickers import make_picker
from battery_sim.lives.saved_state import CapacityTest, PackLife, Sample
from battery_sim.lives.stride_days import stride_days
from battery_sim.lives.totals import Totals, home_charging, usable_wh, worn_out_ah
from battery_sim.physics.ageing.daily_stress import Outside
from battery_sim.physics.ageing.mixed_laws import MixedLaws
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.policies.picker import Mixes, Picker
from battery_sim.scenario.arms import Arm, longest_allowed_step_s
from battery_sim.scenario.days import Calendar, idle_step_s
from battery_sim.scenario.packs import draw_packs, unequal_packs
from battery_sim.support.arrays import Array, Flags
from controllers.declaring import memory_of


class PackGroup:
    def __init__(
        self,
        calendar: Calendar,
        members: Sequence[Member],
        saved: Sequence[PackLife],
        life_days: int,
    ) -> None:
        """From new, or from `saved`, all on the same day. `life_days` is a guess at their life.

        The members have a learner each, or a fixed mix each, and are sorted by ageing law.
        """
        self.calendar, self.members, self._life_days = calendar, members, life_days
        # How they take their steps is the same for all.
        self._setup = members[0].setup
        self.columns = np.array([calendar.indices.index(member.number) for member in members])
        self.scenario = scenario = calendar.scenario
        settings, streams = scenario.settings, calendar.streams[self.columns]
        packs = drawn_cells(settings, members, draw_packs)
        # Equal cells are a yardstick, so their life ends where that of the unequal ones would.
        any_equal = any(member.setup.pack.equal_cells for member in members)
        self._unequal = drawn_cells(settings, members, unequal_packs) if any_equal else packs
        self.picker = self._picker(saved)
        self._laws = ageing_by_law(members, packs, scenario)
        ageing = self._laws[0][1] if len(self._laws) == 1 else MixedLaws(self._laws)
        new_ah = scenario.cell.capacity_ah * packs.capacity_factor
        self.degradation = Degradation(ageing, new_ah, saved)
        self._worn_out_ah = worn_out_ah(scenario, self._unequal, settings.life.weakest_cell_ends_at)

        count, names = len(members), self.names
        self.totals = Totals.of(saved, names) if saved else Totals.new(count, len(names))
        self.exact = all(self._need_every_step())
        precision = life_precision(self.exact)
        self.batch = batch = Batch(
            scenario, packs, self.picker.arms, count, precision, not self.exact
        )
        batch.start(packs.soc, np.array([settings.environment.ambient_c]), streams)
        twice = [_asks_twice(self._own_arms(row)) for row in range(count)]
        batch.pack.asks_twice = np.array(twice)
        self._fresh = batch.snapshot()
        model = batch.model(idle_step_s(scenario), False)
        if not (self.exact or self._setup.law.name == THROUGHPUT):
            # Strides then skip the sum that only that law uses.
            model = model._replace(ageing=model.ageing._replace(datasheet_damage=0.0))
        max_step_s = longest_allowed_step_s(self.picker.arms)
        self._model = model._replace(gathers=True, asks_twice=any(twice), max_step_s=max_step_s)

        self.days = np.array([pack.days for pack in saved] or [0] * count)
        self._balance = [pack.balance for pack in saved] or [[] for _ in members]
        if saved:
            state_io.load(batch, saved)
        self.tests = self._last_tests([pack.test for pack in saved if pack.test])

    def _picker(self, saved: Sequence[PackLife]) -> Picker:
        setups, scenario = [member.setup for member in self.members], self.scenario
        names, mixes = [setup.policy for setup in setups], [setup.shares for setup in setups]
        if mixes[0]:
            arms = {arm: scenario.controller(arm) for mix in mixes for arm in mix}
            return Mixes(arms, mixes, daily=scenario.settings.demand.in_cycles)
        return make_picker(
            scenario, names, self.calendar.streams[self.columns], saved, setups[0].start
        )

    def _own_arms(self, row: int) -> list[Arm]:
        shares = self.members[row].setup.shares
        return [arm for arm in self.picker.arms if arm.name in shares or not shares]

    def _last_tests(self, tests: list[CapacityTest]) -> LastTests | None:
        end_usable, batch = self.scenario.settings.life.end_usable, self.batch
        if end_usable and not tests:
            laws = MixedLaws(ageing_by_law(self.members, self._unequal, self.scenario))
            growth = laws.growth(laws.start())
            first = first_wh(self.scenario, self._unequal, growth, batch.precision).tolist()
            now = (self.test_wh() / self.degradation.capacity_ah().mean(1)).tolist()
            tests = [CapacityTest(first_wh=a, wh_per_ah=b) for a, b in zip(first, now, strict=True)]
        return LastTests(tests, end_usable) if end_usable else None

    def test_wh(self) -> Array:
        """What each pack would give in a capacity test this morning."""
        state_io.reset_unsaved(self.batch, self._fresh)
        self.batch.set_health(*self.degradation.health())
        return tested_wh(self.batch, self.picker.present_shares(self.batch))

    @property
    def names(self) -> list[str]:
        return [arm.name for arm in self.picker.arms]

    def endings(self) -> list[str]:
        """Why each pack's life is over: "capacity", "duty", or "running" where it is not."""
        worn = self._worn(self.degradation.capacity_ah())
        failing = self.totals.recent_unserved_share > self.calendar.duty.max_unserved_share
        return np.where(worn, "capacity", np.where(failing, "duty", "running")).tolist()

    def _shortfalls(self) -> list[float]:
        shares = self.totals.recent_unserved_share.tolist(), self.totals.overheated_share.tolist()
        return [self._setup.shortfall(self.calendar, *own) for own in zip(*shares, strict=True)]

    def _need_every_step(self) -> list[bool]:
        return [self._setup.needs_every_step(short) for short in self._shortfalls()]

    def next_span(self) -> int:
        """How many days to live at once."""
        if self.exact:
            return 1
        day, cells = int(self.days[0]), self.degradation.new_ah.size
        return spans.span_days(self.calendar, day, self._life_days, cells, max(self._shortfalls()))

    def live(self, days: int) -> bool:
        """Live some days, with capacity and resistance held as they should be halfway through.

        Says whether the group is done with: a pack has ended, or needs the other kind of step.
        """
        batch, calendar, degradation = self.batch, self.calendar, self.degradation
        first = int(self.days[0])
        self._note_balance(first)
        state_io.reset_unsaved(batch, self._fresh)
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
        self.picker.note_shortfall(self.totals.recent_unserved_share)
        ended |= self._test_if_due(first + days)
        return ended or any(exact != self.exact for exact in self._need_every_step())

    def _note_balance(self, day: int) -> None:
        every = sampling_days(day)
        if day % every == 0:
            now = loss_balance(self.degradation.health()[0]).tolist()
            self._balance = [
                [*(row for row in rows if row[0] % every == 0), [float(day), *own]]
                for rows, own in zip(self._balance, now, strict=True)
            ]

    def _test_if_due(self, day: int) -> bool:
        """Says whether a pack has failed."""
        if not self.tests:
            return False
        capacity_ah = self.degradation.capacity_ah()
        weights = self.tests.weights(day, spans.longest_span(self._life_days), capacity_ah)
        weights *= ~self._over(capacity_ah, self.totals)
        if weights.any():
            found = self.test_wh() / capacity_ah.mean(1)
            self.tests.wh_per_ah += weights * (found - self.tests.wh_per_ah)
        return bool(self.tests.failed(capacity_ah).any())

    def _account_for(self, lived: DayTallies, capacity_ah: Array) -> bool:
        """Age each pack up to the last of the days, or to its end. Says whether any has ended."""
        degradation, days = self.degradation, np.full(len(self.days), len(lived.km))
        stresses = lived.stress(degradation.new_ah, capacity_ah, self.calendar.whole_segments)
        usable = usable_wh(self.scenario, capacity_ah, lived.last_soc)
        served_j = lived.delivered_j(self.calendar.duty.counts_net_energy)
        by_law = [(own, stresses.outside(law.tested)) for own, law in self._laws]
        outside = {
            key: np.concatenate([each[key][:, own] for own, each in by_law], axis=1)
            for key in Outside.model_fields
        }
        charging = home_charging(self.scenario, lived)
        totals = self.totals.after_each_day(
            lived, served_j, usable, capacity_ah, stresses.cycles, outside, charging
        )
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
        return failing | self._worn(capacity_ah)

    def _worn(self, capacity_ah: Array) -> Flags:
        weak = capacity_ah.min(-1) <= self._worn_out_ah
        return weak | self.tests.failed(capacity_ah) if self.tests else weak

    def stored(self) -> list[PackLife]:
        packs = state_io.stored(self.batch)
        for row, pack in enumerate(packs):
            pack |= self.degradation.stored(row) | self.totals.stored(row)
            pack |= dict(self.picker.stored(row)) | {
                "days": int(self.days[row]),
                "picks": self._picks(row),
                "balance": self._balance[row],
            }
            pack |= self.tests.stored(row) if self.tests else {}
        return [PackLife.model_validate(pack) for pack in packs]

    def _picks(self, row: int) -> dict[str, float]:
        picks = dict(zip(self.names, self.totals.picks[row].tolist(), strict=True))
        return {arm.name: picks[arm.name] for arm in self._own_arms(row)}

    def sample(self, row: int) -> Sample:
        """One pack, this morning."""
        capacity_ah, soc = self.degradation.capacity_ah()[row], self.batch.cells.soc[row]
        factor = self.batch.packs.resistance_factor * self.degradation.health()[1]
        return Sample(
            day=int(self.days[row]),
            capacity_ah=capacity_ah.tolist(),
            resistance_ohm=(self.batch.rated_ohm * factor[row]).tolist(),
            soc=soc.tolist(),
            usable_wh=float(usable_wh(self.scenario, capacity_ah, soc)),
            delivered_j=float(self.totals.delivered_j[row]),
            balancer_loss_j=float(self.totals.balancer_loss_j[row]),
            picks=self._picks(row),
        )


def _asks_twice(arms: Sequence[Arm]) -> bool:
    """Only converters can follow the load. A controller with memory would notice a second call."""
    converts = any("converter" in arm.uses and arm.follows_load for arm in arms)
    return converts and not any(memory_of(arm.function) for arm in arms)
