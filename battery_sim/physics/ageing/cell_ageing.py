"""A fitted law on particular cells, which differ in their rate and in the loss they start with."""

from functools import lru_cache

import numpy as np

from battery_sim.physics.ageing.knee import Knee
from battery_sim.physics.ageing.law import ANYWHERE, DayStress, FittedLaw, Tested, Wear, steady_day
from battery_sim.physics.ageing.throughput import DATASHEET_LOSS, MOST_LOSS
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

ONE = np.ones((1, 1))
NEW = np.zeros((len(Wear._fields), 1, 1))
# The past of a cell that starts aged: cycles a day, depth, mean SOC, °C and rate of discharge.
PAST = 0.3 * ONE, 0.3, 0.65, 25.0, 0.5


class FittedAgeing:
    """loss = ageing_factor·(calendar + scale·cycles + other), where the scale meets a datasheet."""

    terms: tuple[str, ...] = Wear._fields
    piece_soc = 0.1

    def __init__(
        self,
        law: FittedLaw,
        factor: Array,
        first_loss: Array,
        cycles_to_80: float | None,
        growth_per_loss: float | None,
        knee: Knee,
    ) -> None:
        self.law, self.tested, self.adds_up = law, law.tested, law.adds_up
        self._factor, self._growth_per_loss, self._knee = factor, growth_per_loss, knee
        first_loss = knee.unbend(first_loss)
        self._scale = 1.0 if cycles_to_80 is None else _datasheet_scale(law, cycles_to_80)
        self._first = _state_at(law, first_loss / factor, self._scale)
        # Any loss that the law itself would never reach.
        self._unexplained = first_loss - factor * _total(self._first, self._scale)

    def start(self) -> Array:
        return self._first.copy()

    def terms_after(self, state: Array, day: DayStress) -> Wear:
        return _terms_after(self.law, state, day)

    def loss(self, state: Array) -> Array:
        loss = self._factor * _total(state, self._scale) + self._unexplained
        return np.minimum(self._knee.bend(loss), MOST_LOSS)

    def growth(self, state: Array) -> Array:
        if self._growth_per_loss is not None:
            return 1.0 + self._growth_per_loss * self.loss(state)
        # Counted from the start, where the scenario has given the resistance.
        since = Wear._make(state - self._first)
        grown = self._factor * (since.calendar_growth + self._scale * since.cycle_growth)
        return np.maximum(1.0 + grown, 0.1)


def _step(law: FittedLaw, state: Array, day: DayStress) -> Array:
    return np.array(_terms_after(law, state, day))


def _terms_after(law: FittedLaw, state: Array, day: DayStress) -> Wear:
    tested = Tested() if law.holds_stresses else law.tested
    return law.step(Wear._make(state), within_tests(day, tested))


def within_tests(day: DayStress, tested: Tested) -> DayStress:
    held = {"soc": np.minimum(np.maximum(day.soc, 0.0), 1.0)}
    for name in ("temperature_c", "c_rate", "discharge_c_rate"):
        if (bounds := getattr(tested, name)) != ANYWHERE:
            held[name] = np.minimum(np.maximum(getattr(day, name), bounds[0]), bounds[1])
    return day._replace(**held)  # type: ignore[arg-type]


def _total(state: Array, scale: float) -> Array:
    wear = Wear._make(state)
    return wear.calendar_loss + scale * wear.cycle_loss + wear.other_loss


def _state_at(law: FittedLaw, loss: Array, scale: float) -> Array:
    """Where a cell with a typical past stands when it has this loss."""
    if not loss.any():
        return np.zeros((len(Wear._fields), *loss.shape))
    past = _typical_past(law, scale)
    losses = np.maximum.accumulate(_total(past, scale))
    # A law may lose nothing at first, and a new cell has not lived through that time.
    return np.array([np.interp(loss, losses, term) for term in past]) * (loss > 0.0)


@lru_cache(maxsize=32)
def _typical_past(law: FittedLaw, scale: float) -> Array:
    """A cell's state at ever longer intervals, until it is spent: (term, interval)."""
    states = [NEW]
    for days in np.geomspace(1e-3, 2e4, 100):
        states.append(_step(law, states[-1], steady_day(days, *PAST)))
        if _total(states[-1], scale).item() >= MOST_LOSS:
            break
    return np.concatenate(states, axis=1)[..., 0]


@lru_cache(maxsize=32)
def _datasheet_scale(law: FittedLaw, cycles_to_80: float) -> float:
    """The factor on cycle loss with which full 1C cycles at 25 °C, without rests, leave 80 %."""
    scale, windows = 1.0, 50
    for _ in range(6):
        state = NEW
        for _ in range(windows):
            left = max(1.0 - _total(state, scale).item(), 1.0 - DATASHEET_LOSS)
            # The current stays as the cell fades, so a cycle takes 2·left hours.
            days = cycles_to_80 / windows * left / 12.0
            state = _step(law, state, steady_day(days, 12.0 * ONE, 1.0, 0.5, 25.0, 1.0))
        cycled, room = Wear._make(state).cycle_loss.item(), DATASHEET_LOSS - _total(state, 0.0)
        if cycled <= 0.0 or room.item() <= 0.0:
            raise InputError(
                f"ageing.cycles_to_80 is {cycles_to_80:g}, which this law cannot be scaled to: it "
                "has no cycle loss, or time alone takes 20 % by then. Leave the key out."
            )
        scale = room.item() / cycled
    return scale
