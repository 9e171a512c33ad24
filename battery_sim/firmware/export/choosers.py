"""Who picks among several exported controllers, in C and, for the self-test, in Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from battery_sim.support.arrays import Array, Ints

# A step's readings by their names in balancer.h, for some copies of a pack that differ only by
# rounding. Those of the cells are shaped (copy, cell), and those of the pack (copy,).
Readings = Mapping[str, Array]
# From one step's readings to the arm that plays in each copy.
Choose = Callable[[Readings], Ints]


@dataclass(frozen=True)
class Chooser:
    """What it adds to the exported code, beside the controllers.

    Its folder of templates has state.h.jinja, with the type `balancer_chooser`, and choose.c.jinja,
    with `start_choosing`, which returns the first arm, and `choose`, which sets `state->playing`.
    """

    explanation: str
    templates: str  # the name of that folder
    values: Mapping[str, object]  # for its templates
    config: Mapping[str, float]  # its fields, with their values
    readings: frozenset[str]  # those of balancer.h that it takes
    longest_step_s: float
    in_python: Callable[[int], Choose]  # makes so many copies, in their first state
    round_days: int = 0  # if a round takes days, then so do the steps of the self-test
    needs_whole_cycles: bool = False  # whether the self-test must also go from full to empty
    cautions: tuple[str, ...] = ()


# A linear congruential generator of 32 bits, with the constants of Numerical Recipes.
_FACTOR, _INCREMENT, _DRAW_BITS = 1664525, 1013904223, 24


def mix(shares: Sequence[float], round_s: float, idle_step_s: float) -> Chooser:
    """Draws a controller for each round. The last takes the share that the others leave."""
    config = {f"share_{n}": share for n, share in enumerate(shares[:-1])}

    def in_python(copies: int) -> Choose:
        left_s, random, playing = 0.0, 0, 0

        def choose(readings: Readings) -> Ints:
            nonlocal left_s, random, playing
            if left_s <= 0.0:
                left_s, random = round_s, (random * _FACTOR + _INCREMENT) % 2**32
                draw = (random >> 32 - _DRAW_BITS) / 2**_DRAW_BITS
                playing = sum(draw >= edge for edge in accumulate(shares[:-1]))
            left_s -= readings["step_s"][0]
            return np.full(copies, playing)

        return choose

    generator = {"factor": _FACTOR, "increment": _INCREMENT, "draw_bits": _DRAW_BITS}
    return Chooser(
        explanation=f"One controller is drawn at random for each round of {round_s:g} s, with "
        f"the shares {', '.join(f'{share:.3g}' for share in shares)}.",
        templates="mix",
        values={"shares": config, **generator},
        config={"round_s": round_s} | config,
        readings=frozenset({"step_s"}),
        # A life refuses a controller that cannot bear its ordinary steps.
        longest_step_s=max(round_s, idle_step_s),
        in_python=in_python,
    )
