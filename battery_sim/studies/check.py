"""Find what is wrong with a scenario before any study is run on it."""

import pandas as pd

from battery_sim.engine.batch_controllers import compiled
from battery_sim.engine.controller_check import compare_forms
from battery_sim.lives import cautions
from battery_sim.result import Result
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.studies.common import deliver, finish
from battery_sim.summaries.sweep import CheckSummary
from battery_sim.support.errors import InputError


def check(scenario: ScenarioLike = None) -> Result:
    """Read every file, and try and compile every controller. Raises InputError with the cause.

    A user's compiled controller must give the same answers as its Python function.
    """
    scenario = load_scenario(scenario)
    arms = [scenario.controller(name) for name in scenario.arms]
    for arm in arms:
        compiled(arm)
    # Also those that are no arm, since a study can still name them.
    for arm in scenario.controllers.values():
        if arm.source and arm.runs_on(scenario.settings.balancer):
            compare_forms(scenario, arm)
    try:
        notes = scenario.cautions + cautions.of_scenario(scenario)
    except InputError as error:
        if scenario.settings.life.model_fields_set:
            raise
        notes = [*scenario.cautions, f"This scenario cannot have a life. {error}"]
    notes += [caution for arm in arms if arm.firmware for caution in arm.firmware.cautions]
    summary: CheckSummary = {
        "series": scenario.series,
        "capacity_ah": scenario.cell.capacity_ah,
        "kwh": scenario.cell.capacity_ah * scenario.mean_pack_v / 1e3,
        "controllers": scenario.arms,
        "parameters": {arm.name: arm.parameters for arm in arms},
    }
    rows = [
        {
            "controller": arm.name,
            "hardware": " and ".join(arm.uses) or "none",
            "parameters": _parameters(arm),
        }
        for arm in arms
    ]
    tables = {"controllers": pd.DataFrame(rows)}
    return deliver(finish("check", scenario, {}, summary, tables, None, notes), None)


def _parameters(arm: Arm) -> str:
    """Those of a C file are only named, unless the scenario sets them."""
    names = arm.firmware.program.sources.config_fields if arm.firmware else []
    given = {key: f"{key} = {value:g}" for key, value in arm.parameters.items()}
    return ", ".join(({name: name for name in names} | given).values())
