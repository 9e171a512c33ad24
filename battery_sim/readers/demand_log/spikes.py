"""Values that a logger's fault wrote, and no load drew."""

import numpy as np

from battery_sim.support.arrays import Array, Flags

# A spike lasts a row or two, and is this many times as large as anything that is not a spike.
SPIKE_FACTOR, MOST_SPIKE_SHARE = 5.0, 0.02
# What a register of 16 or 32 bits holds when it overflows or is not read, at any decimal scale.
_FULL_REGISTERS = np.array([2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1])


def find_spikes(values: Array) -> Flags:
    size = np.abs(values)
    largest = np.sort(size)[::-1][: int(MOST_SPIKE_SHARE * len(size)) + 2]
    leaps = np.flatnonzero((largest[:-1] > SPIKE_FACTOR * largest[1:]) & (largest[1:] > 0))
    if len(leaps) and len(size) >= 20:
        spikes = size >= largest[leaps[-1]]
        if not (spikes[:-2] & spikes[1:-1] & spikes[2:]).any():
            return spikes
    at_top = size == largest[0]
    full = np.outer(_FULL_REGISTERS, 10.0 ** np.arange(-3, 4))
    overflowed = np.isclose(full, largest[0], rtol=1e-9).any() and not at_top.all()
    return at_top & (overflowed and largest[0] > 1.5 * size[~at_top].max())
