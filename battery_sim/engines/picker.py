"""Who picks the controller in a life: a fixed mix, or a learner on the BMS."""

from collections.abc import Sequence

import numpy as np

from battery_sim.engines.batch import Batch
from battery_sim.engines.day_tallies import DayTallies
from battery_sim.engines.tallies import Tallies
from battery_sim.scenario.arms import Arm
from battery_sim.support.arrays import Array, Document, Ints


class Picker:
    """Picks one of `arms` for each pack of a group. As it stands, always the first."""

    by_round = False  # whether it picks for each round of a day that is stepped exactly
    draws = False  # whether it picks at random
    learns = False

    def __init__(self, arms: Sequence[Arm]) -> None:
        self.arms = list(arms)

    def before_days(self, batch: Batch) -> None:
        """Called on the morning of each day, or of the first of several."""

    def choose(self, draws: Array) -> Ints:
        """`draws` are uniform random numbers, with the packs on the last axis."""
        return np.zeros(draws.shape[-1], np.int64)

    def usual_arms(self, batch: Batch) -> Ints:
        """What each pack would mostly play now. Nothing is learnt from it."""
        return self.choose(np.zeros(batch.width))

    def after_round(self, batch: Batch, arms: Ints, tallies: Sequence[Tallies]) -> None:
        """Called only on days that are stepped exactly."""

    def after_days(self, batch: Batch, lived: DayTallies, exact: bool) -> None:
        """Called after the days for which `before_days` was."""

    def note_shortfall(self, unserved_share: Array) -> None:
        """Each pack's share of unserved demand, over about the last month."""

    def stored(self, row: int) -> Document:
        """What to keep with a pack, under the keys of PackLife."""
        return {}


class Mix(Picker):
    def __init__(self, arms: Sequence[Arm], shares: Sequence[float]) -> None:
        super().__init__(arms)
        self.by_round = self.draws = len(arms) > 1
        self._edges, self._usual = np.cumsum(shares)[:-1], int(np.argmax(shares))

    def choose(self, draws: Array) -> Ints:
        return np.searchsorted(self._edges, draws, side="right")

    def usual_arms(self, batch: Batch) -> Ints:
        return np.full(batch.width, self._usual)


class OneEach(Picker):
    """Each pack keeps to a controller of its own."""

    def __init__(self, arms: Sequence[Arm]) -> None:
        distinct = {arm.name: arm for arm in arms}
        super().__init__(list(distinct.values()))
        self._playing = np.array([list(distinct).index(arm.name) for arm in arms])

    def choose(self, draws: Array) -> Ints:
        return self._playing
