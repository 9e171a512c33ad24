"""Who picks the controller in a life: a fixed mix, or a learner on the BMS."""

from collections.abc import Mapping, Sequence

import numpy as np

from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.engine.tallies import Tallies
from battery_sim.policies.saved_state import LearnerState
from battery_sim.scenario.arms import Arm
from battery_sim.support.arrays import Array, Ints

# A learner keeps its choice for this long. In long steps, each choice is a return to Python.
ROUND_DAYS = 4


class Picker:
    """Picks one of `arms` for each pack of a group. As it stands, always the first."""

    by_round = False  # whether it picks for each round of a day that is stepped exactly
    draws = False  # whether it picks at random
    daily = False  # whether it draws only once a day
    learns = False

    def __init__(self, arms: Sequence[Arm]) -> None:
        self.arms = list(arms)

    def before_days(self, batch: Batch) -> None:
        """Called on the morning of each day, or of the first of several."""

    def choose(self, draws: Array) -> Ints:
        """`draws` are uniform random numbers, with the packs on the last axis."""
        return np.zeros(draws.shape[-1], np.int64)

    def present_shares(self, batch: Batch) -> Array:
        """The mix that each pack plays at present, shaped (pack, arm). Nothing is learnt."""
        return np.eye(len(self.arms))[self.choose(np.zeros(batch.width))]

    def after_round(self, batch: Batch, arms: Ints, tallies: Sequence[Tallies]) -> None:
        """Called only on days that are stepped exactly."""

    def after_days(self, batch: Batch, lived: DayTallies, exact: bool) -> None:
        """Called after the days for which `before_days` was."""

    def note_shortfall(self, unserved_share: Array) -> None:
        """Each pack's share of unserved demand, over about the last month."""

    def stored(self, row: int) -> LearnerState:
        """What to keep with a pack."""
        return LearnerState()


class Mixes(Picker):
    """Each pack has a fixed mix of its own, which may be a single controller."""

    def __init__(
        self, arms: Mapping[str, Arm], mixes: Sequence[Mapping[str, float]], daily: bool
    ) -> None:
        super().__init__(list(arms.values()))
        most = max(map(len, mixes))
        self.draws, self.daily, self.by_round = most > 1, daily, most > 1 and not daily
        # A draw above n of a pack's edges picks its arm number n.
        self._edges = np.full((len(mixes), most - 1), np.inf)
        self._own_arms = np.zeros((len(mixes), most), np.int64)
        for row, mix in enumerate(mixes):
            self._edges[row, : len(mix) - 1] = np.cumsum(list(mix.values()))[:-1]
            self._own_arms[row, : len(mix)] = [list(arms).index(name) for name in mix]
        self._shares = np.array([[mix.get(name, 0.0) for name in arms] for mix in mixes])

    def choose(self, draws: Array) -> Ints:
        places = (draws[..., None] >= self._edges).sum(-1)
        return self._own_arms[np.arange(len(self._edges)), places]

    def present_shares(self, batch: Batch) -> Array:
        return self._shares
