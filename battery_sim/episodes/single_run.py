"""One pack follows one demand profile, step by step."""

import math

import numpy as np
import pandas as pd

from battery_sim.demand import episodes
from battery_sim.demand.profile import Profile
from battery_sim.demand.vehicle import step_demand
from battery_sim.engine.batch import Batch
from battery_sim.engine.engine_names import Engine, engine_named
from battery_sim.engine.state import TRACE_ROW, TRACED
from battery_sim.physics.ageing import throughput
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Document

PIECE_CELL_STEPS = 200_000
INSTANT_S = 1e-9


def follow(
    scenario: Scenario,
    profile: Profile,
    controller: str,
    engine: str,
    seed: int,
    max_rows: int = 100_000,
    precision: type = np.float64,
) -> tuple[Document, pd.DataFrame]:
    """The final state, and a trace that is thinned to about `max_rows`."""
    settings, pack = scenario.settings, draw_packs(scenario.settings)
    batch = Batch(scenario, pack, [scenario.controller(controller)], 1, precision)
    keys = episodes.episode_keys(episodes.stream_key(seed, episodes.Stream.SIMULATE), [0])
    batch.start(pack.soc, np.array([settings.environment.ambient_c]), keys)
    stepper = engine_named(engine)(batch)

    edges_s = episodes.step_edges_s(profile.duration_s, settings.demand.step_s)
    demand = step_demand(profile, scenario.road_load, edges_s)
    last = demand[-1] if profile.quantity == "speed" else profile.values[-1]
    is_power = profile.quantity != "current"
    every = math.ceil(len(demand) * scenario.series / max_rows)
    rows = [
        _trace(batch, stepper, demand[:-1], settings.demand.step_s, is_power, every),
        _trace(batch, stepper, demand[-1:], edges_s[-1] - edges_s[-2], is_power, 1),
    ]
    # Steps carry mean demand, so the final voltage needs one more look at the very last sample.
    _trace(batch, stepper, np.array([last]), INSTANT_S, is_power, 1)

    time_s = np.append(edges_s[1:-1][::every], edges_s[-1])
    steps = np.concatenate(rows).ravel()
    trace = {
        "time_s": np.repeat(time_s, scenario.series),
        "cell": np.tile(np.arange(scenario.series) + 1, len(time_s)),
    } | {name: steps[name] for name in TRACED}
    cells = {
        key: getattr(batch.cells, key)[0]
        for key in ("soc", "soc_estimate", "temperature_c", "voltage_v")
    }
    exponent = settings.ageing.exponent
    loss = throughput.after_damage(pack.capacity_loss[0], batch.cells.damage[0], exponent)
    energies = ("delivered", "unserved", "refused", "balancer_loss")
    summary = {
        "duration_s": profile.duration_s,
        "cells": cells | {"capacity_loss": loss},
        "pack": {f"{name}_wh": getattr(batch.pack, f"{name}_j")[0] / 3600.0 for name in energies},
    }
    return summary, pd.DataFrame(trace)


def _trace(
    batch: Batch, engine: Engine, demand: Array, step_s: float, is_power: bool, every: int
) -> np.ndarray:
    """Run in pieces, keeping one step in `every`, so that a long log needs little memory."""
    model = batch.model(step_s, is_power)._replace(look_up_steps=1)
    size = every * max(PIECE_CELL_STEPS // (every * batch.series), 1)
    kept = [np.empty((0, batch.series), TRACE_ROW)]
    for first in range(0, len(demand), size):
        piece = demand[first : first + size].astype(np.float64)
        rows = np.empty((len(piece), batch.series), TRACE_ROW)
        engine.advance(model, piece[None, :, None], 0, rows)
        kept.append(rows[::every].copy())
    return np.concatenate(kept)
