"""A user's learner, with a check on every call, so that a fault is reported under its name."""

import inspect
import traceback
from collections.abc import Callable
from numbers import Integral
from pathlib import Path

import numpy as np

from battery_sim.scenario.own_learners import CALL, OwnLearner
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.interrupts import stop_if_interrupted


class FaultyLearner(InputError):
    """The fault is in the user's code, and not in any saved state."""


class CheckedLearner:
    def __init__(self, own: OwnLearner, arms: int, weights: Array, seed: int) -> None:
        self._own, self._pulls = own, np.zeros(arms)
        made = self._call(own.name + CALL, own.make, arms=arms, weights=weights.copy(), seed=seed)
        self._choose, self._observe = self._method(made, "choose"), self._method(made, "observe")
        self.takes_context = _takes_context(self._choose)

    def choose(self, context: Array | None = None) -> int:
        stop_if_interrupted()
        if context is None:
            arm = self._call("choose()", self._choose)
        else:
            arm = self._call("choose(context)", self._choose, context=context.copy())
        last = len(self._pulls) - 1
        if isinstance(arm, bool) or not isinstance(arm, Integral) or not 0 <= int(arm) <= last:
            raise self._fault(
                f"choose returned {arm!r:.60} in round {self._pulls.sum() + 1:,.0f}. It must "
                f"return an arm's number, as an integer from 0 to {last}."
            )
        return int(arm)

    def observe(self, arm: int, costs: Array, /) -> None:
        self._call("observe(arm, costs)", self._observe, arm, costs.copy())
        self._pulls[arm] += 1.0

    @property
    def policy(self) -> Array:
        """Each arm's share of the pulls."""
        pulls = self._pulls if self._pulls.any() else np.ones_like(self._pulls)
        return pulls / pulls.sum()

    def _method(self, made: object, name: str) -> Callable[..., object]:
        method = self._call(f"looking for {name}", getattr, made, name, None)
        if not callable(method):
            raise self._fault(
                f"it makes an object of the type {type(made).__name__}, which has no method "
                f"{name}. A learner needs choose() and observe(arm, costs)."
            )
        return method

    def _call(
        self, what: str, function: Callable[..., object], /, *values: object, **named: object
    ) -> object:
        try:
            return function(*values, **named)
        except (Exception, SystemExit) as error:
            # The first frame is this one. With no other, the call itself was refused.
            frames = traceback.extract_tb(error.__traceback__)[1:]
            if not frames:
                raise self._fault(f"it cannot be called as {what}: {error}.") from None
            last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
            place = f"{Path(last.filename).name}, line {last.lineno}"
            raise self._fault(f"{what} raised {error!r} ({place}).") from error

    def _fault(self, text: str) -> FaultyLearner:
        return FaultyLearner(f"The learner {self._own.name}: {text}")


def _takes_context(choose: Callable[..., object]) -> bool:
    try:
        return "context" in inspect.signature(choose).parameters
    except ValueError:  # A compiled method may have no signature.
        return False
