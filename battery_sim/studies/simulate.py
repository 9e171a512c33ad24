"""One pack through one demand profile under one controller."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from battery_sim.demand import episodes
from battery_sim.demand.profile import Array, Profile
from battery_sim.demand.vehicle import motion, pack_power_w
from battery_sim.engines.batch import Batch
from battery_sim.engines.choice import batch_type
from battery_sim.engines.layout import TRACED
from battery_sim.errors import InputError
from battery_sim.physics import ageing
from battery_sim.result import Result
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario, ScenarioLike, load_scenario
from battery_sim.scenario.settings import Source
from battery_sim.scenario.sources import read_source, scaled
from battery_sim.studies.common import Folder, check_counts, check_folder, deliver, finish
from battery_sim.studies.episodes import unserved_caution
from battery_sim.validation import validate

PIECE_CELL_STEPS = 200_000
INSTANT_S = 1e-9


def simulate(
    scenario: ScenarioLike = None,
    *,
    demand: str | Path | pd.DataFrame | Profile | None = None,
    controller: str = "none",
    engine: str = "rint",
    seed: int = 0,
    out: Folder = None,
    **options: Any,
) -> Result:
    """Run a drive cycle, a demand file or a DataFrame; by default the scenario's first source.

    `options` say how to read and scale it, as in a scenario: column, unit, peak_c_rate and so on.
    With the engine "pybamm", the summary also gives the gap to the Rint engine.
    """
    scenario = load_scenario(scenario)
    check_counts(seed)
    check_folder(out)
    assumptions: list[str] = []
    guesses: list[str] = []
    if demand is None and not options:
        label, profile = scenario.settings.demand.sources[0].file, scenario.profiles[0][0]
        guesses = scenario.guesses
    else:
        if demand is None:
            raise InputError(f"{', '.join(options)}: say which demand file this is for.")
        named = isinstance(demand, str | Path)
        label = str(demand) if named else "demand"
        source = validate(Source, {"file": label, **options}, label)
        if isinstance(demand, Profile):
            profile = demand
        else:
            reading = read_source(source, Path(), None if named else demand)
            profile, assumptions, guesses = reading.profile, reading.assumptions, reading.guesses
        profile = scaled(profile, source, scenario.cell, scenario.series)

    summary, trace = follow(scenario, profile, controller, engine, seed)
    summary |= {"controller": controller, "demand": Path(label).name, "assumptions": assumptions}
    if engine != "rint":
        _, rint = follow(scenario, profile, controller, "rint", seed)
        gaps = {key: trace[key] - rint[key] for key in ("voltage_v", "temperature_c", "soc")}
        summary["engine_gap"] = {
            key: {"rms": np.sqrt((gap**2).mean()), "max": gap.abs().max()}
            for key, gap in gaps.items()
        }
    cells = pd.DataFrame({"cell": np.arange(scenario.series) + 1} | summary["cells"])
    result = finish(
        "simulate",
        scenario,
        {"demand": label, "controller": controller, "engine": engine, "seed": seed, **options},
        summary,
        {"cells": cells, "trace": trace},
        cautions=guesses
        + unserved_caution(summary["pack"]["delivered_wh"], summary["pack"]["unserved_wh"]),
    )
    return deliver(result, out)


def follow(
    scenario: Scenario,
    profile: Profile,
    controller: str,
    engine: str,
    seed: int,
    max_rows: int = 100_000,
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The final state, and a trace that is thinned to about `max_rows`."""
    settings, pack = scenario.settings, draw_packs(scenario.settings)
    batch = batch_type(engine)(scenario, pack, [scenario.controller(controller)], 1)
    keys = episodes.episode_keys(episodes.stream_key(seed, episodes.Stream.SIMULATE), [0])
    batch.start(pack.soc, np.array([settings.environment.ambient_c]), keys)

    edges_s = episodes.step_edges_s(profile.duration_s, settings.demand.step_s)
    if profile.quantity == "speed":
        demand = pack_power_w(scenario.road_load, *motion(profile, edges_s))
        last = demand[-1]
    else:
        demand, last = profile.step_means(edges_s), profile.values[-1]
    is_power = profile.quantity != "current"
    every = math.ceil(len(demand) * scenario.series / max_rows)
    rows = [
        _trace(batch, demand[:-1], settings.demand.step_s, is_power, every),
        _trace(batch, demand[-1:], edges_s[-1] - edges_s[-2], is_power, 1),
    ]
    # Steps carry mean demand, so the final voltage needs one more look at the very last sample.
    _trace(batch, np.array([last]), INSTANT_S, is_power, 1)

    time_s = np.append(edges_s[1:-1][::every], edges_s[-1])
    trace = {
        "time_s": np.repeat(time_s, scenario.series),
        "cell": np.tile(np.arange(scenario.series) + 1, len(time_s)),
    } | dict(zip(TRACED, np.concatenate(rows).reshape(-1, len(TRACED)).T, strict=True))
    cells = {key: batch[key][0] for key in ("soc", "soc_estimate", "temperature_c", "voltage_v")}
    loss = ageing.capacity_loss(batch["damage"][0], 0.0, settings.ageing.exponent)
    energies = ("delivered", "unserved", "refused", "balancer_loss")
    summary = {
        "duration_s": profile.duration_s,
        "cells": cells | {"capacity_loss": loss},
        "pack": {f"{name}_wh": batch.total(f"{name}_j")[0] / 3600.0 for name in energies},
    }
    return summary, pd.DataFrame(trace)


def _trace(batch: Batch, demand: Array, step_s: float, is_power: bool, every: int) -> Array:
    """Run in pieces, keeping one step in `every`, so that a long log needs little memory."""
    model = batch.model(step_s, is_power)._replace(look_up_steps=1)
    size = every * max(PIECE_CELL_STEPS // (every * batch.series), 1)
    kept = [np.empty((0, batch.series, len(TRACED)))]
    for first in range(0, len(demand), size):
        piece = demand[first : first + size].astype(np.float64)
        rows = np.empty((len(piece), batch.series, len(TRACED)))
        batch.advance(model, piece[None, :, None].copy(), 0, rows)
        kept.append(rows[::every].copy())
    return np.concatenate(kept)
