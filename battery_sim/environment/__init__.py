"""The engine as a Gymnasium environment, for reinforcement learning."""

import warnings
from importlib.util import find_spec
from typing import TYPE_CHECKING

from battery_sim.environment.task import Action, Reward, Task
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.studies.common import last_phase
from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.validation import check_counts

if TYPE_CHECKING:
    from battery_sim.environment.gym_env import PackEnv, VectorPackEnv

MAX_ENVS = 65_536


def make_env(
    scenario: ScenarioLike = None,
    *,
    action: Action = "currents",
    hold_s: float | None = None,
    replay: bool = False,
    new_packs: bool = False,
    num_envs: int | None = None,
    render_mode: None = None,
    reward: Reward = "ggi",
) -> "PackEnv | VectorPackEnv":
    """A `gymnasium.Env`; or, with `num_envs`, a `VectorEnv` that steps that many packs at once.

    The agent sets the "currents" or picks the "controller", and its action holds for `hold_s`, by
    default one step. Episodes are random, as in `evaluate`; with `replay`, each is the run that
    `simulate` makes. With `new_packs`, each draws its own cells from the scenario's spreads.
    Either of these makes the episodes segments, even where the scenario asks for cycles.
    The reward is the fall in the "ggi", or a "vector" of the fall in each cost, as in MO-Gymnasium.
    """
    if find_spec("gymnasium") is None:
        raise InputError("An environment needs Gymnasium. Install battery-sim's [gym] extra.")
    from battery_sim.environment.gym_env import PackEnv, VectorPackEnv

    if render_mode is not None:
        raise InputError(
            f"render_mode is {render_mode!r}, but there is nothing to draw. Give None."
        )
    scenario, cautions = load_scenario(scenario), list[str]()
    if (replay or new_packs) and scenario.settings.demand.in_cycles:
        # Both are ways to play segments. Cycles have packs of their own, and no fixed length.
        scenario = load_scenario(scenario, {"demand.episode": "segment"})
    if not replay:
        scenario, cautions = last_phase(scenario)
    task = Task(scenario, action, hold_s, replay, new_packs, reward)
    if num_envs is not None:
        check_counts(0, num_envs=(num_envs, 1, MAX_ENVS))
    for message in cautions + (scenario.cautions if action == "controller" else scenario.guesses):
        warnings.warn(message, StudyWarning, stacklevel=2)
    return PackEnv(task) if num_envs is None else VectorPackEnv(task, int(num_envs))
