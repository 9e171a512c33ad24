"""Who picks among several exported controllers, in C and, for the self-test, in Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from controllers import CellReading, PackReading

# From the readings of one step, with an array for each of the cells', to the arm that plays.
Choose = Callable[[CellReading, PackReading], int]


@dataclass(frozen=True)
class Chooser:
    """What it adds to the exported code, beside the controllers."""

    explanation: str
    config: Mapping[str, float]  # its fields, with their values
    state: Mapping[str, str]  # its fields, which start from 0, with their types
    # The body of `int choose(state, config, readings)`, which is called once at every step.
    code: str
    readings: frozenset[tuple[str, str]]  # those that the code takes, as ("pack", "step_s")
    longest_step_s: float
    in_python: Callable[[], Choose]  # makes one in its first state


# A linear congruential generator of 32 bits, with the constants of Numerical Recipes.
_FACTOR, _INCREMENT, _DRAW_BITS = 1664525, 1013904223, 24
_MIX = """\
if (state->left_s <= 0) {{
    state->random = (state->random * {factor}UL + {increment}UL) & 0xFFFFFFFFUL;
    const real draw = (real)(state->random >> {dropped}) / {draws}L;
    real edge = 0;
    state->playing = 0;
{edges}
    state->left_s = config->round_s;
}}
state->left_s -= readings->step_s;
return state->playing;"""


def mix(shares: Sequence[float], round_s: float, idle_step_s: float) -> Chooser:
    """Draws a controller for each round. The last takes the share that the others leave."""
    config = {f"share_{n}": share for n, share in enumerate(shares[:-1])}
    edges = [f"    edge += config->{name};\n    state->playing += draw >= edge;" for name in config]

    def in_python() -> Choose:
        left_s, random, playing = 0.0, 0, 0

        def choose(_: CellReading, pack: PackReading) -> int:
            nonlocal left_s, random, playing
            if left_s <= 0.0:
                left_s, random = round_s, (random * _FACTOR + _INCREMENT) % 2**32
                draw = (random >> 32 - _DRAW_BITS) / 2**_DRAW_BITS
                playing = sum(draw >= edge for edge in accumulate(shares[:-1]))
            left_s -= pack.step_s
            return playing

        return choose

    return Chooser(
        explanation=f"One controller is drawn at random for each round of {round_s:g} s, with "
        f"the shares {', '.join(f'{share:.3g}' for share in shares)}.",
        config={"round_s": round_s} | config,
        state={
            "left_s": "balancer_real",
            "random": "unsigned long",
            "playing": "int",
        },
        code=_MIX.format(
            factor=_FACTOR,
            increment=_INCREMENT,
            dropped=32 - _DRAW_BITS,
            draws=2**_DRAW_BITS,
            edges="\n".join(edges),
        ),
        readings=frozenset({("pack", "step_s")}),
        # A life refuses a controller that cannot bear its ordinary steps.
        longest_step_s=max(round_s, idle_step_s),
        in_python=in_python,
    )
