"""Number types that are scalars in Python, and vectors over several packs when compiled.

In plain Python these are numbers and booleans. In compiled code each holds one value for each of
several packs, its lanes, and arithmetic on it is vector instructions. See engine/jit.
"""

from typing import TypeAlias

Lanes: TypeAlias = float
Mask: TypeAlias = bool


def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes where the mask holds, and `no` in the others. Use it in place of `if`."""
    return yes if mask else no


def floor(value: Lanes) -> Lanes:
    """Unlike `math.floor`, it also takes arrays in plain Python."""
    return value // 1.0
