"""Live some days quickly: each day's own demand, condensed, and crossed in long steps."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from battery_sim.demand import episodes
from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.engine.long_steps.day_plans import DayPlan, StretchSetup, plan_of
from battery_sim.engine.long_steps.levels import Condensed
from battery_sim.engine.long_steps.stride_kernel import Stretches, TallyMemory, stride
from battery_sim.engine.state import RESTART_FIELDS, Model
from battery_sim.engine.tallies import PACK_FIELDS, Tallies
from battery_sim.policies.picker import ROUND_DAYS, Picker
from battery_sim.scenario.days import Calendar, daily_limit_v
from battery_sim.support.arrays import Ints
from battery_sim.support.interrupts import stop_if_interrupted
from battery_sim.support.units import DAY_S


def stride_days(
    batch: Batch, model: Model, calendar: Calendar, numbers: range, columns: Ints, picker: Picker
) -> DayTallies:
    """`columns` says which of the calendar's packs the batch holds."""
    rounds = [n for n in numbers[1:] if n % ROUND_DAYS == 0] if picker.learns else []
    parts = []
    for first, last in pairwise([numbers.start, *rounds, numbers.stop]):
        # Single precision cannot count seconds for years, but it holds whole days exactly.
        batch.pack.time_s = np.array(first * DAY_S)
        picker.before_days(batch)
        plans = [plan_of(calendar, number) for number in range(first, last)]
        parts.append(_stride(batch, model, plans, columns, picker))
        picker.after_days(batch, parts[-1], False)
    batch.pack.time_s = np.array(numbers.stop * DAY_S)
    return DayTallies.joined(parts)


def _stride(
    batch: Batch, model: Model, plans: Sequence[DayPlan], columns: Ints, picker: Picker
) -> DayTallies:
    setups = np.concatenate([plan.setups for plan in plans]).T.copy()
    shared = dict(zip(StretchSetup._fields, setups, strict=True))
    scored, rounds = shared.pop("scored") > 0.0, shared.pop("rounds")
    limit_v = min(daily_limit_v(batch.scenario), model.port.max_voltage_v)
    shared["max_voltage_v"][shared.pop("to_daily_limit") > 0.0] = limit_v
    own = np.concatenate([plan.own for plan in plans], axis=1).take(columns, axis=2)
    draws = np.zeros(len(columns))
    if picker.draws:
        keys = np.concatenate([plan.keys[_rounds(plan, picker)] for plan in plans])
        draws = episodes.uniform(keys[:, columns], episodes.POLICY)
    chosen = picker.choose(draws)
    arms = np.broadcast_to(chosen, own.shape[1:])
    each = dict(zip(Condensed._fields, own, strict=True)) | {"arm": arms.astype(float)}
    stretches = Stretches(**shared, **{name: batch.in_lanes(each[name]) for name in each})
    ends, first_soc = stretches.tallied > 0.0, batch.cells.soc
    tallies = _cross(batch, model, stretches, chosen)

    first_stretch = np.cumsum([0] + [len(plan.setups) for plan in plans[:-1]])
    starts = (ends.cumsum() - ends)[first_stretch]
    played = chosen[..., None] == np.arange(len(picker.arms))
    if picker.draws:
        picks = np.add.reduceat(played * rounds[:, None, None], first_stretch)
    else:
        picks = played * np.add.reduceat(rounds, first_stretch)[:, None, None]
    charged_j = np.add.reduceat(tallies.pack.delivered_j * ~scored[ends, None], starts)
    charges = (charged_j < -1.0) | ~np.array([[plan.waits] for plan in plans])
    km = np.array([plan.km for plan in plans])
    return DayTallies(tallies, scored[ends], starts, first_soc, picks, km, charges)


def _rounds(plan: DayPlan, picker: Picker) -> Ints:
    """Each stretch's row of keys. Row 1 is that of the day's first round."""
    return np.full_like(plan.rounds, min(len(plan.keys) - 1, 1)) if picker.daily else plan.rounds


def _cross(batch: Batch, model: Model, stretches: Stretches, arms: Ints) -> Tallies:
    """Run the compiled strides, on a batch of one block."""
    stop_if_interrupted()
    blocks, last_step_s, factor = batch.blocks, batch.pack.step_s, batch.cells.resistance_factor
    batch.set_step(model.step_s)
    batch.pack.step_s = np.where(last_step_s, last_step_s, model.step_s)
    pieces = int(stretches.tallied.sum())
    tallies = Tallies.empty(pieces, batch.width, batch.series, batch.precision)
    cells = TallyMemory(blocks.cell_numbers[0], tallies.cell_numbers, RESTART_FIELDS)
    cleared = np.full(len(PACK_FIELDS), -1)
    pack = TallyMemory(blocks.pack_numbers, tallies.pack_numbers[..., None], cleared)
    calls = batch.control.table(arms), batch.effects.calls[0]
    given = batch.lanes, model, batch.tables, *calls, stretches, batch.standby_w
    stride(blocks.cell_records, blocks.pack_records, *given, cells, pack)  # type: ignore[arg-type]
    batch.control.raise_failure()
    # The stretches have scaled it, to stand in for the RC pair.
    batch.cells.resistance_factor = factor
    return tallies
