"""A knee, which a scenario may add to any ageing law."""

from typing import NamedTuple

import numpy as np

from battery_sim.support.arrays import Array


class Knee(NamedTuple):
    """Beyond `loss`, a cell fades `factor` times as fast as its law says."""

    loss: float = 0.0
    factor: float = 1.0

    def bend(self, smooth_loss: Array) -> Array:
        if self.factor == 1.0:
            return smooth_loss
        return smooth_loss + (self.factor - 1.0) * np.maximum(smooth_loss - self.loss, 0.0)

    def unbend(self, loss: Array) -> Array:
        return Knee(self.loss, 1.0 / self.factor).bend(loss)
