"""Each day of a life as stretches of constant demand, which all policies share."""

import hashlib
import threading
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import port_for
from battery_sim.engine.long_steps.condensing import condense
from battery_sim.engine.long_steps.levels import Condensed, TypicalCell
from battery_sim.scenario.days import Calendar, Segment, one_c, pieces
from battery_sim.support.arrays import Array, Ints
from controllers.readings import REST_C_RATE

# How far the SOC may move within a piece, of which the ageing law sees only the means.
PIECE_SOC, CHARGE_PIECE_SOC = 0.2, 0.34
# Parking lasts long, so the SOC before and after a trip must be closer than that to share a piece.
MERGED_SOC = 0.08
# Sorting a drive lets a converter work one way for longer than it would, so its pieces are shorter.
DRIVE_PIECE_SOC, DRIVE_STEP_S = 0.07, 5.0
# Strides are few and long, so their rounding errors stay far below their others.
STRIDE_PRECISION: type = np.float32
# Thirty years of sixteen cars take about 250 MB.
MOST_KEPT_BYTES = 350_000_000
MOST_REPEATED = 4000  # segments, which is enough for a log of ten years
_repeated: dict[object, list[tuple[slice, Array]]] = {}


@lru_cache(maxsize=8)
def _typical_cell(calendar: Calendar) -> TypicalCell:
    cell = calendar.scenario.cell
    cooling_per_s = cell.cooling_w_per_k / cell.heat_capacity_j_per_k
    return TypicalCell(1.0, 0.0, cell.rc_ratio, cell.rc_time_constant_s, cooling_per_s)


class StretchSetup(NamedTuple):
    """What all packs share in a stretch. Those that `Stretches` has mean the same there."""

    is_power: bool
    max_voltage_v: float
    max_pack_v: float
    cutoff_a: float
    float_v: float
    absorption_s: float
    ambient_c: float
    cooled: bool
    below_soc: float
    tallied: bool
    scored: bool  # whether its energy counts as delivered
    rounds: float  # how many of a policy's rounds it makes
    to_daily_limit: bool


class DayPlan(NamedTuple):
    """A day as stretches."""

    setups: Array  # (stretch, field of StretchSetup)
    own: Array  # (field of Condensed, stretch, pack)
    keys: Keys  # (round, pack): the random keys by which a mix picks
    rounds: Ints  # each stretch's row of `keys`
    km: float
    waits: bool  # whether it is one of the days that can go by without a charge

    @property
    def pieces(self) -> int:
        return int(self.setups[:, StretchSetup._fields.index("tallied")].sum())


class _PlanCache:
    """Planning a day takes as long as living it, so the plans are kept for the other policies."""

    def __init__(self) -> None:
        self._plans: dict[Calendar, dict[int, DayPlan]] = {}
        self._bytes, self._lock = Counter[Calendar](), threading.RLock()

    def plan_of(self, calendar: Calendar, number: int) -> DayPlan:
        with self._lock:
            plan = self._plans.get(calendar, {}).get(number)
            return plan or self.keep(calendar, number, plan_day(calendar, number))

    def keep(self, calendar: Calendar, number: int, plan: DayPlan) -> DayPlan:
        with self._lock:
            kept = self._plans.setdefault(calendar, {})
            if self._bytes.total() > MOST_KEPT_BYTES:
                # Only other calendars go. Else a life that does not fit would find nothing kept.
                self._plans = {calendar: kept}
                self._bytes = Counter({calendar: self._bytes[calendar]})
            if self._bytes[calendar] <= MOST_KEPT_BYTES:
                kept[number] = plan
                self._bytes[calendar] += plan.setups.nbytes + plan.own.nbytes + plan.keys.nbytes
            return plan

    def missing(self, calendar: Calendar, numbers: Sequence[int]) -> list[int]:
        """Those days that are not planned yet, while there is room to keep them."""
        kept, full = self._plans.get(calendar, {}), self._bytes[calendar] > MOST_KEPT_BYTES
        return [] if full else [number for number in numbers if number not in kept]


PLANS = _PlanCache()
plan_of = PLANS.plan_of


def plan_day(calendar: Calendar, number: int) -> DayPlan:
    day, scenario = calendar.day(number, slice(None)), calendar.scenario
    setups: list[StretchSetup] = []
    parts, keys, rounds, moved = [], [calendar.streams], [], 0.0
    for segment in day.segments:
        unit, charges = one_c(scenario, segment.is_power), segment.kind == "charge"
        port, steps = port_for(segment, scenario.cell.voltage_limits_v[1]), len(segment.demand)
        cooled = segment.kind != "rest"
        for piece, stretches in _condensed(_typical_cell(calendar), segment, unit):
            count, columns = stretches.shape[1:]
            movement = abs(np.vdot(stretches[0], stretches[1])) / (3600.0 * unit * columns)
            # Short trips and rests share a piece, while a charge and the night after it do not.
            moved += np.inf if charges else movement
            cut = moved > (MERGED_SOC if movement else 1.0)
            if setups and (piece.start == 0 if calendar.whole_segments else cut):
                setups[-1] = setups[-1]._replace(tallied=True)
                moved = np.inf if charges else movement
            share = 0.0
            if segment.round_keys is not None:
                share = len(segment.round_keys) * (piece.stop - piece.start) / steps / count
                keys.append(segment.round_keys[piece.start // (segment.round_steps or steps)])
            setup = StretchSetup(
                *port, day.ambient_c, cooled, 0.0, False, not charges, share, segment.to_daily_limit
            )
            setups += [setup if piece.start else setup._replace(below_soc=segment.below_soc)]
            setups += [setup] * (count - 1)
            rounds += [len(keys) - 1] * count
            parts.append(stretches)
    setups[-1] = setups[-1]._replace(tallied=True)
    own, waits = _joined(parts, len(setups), len(calendar.streams)), day.wake_keys is not None
    return DayPlan(np.array(setups), own, np.array(keys), np.array(rounds), day.km, waits)


def _joined(parts: Sequence[Array], stretches: int, packs: int) -> Array:
    own: Array = np.empty((len(Condensed._fields), stretches, packs), STRIDE_PRECISION)
    first = 0
    for part in parts:
        own[:, first : first + part.shape[1]] = part
        first += part.shape[1]
    return own


def _condensed(cell: TypicalCell, segment: Segment, unit: float) -> list[tuple[slice, Array]]:
    """Each piece of the segment, and its stretches. `unit` is the demand of 1C."""
    if segment.demand.shape[1] > 1:
        return _condense(cell, segment, unit)
    # Rests, charges and the days of a replayed log come again and again.
    key = hashlib.sha256(segment.demand.tobytes()).digest(), segment.step_s, segment.kind, unit
    if not (condensed := _repeated.get((cell, key))):
        if len(_repeated) > MOST_REPEATED:
            _repeated.clear()
        _repeated[cell, key] = condensed = _condense(cell, segment, unit)
    return condensed


def _condense(cell: TypicalCell, segment: Segment, unit: float) -> list[tuple[slice, Array]]:
    step_s = segment.step_s
    piece_soc, most_soc = DRIVE_PIECE_SOC if step_s <= DRIVE_STEP_S else PIECE_SOC, np.inf
    if segment.kind == "charge":
        # A charger cannot move the SOC further than from empty to full.
        piece_soc, most_soc = CHARGE_PIECE_SOC, 0.999
    cuts = pieces(segment.demand, step_s / 3600.0 / unit, piece_soc, most_soc)
    response = cell._replace(step_s=float(step_s), idle=REST_C_RATE * unit)
    return list(zip(cuts, condense(segment.demand, cuts, response), strict=True))
