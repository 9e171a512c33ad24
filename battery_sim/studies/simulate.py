"""One pack through one demand profile under one controller."""

from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.episodes.single_run import follow
from battery_sim.episodes.totals import unserved_caution
from battery_sim.result import Result
from battery_sim.scenario.controller_functions import adopt
from battery_sim.scenario.demand_sources import read_source, scaled
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.settings import Source
from battery_sim.studies.common import deliver, finish
from battery_sim.summaries.simulate import SimulateSummary
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.validation import check_counts, validate
from controllers.readings import ControllerFunction


def simulate(
    scenario: ScenarioLike = None,
    *,
    demand: str | Path | pd.DataFrame | Profile | None = None,
    controller: str | ControllerFunction = "none",
    engine: str = "rint",
    seed: int = 0,
    out: Folder = None,
    **options: object,
) -> Result:
    """Run a drive cycle, a demand file or a DataFrame; by default the scenario's first source.

    `options` say how to read and scale it, as in a scenario: column, unit, peak_c_rate and so on.
    With the engine "pybamm", the summary also gives the gap to the Rint engine.
    """
    scenario, (name,) = adopt(load_scenario(scenario), [controller])
    controller = str(name)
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

    end, trace = follow(scenario, profile, controller, engine, seed)
    summary: SimulateSummary = {
        "duration_s": end["duration_s"],
        "cells": end["cells"],
        "pack": end["pack"],
        "controller": controller,
        "demand": Path(label).name,
        "assumptions": assumptions,
    }
    if engine != "rint":
        if scenario.settings.cell.get("source") == "lfp-a123":
            guesses = [
                *guesses,
                "PyBaMM runs Prada2013, whose OCV is 25 to 45 mV below lfp-a123's.",
            ]
        _, rint = follow(scenario, profile, controller, "rint", seed)
        gaps = {key: trace[key] - rint[key] for key in ("voltage_v", "temperature_c", "soc")}
        summary["engine_gap"] = {
            key: {"rms": np.sqrt((gap**2).mean()), "max": gap.abs().max()}
            for key, gap in gaps.items()
        }
    cells = pd.DataFrame({"cell": np.arange(scenario.series) + 1, **summary["cells"]})
    result = finish(
        "simulate",
        scenario,
        {"demand": label, "controller": controller, "engine": engine, "seed": seed, **options},
        summary,
        {"cells": cells, "trace": trace},
        cautions=scenario.cell_cautions
        + guesses
        + unserved_caution(summary["pack"]["delivered_wh"], summary["pack"]["unserved_wh"]),
    )
    return deliver(result, out)
