"""The potential of a graphite anode (Safari and Delacourt 2011), which drives calendar ageing."""

import numpy as np

from battery_sim.support.arrays import Array

_SEGMENTS = 4000
_X = 0.0085 + 0.7715 * np.linspace(0.0, 1.0, _SEGMENTS + 1)  # the anode's lithium content
_POTENTIAL_V = (
    0.6379
    + 0.5416 * np.exp(-305.5309 * _X)
    - 0.044 * np.tanh((_X - 0.1958) / 0.1088)
    - 0.1978 * np.tanh((_X - 1.0571) / 0.0854)
    - 0.6875 * np.tanh((_X + 0.0117) / 0.0529)
    - 0.0175 * np.tanh((_X - 0.5692) / 0.0875)
)


def anode_potential_v(soc: Array) -> Array:
    """At the nearest of many tabulated SOCs, which is ten times as fast as the formula."""
    rows = (soc * _SEGMENTS + 0.5).astype(np.int32)
    return _POTENTIAL_V.astype(np.result_type(soc, np.float32), copy=False).take(rows, mode="clip")
