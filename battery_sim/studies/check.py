"""Find what is wrong with a scenario before any study is run on it."""

import pandas as pd

from battery_sim.engines.batch import compiled
from battery_sim.result import Result
from battery_sim.scenario.scenario import ScenarioLike, load_scenario
from battery_sim.studies.common import deliver, finish


def check(scenario: ScenarioLike = None) -> Result:
    """Read every file, and try and compile every controller. Raises InputError with the cause."""
    scenario = load_scenario(scenario)
    arms = [scenario.controller(name) for name in scenario.arms]
    for arm in arms:
        compiled(arm)
    summary = {
        "series": scenario.series,
        "capacity_ah": scenario.cell.capacity_ah,
        "controllers": scenario.arms,
        "parameters": {arm.name: arm.parameters for arm in arms},
    }
    rows = [
        {
            "controller": arm.name,
            "hardware": " and ".join(arm.uses) or "none",
            "parameters": ", ".join(f"{key} = {value:g}" for key, value in arm.parameters.items()),
        }
        for arm in arms
    ]
    tables = {"controllers": pd.DataFrame(rows)}
    return deliver(finish("check", scenario, {}, summary, tables, None, scenario.cautions), None)
