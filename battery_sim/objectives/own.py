"""A user's objective: a function from a file or from Python, whose answers are checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from battery_sim.objectives.outcome import Outcome
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.user_code import place_of, run_source


@dataclass(frozen=True)
class OwnObjective:
    """One from a file is held as source, to travel to any worker."""

    name: str
    file: str
    source: str  # for a function from Python, a token that no other version of it has
    given: Callable[[Outcome], object] | None = None

    def __call__(self, outcome: Outcome) -> Array:
        function, shape = self.given or self._from_file(), outcome.soc.shape
        try:
            # On a copy, so that it cannot change what the other objectives see.
            with np.errstate(all="ignore"):
                answer = function(Outcome(*map(np.array, outcome)))
        except Exception as error:
            place = f"{place_of(error, self.file)}: " if self.file else ""
            fields = f" An outcome has: {', '.join(Outcome._fields)}."
            hint = fields if isinstance(error, AttributeError) else ""
            raise InputError(f"{place}the objective {self.name} raised {error!r}.{hint}") from error
        values = np.asarray(answer if isinstance(answer, np.ndarray) else None)
        if values.dtype.kind not in "fiub" or values.shape not in (shape, shape[:1]):
            found = f"an array shaped {values.shape}" if values.shape else f"{answer!r:.40}"
            raise InputError(
                f"The objective {self.name} returned {found}. It must return an array of numbers "
                f"shaped (episode, cell), here {shape}, or (episode,) for the whole pack."
            )
        if not np.isfinite(values).all():
            raise InputError(
                f"The objective {self.name} returned a value that is not finite. Look for a "
                "division by zero. It is also called for a pack of equal cells with no balancer."
            )
        return values.astype(float)

    def _from_file(self) -> Callable[[Outcome], object]:
        function = run_source(self.source, self.file).get(self.name)
        if not callable(function):
            raise InputError(
                f"{self.file}: has no function '{self.name}'. Define it, as in: "
                f"def {self.name}(outcome): return outcome.unused"
            )
        return cast(Callable[[Outcome], object], function)
