"""A pack's degradation balance, and the record of it that each pack keeps."""

import numpy as np

import learner
from battery_sim.support.arrays import Array

MEASURES = ("loss_ggi", "loss_spread")
HISTORY_SAMPLES = 64


def loss_balance(capacity_loss: Array) -> Array:
    """The GGI and the spread of each pack's capacity losses, in per cent of new capacity.

    The GGI is their mean loss with halving weights from the worst cell down, and the spread is the
    highest loss less the lowest.
    """
    weights, loss_pct = (
        learner.make_weights("halving", capacity_loss.shape[1]),
        100.0 * capacity_loss,
    )
    return np.column_stack([learner.ggi(loss_pct, weights) / weights.sum(), np.ptp(loss_pct, 1)])


def sampling_days(day: int) -> int:
    """Samples get sparser as a life gets longer, so their number stays bounded."""
    return 2 ** (day // HISTORY_SAMPLES).bit_length()
