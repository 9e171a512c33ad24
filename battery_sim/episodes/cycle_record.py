"""From the engine's tallies at the end of each piece of a cycle, to what the cycle did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.engine.batch import Batch
from battery_sim.episodes.driver import Measured
from battery_sim.lives.degradation import Degradation
from battery_sim.physics.ageing.daily_stress import DailyStress, Days, Pieces
from battery_sim.physics.ageing.law import aged
from battery_sim.support.arrays import Array

# A pack that is too hot or too cold to give anything still ages a finite amount for its energy.
LEAST_DELIVERED_SHARE = 0.01


class Mark(NamedTuple):
    """The tallies since a cycle began, each shaped (episode, cell)."""

    soc: Array
    degree_seconds: Array
    moved_as: Array
    damage: Array
    # The pack's own, repeated for each cell.
    elapsed_s: Array
    discharging_s: Array
    charging_s: Array
    delivered_j: Array
    unserved_j: Array
    balancer_loss_j: Array


def mark_of(batch: Batch) -> Mark:
    of_cells = [getattr(batch.cells, name) for name in Mark._fields[:4]]
    of_pack = [getattr(batch.pack, name)[:, None] for name in Mark._fields[4:]]
    return Mark._make(np.broadcast_arrays(*of_cells, *of_pack))


def measured(
    marks: Sequence[Mark],
    charge_pieces: int,
    wear: Degradation,
    capacity_ah: Array,
    rated_wh: float,
    window_s: float,
) -> Measured:
    """Measure finished cycles, with ageing as capacity lost per rated energy delivered."""
    full, last = marks[charge_pieces], marks[-1]
    delivered_wh = (last.delivered_j - full.delivered_j)[:, 0] / 3600.0
    stress = stress_of(Mark._make(np.stack(marks, axis=1)), wear.new_ah, capacity_ah, window_s)
    after = aged(wear.ageing, wear.wear, stress.on(0))
    lost = wear.ageing.loss(after) - wear.ageing.loss(wear.wear)
    return Measured(
        used=full.soc - last.soc,
        soc=last.soc,
        temperature_c=last.degree_seconds / last.elapsed_s,
        ageing=lost / np.maximum(delivered_wh / rated_wh, LEAST_DELIVERED_SHARE)[:, None],
        capacity_ah=capacity_ah,
        balancer_loss_wh=last.balancer_loss_j[:, 0] / 3600.0,
        delivered_wh=delivered_wh,
        unserved_wh=last.unserved_j[:, 0] / 3600.0,
    )


def stress_of(marks: Mark, new_ah: Array, capacity_ah: Array, window_s: float) -> DailyStress:
    """The cycle as one day of an ageing law. The marks have a first axis of pieces.

    A law takes one length of day for all packs, so each cycle's time is scaled to `window_s`.
    """
    each, first_soc, last_soc = Mark._make(np.diff(marks, axis=1)), marks.soc[:-1], marks.soc[1:]
    mean_c = marks.degree_seconds[-1] / marks.elapsed_s[-1]
    piece_c = np.where(
        each.elapsed_s, each.degree_seconds / np.maximum(each.elapsed_s, 1e-9), mean_c
    )
    pieces = Pieces(
        seconds=each.elapsed_s * (window_s / marks.elapsed_s[-1]),
        discharging_s=each.discharging_s,
        charging_s=each.charging_s,
        first_soc=first_soc,
        last_soc=last_soc,
        mean_soc=(first_soc + last_soc) / 2.0,
        lowest_soc=np.minimum(first_soc, last_soc),
        highest_soc=np.maximum(first_soc, last_soc),
        temperature_c=piece_c,
        moved_as=each.moved_as,
        damage=each.damage,
    )
    day = Days(np.zeros(1, np.int64), len(first_soc))
    return DailyStress(pieces, day, new_ah, capacity_ah, window_s)
