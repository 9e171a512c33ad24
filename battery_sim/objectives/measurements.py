"""Costs from the measurements in a log, which has no simulated reference cell.

Weather and demand set the level of SOC, temperature and ageing, so these are compared with the mean
cell of the same episode. The controller sets the level of unused charge and of its own loss, so
these are compared with their means over the whole log.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from battery_sim.objectives.costs import absolute_costs, relative_costs
from battery_sim.objectives.functions import Objective
from battery_sim.objectives.outcome import Outcome
from battery_sim.readers.episode_log import LOSS, QUANTITIES, EpisodeLog
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

PIECE_ROWS = 50_000
AGAINST_THE_LOG = ("unused", LOSS)


class Costs(NamedTuple):
    names: list[str]
    values: Array  # (episode, cost), from 0 to 1
    clipped_share: float = 0.0


def measured_costs(
    log: EpisodeLog, objectives: Mapping[str, Objective], relative: bool, ranked: bool
) -> Costs:
    """If `ranked`, and the log has capacities, the cells go from the weakest up."""
    cells = next(values.shape[1] for key, values in log.values.items() if key != LOSS)
    measured = log.values
    _check_needs(log, objectives, cells)
    levels = {key: measured[key].mean() for key in AGAINST_THE_LOG if key in measured}
    pieces, clipped = [], 0
    for first in range(0, len(log.arms), PIECE_ROWS):
        rows = {key: values[first : first + PIECE_ROWS] for key, values in measured.items()}
        outcome = _outcome(rows, cells, relative)
        if ranked:
            outcome = outcome.in_order(outcome.capacity.argsort(1, kind="stable"))
        if relative:
            raw = relative_costs(objectives.values(), outcome, _reference(outcome, levels))
        else:
            raw = absolute_costs(objectives.values(), outcome)
        pieces.append(raw.clip(0.0, 1.0))
        clipped += int(np.count_nonzero(pieces[-1] != raw))
    names = [f"{name}_{n + 1}" for name in objectives for n in range(cells)]
    values = np.concatenate(pieces)
    return Costs(names, values, clipped / values.size)


def _outcome(measured: Mapping[str, Array], cells: int, relative: bool) -> Outcome:
    """What was not measured is 1. No objective reads it, as `_check_needs` has shown."""
    shape = len(next(iter(measured.values()))), cells
    fields = {key: np.broadcast_to(measured.get(key, 1.0), shape) for key in Outcome._fields}
    outcome = Outcome(**fields)._replace(balancer_loss_wh=fields[LOSS][:, 0])
    ageing, mean_ageing = outcome.ageing, outcome.ageing.mean(1, keepdims=True)
    if relative:
        ageing = np.divide(ageing, mean_ageing, out=np.ones(shape), where=mean_ageing > 0)
    soc_lead = outcome.soc - outcome.soc.mean(1, keepdims=True)
    return outcome._replace(ageing=ageing, soc_lead=soc_lead, spare_soc=np.zeros(shape))


def _reference(outcome: Outcome, levels: Mapping[str, float]) -> Outcome:
    return Outcome._make(
        np.array(levels[key]) if key in levels else values.mean(-1, keepdims=True)
        for key, values in outcome._asdict().items()
    )


def _check_needs(log: EpisodeLog, objectives: Mapping[str, Objective], cells: int) -> None:
    """Refuse an objective whose value moves with a measurement that the log lacks."""
    rng = np.random.default_rng(0)
    known = [key for key in QUANTITIES if key in Outcome._fields]

    def made_up(key: str) -> Array:
        return rng.uniform(max(QUANTITIES[key].low, 0.0), min(QUANTITIES[key].high, 60.0), shape)

    shape = 32, cells
    trial = {key: made_up(key) for key in known}
    for key in (key for key in known if key not in log.values):
        before, after = (_outcome(one, cells, True) for one in (trial, trial | {key: made_up(key)}))
        for name, own in objectives.items():
            if not np.array_equal(own.function(before), own.function(after), equal_nan=True):
                columns = f"the column {key}" if key == LOSS else f"{key}_1 to {key}_{cells}"
                raise InputError(
                    f"{log.name}: the objective '{name}' needs {columns}, which the log lacks. Add "
                    "that, or choose other objectives with costs.objectives."
                )
