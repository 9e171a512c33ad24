"""One pack follows one demand profile, step by step."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.demand import episodes
from battery_sim.demand.profile import Profile
from battery_sim.demand.vehicle import step_demand
from battery_sim.engine.batch import Batch
from battery_sim.engine.engine_names import Engine, engine_named
from battery_sim.engine.state import TRACE_ROW, TRACED, Model
from battery_sim.episodes.cycle_record import Mark, mark_of
from battery_sim.physics.ageing import throughput
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.simulate import LEVEL_SOC, FinalCells, PackEnergies
from battery_sim.support.arrays import Array

MAX_ROWS = 100_000
# A run goes in pieces, so that a long log needs little memory.
PIECE_CELL_STEPS = 200_000
# An ageing law sees the means between two marks.
LONGEST_MARK_S, LEAST_MARKS = 3600.0, 100
# A mix needs many turns to come near its shares.
LEAST_TURNS = 20
INSTANT_S = 1e-9
ROUNDING_SOC = 1e-12


class Run(NamedTuple):
    """The trace, final cell states and energy totals of one pack on one demand profile."""

    trace: pd.DataFrame
    cells: FinalCells
    pack: PackEnergies
    level_after_s: float | None
    played: dict[str, float]  # each controller's share of the time
    marks: list[Mark]  # the tallies, from the start to the end


def follow(
    scenario: Scenario,
    profile: Profile,
    controller: str,
    engine: str,
    seed: int,
    max_rows: int = MAX_ROWS,
    precision: type = np.float64,
) -> pd.DataFrame:
    """The trace of one controller, thinned to about `max_rows`."""
    step_s = scenario.settings.demand.step_s
    run = play(scenario, profile, {controller: 1.0}, engine, seed, step_s, max_rows, precision)
    return run.trace


def play(
    scenario: Scenario,
    profile: Profile,
    shares: Mapping[str, float],
    engine: str,
    seed: int,
    step_s: float,
    max_rows: int = MAX_ROWS,
    precision: type = np.float64,
) -> Run:
    """The controllers take turns, and each turn goes to the one furthest behind its share."""
    settings, pack = scenario.settings, draw_packs(scenario.settings)
    batch = Batch(scenario, pack, scenario.as_arms(shares), 1, precision)
    keys = episodes.episode_keys(episodes.stream_key(seed, episodes.Stream.SIMULATE), [0])
    batch.start(pack.soc, np.array([settings.environment.ambient_c]), keys)
    stepper = engine_named(engine)(batch)

    edges_s = episodes.step_edges_s(profile.duration_s, step_s)
    demand = step_demand(profile, scenario.road_load, edges_s)
    steps, is_power = len(demand), profile.quantity != "current"
    model = batch.model(step_s, is_power)._replace(look_up_steps=1, gathers=True)
    every = math.ceil(steps * scenario.series / max_rows)
    pieces = range(0, steps, PIECE_CELL_STEPS // batch.series)
    marked = range(0, steps, max(int(min(LONGEST_MARK_S / step_s, steps / LEAST_MARKS)), 1))
    turn_steps = max(int(min(settings.demand.episode_s / step_s, steps / LEAST_TURNS)), 1)
    turns = range(0, steps, turn_steps if len(shares) > 1 else steps)
    # The last step may be short, so it is a piece of its own.
    starts = sorted({*pieces, *marked, *turns, steps - 1})

    wanted, played_s = np.array(list(shares.values())), np.zeros(len(shares))
    level_after_s = 0.0 if _is_level(pack.soc)[0] else None
    kept, marks, arm = [], [mark_of(batch)], 0
    for first, end in zip(starts, [*starts[1:], steps], strict=True):
        if first in turns:
            arm = int(np.argmax(wanted * edges_s[min(first + turn_steps, steps)] - played_s))
        if end == steps:
            model = model._replace(step_s=float(edges_s[-1] - edges_s[-2]))
        rows = _serve(stepper, model, demand[first:end], arm, batch.series)
        if level_after_s is None and (level := _is_level(rows["soc"])).any():
            level_after_s = float(edges_s[first + 1 + level.argmax()])
        kept.append(rows if end == steps else rows[-first % every :: every].copy())
        if end in marked or end == steps:
            marks.append(mark_of(batch))
        played_s[arm] += edges_s[end] - edges_s[first]
    # Steps carry mean demand, so the final voltage needs one more look at the very last sample.
    last = demand[-1] if profile.quantity == "speed" else profile.values[-1]
    _serve(stepper, model._replace(step_s=INSTANT_S), np.array([last]), arm, batch.series)

    time_s = np.append(edges_s[1:-1][::every], edges_s[-1])
    trace = _table(time_s, np.concatenate(kept))
    played = dict(zip(shares, (played_s / played_s.sum()).tolist(), strict=True))
    return Run(trace, _final_cells(batch), _energies(batch), level_after_s, played, marks)


def _serve(engine: Engine, model: Model, demand: Array, arm: int, series: int) -> np.ndarray:
    """Returns a row of the trace for each step and cell."""
    rows = np.empty((len(demand), series), TRACE_ROW)
    engine.advance(model, demand.astype(np.float64)[None, :, None], arm, rows)
    return rows


def _is_level(soc: Array) -> np.ndarray:
    return np.ptp(soc, axis=1) <= LEVEL_SOC + ROUNDING_SOC


def _table(time_s: Array, rows: np.ndarray) -> pd.DataFrame:
    series = rows.shape[1]
    places = {
        "time_s": np.repeat(time_s, series),
        "cell": np.tile(np.arange(series) + 1, len(time_s)),
    }
    return pd.DataFrame(places | {name: rows[name].ravel() for name in TRACED})


def _final_cells(batch: Batch) -> FinalCells:
    cells, exponent = batch.cells, batch.scenario.settings.ageing.exponent
    loss = throughput.after_damage(batch.packs.capacity_loss[0], cells.damage[0], exponent)
    return {
        "soc": cells.soc[0].tolist(),
        "soc_estimate": cells.soc_estimate[0].tolist(),
        "temperature_c": cells.temperature_c[0].tolist(),
        "voltage_v": cells.voltage_v[0].tolist(),
        "capacity_loss": loss.tolist(),
    }


def _energies(batch: Batch) -> PackEnergies:
    pack = batch.pack
    return {
        "delivered_wh": pack.delivered_j.item() / 3600.0,
        "unserved_wh": pack.unserved_j.item() / 3600.0,
        "refused_wh": pack.refused_j.item() / 3600.0,
        "balancer_loss_wh": pack.balancer_loss_j.item() / 3600.0,
    }
