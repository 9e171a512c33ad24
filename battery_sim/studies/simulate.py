"""One pack through one demand profile, under one controller or under each of several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.episodes.rest import REST, levelling_of, rest_profile, rest_step_s
from battery_sim.episodes.run_ageing import ageing_through
from battery_sim.episodes.single_run import play
from battery_sim.episodes.totals import unserved_caution
from battery_sim.policies.policy import Policy, PolicyLike, resolve_policies
from battery_sim.result import Result
from battery_sim.scenario.controller_functions import adopt
from battery_sim.scenario.demand_sources import read_source, scaled
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.resting_voltages import cells_on_flat
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Source
from battery_sim.studies.common import as_list, deliver, finish
from battery_sim.summaries.simulate import RunSummary, SimulateSummary, TraceGap
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.validation import check_counts, validate

DemandLike: TypeAlias = str | Path | pd.DataFrame | Profile | None


class _Demand(NamedTuple):
    label: str
    profile: Profile
    step_s: float
    assumptions: list[str]
    guesses: list[str]
    is_rest: bool = False


def simulate(
    scenario: ScenarioLike = None,
    *,
    demand: DemandLike = None,
    hours: float | None = None,
    controller: PolicyLike | Sequence[PolicyLike] = "none",
    engine: str = "rint",
    seed: int = 0,
    out: Folder = None,
    **options: object,
) -> Result:
    """Run a drive cycle, a demand file or a DataFrame; by default the scenario's first source.

    The demand "rest" is no load for `hours`, by default 24. `options` say how to read and scale any
    other, as in a scenario: column, unit, peak_c_rate and so on. `controller` is a name, a
    function, a dict of shares or a policy file, or a list of those to compare.
    With the engine "pybamm", the summary also gives the gap to the Rint engine.
    """
    scenario, named = adopt(load_scenario(scenario), as_list(controller))
    policies = _policies(scenario, named)
    check_counts(seed)
    check_folder(out)
    load = _demand(scenario, demand, hours, options)

    runs, traces = dict[str, RunSummary](), dict[str, pd.DataFrame]()
    for policy in policies:
        runs[policy.name], traces[policy.name] = _run(scenario, load, policy, engine, seed)
    names = list(runs)
    summary: SimulateSummary = {
        "duration_s": load.profile.duration_s,
        **runs[names[0]],
        "controller": names[0],
        "demand": Path(load.label).name,
        "assumptions": load.assumptions,
        "at_rest": load.is_rest,
        "cells_on_flat": cells_on_flat(scenario.settings.pack, scenario.cell),
    }
    numbers = {"cell": np.arange(scenario.series) + 1}
    cells = {name: pd.DataFrame({**numbers, **run["cells"]}) for name, run in runs.items()}
    tables = {"cells": _stacked(cells), "trace": _stacked(traces)}
    if len(runs) > 1:
        summary["controllers"], tables["controllers"] = runs, _comparison(runs)

    cautions = scenario.cell_cautions + load.guesses
    if engine != "rint" and scenario.settings.cell.get("source") == "lfp-a123":
        cautions.append("PyBaMM runs Prada2013, whose OCV is 25 to 45 mV below lfp-a123's.")
    cautions += [caution for policy in policies for caution in policy.cautions]
    worst = max((run["pack"] for run in runs.values()), key=lambda pack: pack["unserved_wh"])
    cautions += unserved_caution(worst["delivered_wh"], worst["unserved_wh"])
    arguments = {
        "demand": load.label,
        "controller": names if len(names) > 1 else names[0],
        "engine": engine,
        "seed": seed,
        **({"hours": load.profile.duration_s / 3600.0} if load.is_rest else options),
    }
    return deliver(finish("simulate", scenario, arguments, summary, tables, cautions=cautions), out)


def _policies(scenario: Scenario, named: list[object]) -> list[Policy]:
    if not named:
        raise InputError('controller is empty. Name at least one, such as "none".')
    for item in named:
        if isinstance(item, str) and not Path(item).suffix and not Path(item).exists():
            scenario.controller(item)  # Its error lists the likely names.
    return resolve_policies(scenario, named)


def _demand(
    scenario: Scenario, demand: DemandLike, hours: float | None, options: Mapping[str, object]
) -> _Demand:
    # A log may be called "rest" too.
    says_rest = isinstance(demand, str) and demand.lower() == REST
    if says_rest and (hours is not None or not Path(str(demand)).is_file()):
        if options:
            raise InputError(f"{', '.join(options)}: a rest has no demand to read or scale.")
        profile = rest_profile(hours)
        return _Demand(REST, profile, rest_step_s(scenario, profile.duration_s), [], [], True)
    if hours is not None:
        raise InputError('hours is the length of a rest. Give the demand "rest", or leave it out.')
    section = scenario.settings.demand
    if demand is None:
        if options:
            raise InputError(f"{', '.join(options)}: say which demand file this is for.")
        label, profile = section.sources[0].file, scenario.profiles[0][0]
        return _Demand(label, profile, section.step_s, [], scenario.guesses)
    named = isinstance(demand, str | Path)
    label = str(demand) if named else "demand"
    source = validate(Source, {"file": label, **options}, label)
    if isinstance(demand, Profile):
        profile, assumptions, guesses = demand, list[str](), list[str]()
    else:
        reading = read_source(source, Path(), None if named else demand)
        profile, assumptions, guesses = reading.profile, reading.assumptions, reading.guesses
    profile = scaled(profile, source, scenario.cell, scenario.series)
    return _Demand(label, profile, section.step_s, assumptions, guesses)


def _run(
    scenario: Scenario, load: _Demand, policy: Policy, engine: str, seed: int
) -> tuple[RunSummary, pd.DataFrame]:
    run = play(scenario, load.profile, policy.shares, engine, seed, load.step_s)
    ageing, time_s = ageing_through(scenario, run.marks), run.trace["time_s"][:: scenario.series]
    summary: RunSummary = {
        "cells": {**run.cells, "ageing_ppm": ageing.lost_ppm[-1].tolist()},
        "pack": run.pack,
        "level_after_s": run.level_after_s,
        "levelling": levelling_of(scenario, scenario.as_arms(policy.shares), run.trace),
        "ageing": {"law": ageing.law, "notes": ageing.notes},
        "played": run.played,
    }
    if engine != "rint":
        rint = play(scenario, load.profile, policy.shares, "rint", seed, load.step_s).trace
        summary["engine_gap"] = {
            key: _gap(run.trace[key] - rint[key]) for key in ("voltage_v", "temperature_c", "soc")
        }
    return summary, run.trace.assign(ageing_ppm=ageing.at(time_s.to_numpy()).ravel())


def _gap(difference: pd.Series) -> TraceGap:
    return {"rms": np.sqrt((difference**2).mean()), "max": difference.abs().max()}


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Where there are several controllers, a first column names each row's."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    return pd.concat(tables, names=["controller"]).reset_index(0).reset_index(drop=True)


def _comparison(runs: dict[str, RunSummary]) -> pd.DataFrame:
    rows = []
    for name, run in runs.items():
        cells = run["cells"]
        rows.append(
            {
                "controller": name,
                "soc_spread_pct": 100.0 * np.ptp(cells["soc"]),
                "temperature_spread_k": np.ptp(cells["temperature_c"]).round(6),
                "mean_ageing_ppm": np.mean(cells["ageing_ppm"]),
                "worst_ageing_ppm": max(cells["ageing_ppm"]),
                **run["pack"],
            }
        )
    # As objects, the times of packs that never became level stay None.
    times_s = pd.Series([run["level_after_s"] for run in runs.values()], dtype=object)
    return pd.DataFrame(rows).assign(level_after_s=times_s)
