"""The environment's vector reward, and its specification as JSON."""

import numpy as np
import pytest

import battery_sim
import learner
from battery_sim import InputError

gymnasium = pytest.importorskip("gymnasium")
SEGMENTS = {"pack": {"series": 2, "initial_soc": [0.8, 0.7]}, "demand": {"episode_s": 60}}
CYCLES = {
    "pack": {"series": 2, "capacity_factor": [1.0, 0.9]},
    "demand": {"episode": "cycle", "sources": ["us06"], "step_s": 10},
    "life": {"max_years": 0.01},
}


def played(env, action):
    """The first info, the sum of the rewards, and the last info."""
    _, first = env.reset(seed=3)
    total, over = 0.0, False
    while not np.all(over):
        _, reward, over, _, last = env.step(action)
        total = total + reward
    return first, total, last


@pytest.mark.filterwarnings("ignore::battery_sim.StudyWarning")
@pytest.mark.parametrize(("keys", "hold_s"), [(SEGMENTS, 20), (CYCLES, 30_000)])
def test_the_rewards_add_up_to_the_fall_in_each_cost(keys, hold_s):
    scenario, action = battery_sim.load_scenario(keys), np.array([0.1, -0.1, 0.0, 0.0])
    env = battery_sim.make_env(scenario, hold_s=hold_s, reward="vector")
    first, total, last = played(env, action)
    assert env.reward_dim == len(env.objectives) == 6 and total in env.reward_space
    assert total == pytest.approx(first["costs"] - last["costs"]) and np.ptp(total) > 0

    _, scalar, _ = played(battery_sim.make_env(scenario, hold_s=hold_s), action)
    assert scalar == pytest.approx(
        first["ggi"] - learner.ggi(first["costs"] - total, scenario.weights)
    )

    envs = battery_sim.make_env(scenario, hold_s=hold_s, reward="vector", num_envs=3)
    actions = np.tile(action, (3, 1))
    _, totals, _ = played(envs, actions)
    assert envs.reward_space == env.reward_space and totals[0] == pytest.approx(total)
    assert envs.step(actions)[1].tolist() == [[0.0] * 6] * 3  # the step that resets


def test_an_unknown_reward_is_refused():
    with pytest.raises(InputError, match=r"no reward 'vectr'. Did you mean 'vector'"):
        battery_sim.make_env(SEGMENTS, reward="vectr")


def test_the_spec_goes_through_json_with_its_files(tmp_path):
    (tmp_path / "log.csv").write_text("time_s,current_a\n0,2\n50,4\n100,2\n")
    (tmp_path / "own.toml").write_text('[demand]\nsources = ["log.csv"]\nepisode_s = 40\n')
    env = battery_sim.make_env(tmp_path / "own.toml", hold_s=20, reward="vector")
    spec = gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json())
    again, action = gymnasium.make(spec, disable_env_checker=True), np.full(8, 0.5)
    assert played(again, action)[1].tolist() == played(env, action)[1].tolist()


def test_a_spec_with_a_function_says_why_it_is_no_json():
    def idle(cell, pack):
        return 0.0, 0.0

    env = battery_sim.make_env({"controllers": {"idle": idle}})
    with pytest.raises(InputError, match=r"cannot hold the Python functions.*idle"):
        env.spec.to_json()
