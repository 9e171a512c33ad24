"""Write a policy as C for a board."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from battery_sim.firmware.export import choosers, learners
from battery_sim.firmware.export.board_files import Exported, board_files
from battery_sim.lives.duties.replay import ROUND_S
from battery_sim.lives.pickers import check_has_form_in_c, learner_arms, learner_names, with_start
from battery_sim.policies.policy import Policy, PolicyLike, resolve_policies
from battery_sim.result import set_aside
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.controller_functions import adopt
from battery_sim.scenario.days import idle_step_s
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.files import check_folder, write_atomically
from battery_sim.support.units import DAY_S
from controllers.declaring import takes_arrays

# On LFP, a rule may start anywhere on the plateau.
LFP_PLATEAU_V = 0.1


def export(
    scenario: ScenarioLike = None,
    *,
    policy: PolicyLike,
    out: str | Path = "firmware",
    double: bool = False,
) -> list[Path]:
    """Write balancer.h, balancer.c, self_test.c and readings.md, and return their paths.

    `policy` is a controller's name or function, a mix, or a learner's name. The code is in single
    precision, unless `double`. Files that are in the way move to a numbered folder under `earlier`.
    """
    scenario = load_scenario(scenario)
    check_has_form_in_c(scenario, policy)
    scenario, named = adopt(scenario, [policy])
    (chosen,) = resolve_policies(scenario, named, learner_names())
    (chosen,), about_start = with_start(scenario, [chosen])
    arms, chooser = _arms_and_chooser(scenario, chosen)
    for arm in arms:
        if arm.firmware:
            raise InputError(f"{arm.place}: is in C already, and is not exported, even in a mix.")
        if takes_arrays(arm.function):
            raise InputError(
                f"{arm.place}: a controller on arrays may call any library, so it cannot be "
                "translated to C. Write it for one cell, without @on_arrays."
            )
    texts, cautions = board_files(Exported(scenario, chosen.name, arms, chooser, double))
    check_folder(out)
    for message in (
        *scenario.cell_cautions,
        *chosen.cautions,
        *about_start,
        *cautions,
        *_start_voltage_cautions(scenario, arms),
    ):
        warnings.warn(message, StudyWarning, stacklevel=2)
    set_aside(Path(out), list(texts))
    for name, text in texts.items():
        write_atomically(Path(out) / name, text)
    return [Path(out) / name for name in texts]


def _start_voltage_cautions(scenario: Scenario, arms: Sequence[Arm]) -> list[str]:
    """Warn of built-in rules whose default start voltage, meant for LFP, is too low here."""
    half_full_v = np.interp(0.5, scenario.cell.ocv_soc, scenario.cell.ocv_v)
    return [
        f"{arm.name} starts at {start_v:g} V, its default for LFP, so it would act on these cells "
        f"even when they are half empty. Set controllers.{arm.name}.start_v, or export from "
        "advised.toml."
        for arm in arms
        if arm.name not in scenario.settings.controllers
        if (start_v := arm.parameters.get("start_v", np.inf)) < half_full_v - LFP_PLATEAU_V
    ]


def _arms_and_chooser(
    scenario: Scenario, policy: Policy
) -> tuple[Sequence[Arm], choosers.Chooser | None]:
    arms = [scenario.controller(name) for name in policy.shares] or learner_arms(
        scenario, policy.name, []
    )
    if len(arms) == 1:
        return arms, None
    if not policy.shares:
        return arms, learners.learning(scenario, policy)
    # As long as the rounds of a life under the scenario's duty.
    least_s = ROUND_S if scenario.settings.life.duty == "replay" else 0.0
    round_s = max(scenario.settings.demand.episode_s, least_s)
    round_s = DAY_S if scenario.settings.demand.in_cycles else round_s
    return arms, choosers.mix(list(policy.shares.values()), round_s, idle_step_s(scenario))
