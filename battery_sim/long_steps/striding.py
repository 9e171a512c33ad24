"""Living some days quickly: each day's own demand, condensed, and crossed in long steps."""

from collections.abc import Sequence

import numpy as np

from battery_sim.demand import episodes
from battery_sim.engines.batch import Batch
from battery_sim.engines.day_tallies import Lived
from battery_sim.engines.state import Model
from battery_sim.long_steps.day_plans import Calendar, Plan, plan_of
from battery_sim.long_steps.stride_kernel import Stretches
from battery_sim.simulation.life.pickers import Picker
from battery_sim.support.arrays import Ints
from battery_sim.support.units import DAY_S

# A learner keeps its choice for this long.
LEARNING_DAYS = 4


def stride_days(
    batch: Batch, model: Model, calendar: Calendar, numbers: range, columns: Ints, picker: Picker
) -> Lived:
    """`columns` says which of the calendar's packs the batch holds."""
    plans = [plan_of(calendar, number) for number in numbers]
    together, parts = LEARNING_DAYS if picker.learns else len(plans), []
    for first in range(0, len(plans), together):
        # Single precision cannot count seconds for years, but it holds whole days exactly.
        batch.pack.time_s = np.array(numbers[first] * DAY_S)
        picker.before_days(batch)
        parts.append(_stride(batch, model, plans[first : first + together], columns, picker))
        picker.after_days(batch, parts[-1], False)
    batch.pack.time_s = np.array(numbers.stop * DAY_S)
    return Lived.joined(parts)


def _stride(
    batch: Batch, model: Model, plans: Sequence[Plan], columns: Ints, picker: Picker
) -> Lived:
    *shared, scored, rounds = np.concatenate([plan.setups for plan in plans]).T.copy()
    own = np.concatenate([plan.own for plan in plans], axis=1).take(columns, axis=2)
    draws = np.zeros(own.shape[1:])
    if picker.draws:
        keys = np.concatenate([plan.keys[plan.rounds] for plan in plans])
        draws = episodes.uniform(keys[:, columns], episodes.POLICY)
    arms = np.broadcast_to(picker.choose(draws), draws.shape)
    stretches = Stretches._make([*own, arms.astype(float), *shared])
    ends, scored = stretches.tallied > 0.0, scored > 0.0
    first_soc, tallies = batch.cells.soc, batch.stride(model, stretches)

    first_stretch = np.cumsum([0] + [len(plan.setups) for plan in plans[:-1]])
    starts = (ends.cumsum() - ends)[first_stretch]
    played = (arms[..., None] == np.arange(len(picker.arms))) * rounds[:, None, None]
    charged_j = np.add.reduceat(tallies.pack.delivered_j * ~scored[ends, None], starts)
    charges = (charged_j < -1.0) | ~np.array([[plan.waits] for plan in plans])
    km, picks = np.array([plan.km for plan in plans]), np.add.reduceat(played, first_stretch)
    return Lived(tallies, scored[ends], starts, first_soc, picks, km, charges)
