"""From an outcome to costs: one for each objective and cell, which learners take in [0, 1]."""

from collections.abc import Iterable

import numpy as np

from battery_sim.objectives.functions import Objective
from battery_sim.objectives.outcome import Outcome
from battery_sim.support.arrays import Array


def relative_costs(objectives: Iterable[Objective], outcome: Outcome, reference: Outcome) -> Array:
    """0.5 for a cell like the reference, and 1 for one that is worse by the tolerance."""
    average = reference.for_cells(outcome.unused.shape)
    excess = [(_each(own, outcome) - _each(own, average)) / own.tolerance for own in objectives]
    return 0.5 + 0.5 * np.concatenate(excess, axis=-1)


def absolute_costs(objectives: Iterable[Objective], outcome: Outcome) -> Array:
    """0 and 1 at the ends of each objective's span."""
    scaled = [(_each(own, outcome) - own.span[0]) / np.ptp(own.span) for own in objectives]
    return np.concatenate(scaled, axis=-1)


def _each(objective: Objective, outcome: Outcome) -> Array:
    """A value for each cell. All cells share that of the whole pack."""
    values, shape = objective.function(outcome), outcome.unused.shape
    return values if values.ndim == len(shape) else np.broadcast_to(values[:, None], shape)
