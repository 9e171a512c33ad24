"""What an episode, or a round of days in service, did to the cells."""

from typing import NamedTuple

import numpy as np

from battery_sim.support.arrays import Array, Ints

_ZERO = np.zeros(())


class Outcome(NamedTuple):
    """Each field is shaped (episode, cell), or is 0 where its source does not tell it."""

    soc: Array = _ZERO  # at the end
    soc_lead: Array = _ZERO  # above the cells' mean
    unused: Array = _ZERO  # the share of its capacity that was not used, or that the balancer lost
    temperature_c: Array = _ZERO  # the mean over time
    ageing: Array = _ZERO  # 1 for an average cell with no balancer
    balancer_loss_wh: Array = _ZERO  # of the whole pack, and so shaped (episode,)
    capacity: Array = _ZERO  # as a share of the rating
    spare_soc: Array = _ZERO  # how much a cell may leave unused without harm to the duty

    def in_order(self, cells: Ints) -> "Outcome":
        """With each episode's cells in the order given, which is shaped (episode, cell)."""
        whole = self.for_cells(cells.shape)
        return Outcome(*(v if v.ndim == 1 else np.take_along_axis(v, cells, axis=1) for v in whole))

    def for_cells(self, shape: tuple[int, ...]) -> "Outcome":
        """With every field in full. That of one average cell becomes that of a pack of them."""
        whole = Outcome(*(np.broadcast_to(v, shape) for v in self._replace(balancer_loss_wh=_ZERO)))
        return whole._replace(balancer_loss_wh=np.broadcast_to(self.balancer_loss_wh, shape[:1]))
