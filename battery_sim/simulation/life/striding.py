"""Living some days quickly: each day's own demand, condensed, and crossed in long steps."""

import threading
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from battery_sim.arrays import Array, Ints
from battery_sim.demand import episodes
from battery_sim.demand.condensing import Condensed, condense
from battery_sim.demand.episodes import Keys
from battery_sim.engines.batch import Batch
from battery_sim.engines.layout import Model
from battery_sim.engines.strides import Stretches
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.duties.day import DAY_S, Day, Duty, Segment, one_c, pieces
from battery_sim.simulation.life.lived import Lived
from battery_sim.simulation.life.pickers import Picker
from battery_sim.simulation.life.stepping import port_for

# How far the SOC may move within a piece, of which the ageing law sees only the means.
PIECE_SOC, CHARGE_PIECE_SOC = 0.2, 0.34
# Parking lasts long, so the SOC before and after a trip must be closer than that to share a piece.
MERGED_SOC = 0.08

# Small NumPy calls each hand the interpreter to another thread, which costs more than they do.
# Threads that take turns at them, while the others are in compiled code, finish sooner.
ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Calendar:
    """The days of some packs. Those with the same `key` are the same, under any policy or law."""

    key: tuple[str, int, tuple[int, ...]]
    scenario: Scenario = field(compare=False)
    duty: Duty = field(compare=False)
    shared: np.uint64 = field(compare=False)
    streams: Keys = field(compare=False)

    def day(self, number: int, columns: Ints | slice) -> Day:
        return self.duty.day(number, self.shared, self.streams[columns])


class Setup(NamedTuple):
    """What all packs share in a stretch. All but the last two are as in `Stretches`."""

    is_power: bool
    max_voltage_v: float
    max_pack_v: float
    cutoff_a: float
    ambient_c: float
    cooled: bool
    below_soc: float
    ends_piece: bool
    scored: bool
    rounds: float


class Plan(NamedTuple):
    """A day as stretches."""

    setups: Array  # (stretch, field of Setup)
    own: Array  # (stretch, 5, pack): seconds, demand, demand seen, variance, and a mix's draw
    km: float
    waits: bool  # whether it is one of the days that can go by without a charge


def stride_days(
    batch: Batch, model: Model, calendar: Calendar, numbers: range, columns: Ints, picker: Picker
) -> Lived:
    """`columns` says which of the calendar's packs the batch holds."""
    with ONE_AT_A_TIME:
        plans = [_plan(calendar, number) for number in numbers]
    *shared, scored, rounds = np.concatenate([plan.setups for plan in plans]).T.copy()
    *own, draws = np.concatenate([plan.own for plan in plans])[..., columns].swapaxes(0, 1)
    arms = np.broadcast_to(picker.choose(draws), draws.shape)
    stretches = Stretches._make([*own, arms.astype(float), *shared])
    ends, scored = stretches.tallied > 0.0, scored > 0.0
    first_soc, tallies = batch.cells.soc, batch.stride(model, stretches)

    # Single precision cannot count seconds for years, but it holds whole days exactly.
    batch.pack.time_s = np.array(numbers.stop * DAY_S)

    first_stretch = np.cumsum([0] + [len(plan.setups) for plan in plans[:-1]])
    starts = (ends.cumsum() - ends)[first_stretch]
    played = (arms[..., None] == np.arange(len(picker.arms))) * rounds[:, None, None]
    charged_j = np.add.reduceat(tallies.pack.delivered_j * ~scored[ends, None], starts)
    charges = (charged_j < -1.0) | ~np.array([[plan.waits] for plan in plans])
    km, picks = np.array([plan.km for plan in plans]), np.add.reduceat(played, first_stretch)
    return Lived(tallies, scored[ends], starts, first_soc, picks, km, charges)


@lru_cache(maxsize=12_000)
def _plan(calendar: Calendar, number: int) -> Plan:
    day, scenario = calendar.day(number, slice(None)), calendar.scenario
    setups: list[Setup] = []
    own, draws, moved = [], np.zeros(len(calendar.streams)), 0.0
    for segment in day.segments:
        unit = one_c(scenario, segment.is_power)
        c_rates, below_soc = segment.demand / unit, segment.below_soc
        port = port_for(segment, scenario.cell.voltage_limits_v[1])
        cut = (CHARGE_PIECE_SOC, 0.999) if segment.kind == "charge" else (PIECE_SOC, np.inf)
        for piece in pieces(c_rates, segment.step_s / 3600.0, *cut):
            seconds, rates, earlier, variance = _stretches(segment, c_rates[piece])
            movement = abs((seconds * rates).sum(0).mean()) / 3600.0
            # Short trips and rests share a piece, while a charge and the night after it do not.
            moved += np.inf if segment.kind == "charge" else movement
            if setups and moved > (MERGED_SOC if movement else 1.0):
                setups[-1] = setups[-1]._replace(ends_piece=True)
                moved = np.inf if segment.kind == "charge" else movement
            scored, rounds = segment.kind != "charge", 0.0
            if segment.round_keys is not None:
                keys = segment.round_keys
                rounds = len(keys) * (piece.stop - piece.start) / len(c_rates) / len(seconds)
                key = keys[piece.start // (segment.round_steps or len(c_rates))]
                draws = episodes.uniform(key, episodes.POLICY)
            setup = Setup(*port, day.ambient_c, segment.kind != "rest", 0.0, False, scored, rounds)
            setups += [setup._replace(below_soc=below_soc), *[setup] * (len(seconds) - 1)]
            own.append(np.empty((len(seconds), 5, len(draws)), np.float32))
            rows = seconds, unit * rates, unit * earlier, unit**2 * variance, draws
            for row, values in enumerate(rows):
                own[-1][:, row] = values
            below_soc = 0.0
    setups[-1] = setups[-1]._replace(ends_piece=True)
    return Plan(np.array(setups), np.concatenate(own), day.km, day.wake_keys is not None)


def _stretches(segment: Segment, c_rates: Array) -> Condensed:
    if (c_rates == c_rates[0]).all():
        seconds = np.array([[len(c_rates) * segment.step_s]])
        return Condensed(seconds, c_rates[:1], c_rates[:1], 0.0 * seconds)
    return condense(c_rates, segment.step_s)
