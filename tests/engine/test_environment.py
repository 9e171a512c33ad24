"""The Gymnasium environment is the engine that the studies use, and keeps Gymnasium's rules."""

import copy
import pickle

import numpy as np
import pytest
from pytest import approx

import learner
from battery_sim import InputError, load_scenario, simulate
from battery_sim.demand.episodes import Stream, episode_keys, stream_key
from battery_sim.environment import make_env
from battery_sim.episodes.segments import Segments

gymnasium = pytest.importorskip("gymnasium")


@pytest.fixture(scope="module")
def short():
    return load_scenario("worn", {"demand.episode_s": 20})


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A log with a rest in which the BMS corrects its count, and a last step that is short."""
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_text("time [s],current [A]\n0,6\n30,4\n31,0\n70,0\n71,-3\n100.5,-2\n")
    source = {"file": str(path), "discharge": "positive"}
    changes = {"sensors.rest_s": 15, "sensors.current_offset_a": 0.3, "balancer.standby_w": 0.2}
    return load_scenario("worn", changes | {"demand.sources": [source]})


def soc_rule(seen):
    """The controller `soc`, as shares of the converter's rating."""
    excess = seen["soc"] - seen["soc"].mean(-1, keepdims=True)
    transfer = (excess - excess.clip(-0.002, 0.002)) / 0.02
    return np.concatenate([transfer, 0.0 * transfer], axis=-1)


def play(env, policy, seed):
    """The rewards, and the info from the reset on."""
    seen, info = env.reset(seed=seed)
    rewards, infos, truncated = [], [info], False
    while not np.all(truncated):
        seen, reward, terminated, truncated, info = env.step(policy(seen))
        assert np.array_equal(terminated, truncated) and seen in env.observation_space
        rewards.append(reward)
        infos.append(info)
    return np.array(rewards), infos


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("action", ["currents", "controller"])
def test_gymnasiums_checker_passes_without_a_warning(short, action):
    from gymnasium.utils.env_checker import check_env

    check_env(make_env(short, action=action, new_packs=True))


@pytest.mark.parametrize("topology", ["cell-to-pack", "one-pair"])
def test_the_actions_of_soc_give_the_result_of_simulate(logged, topology):
    scenario = load_scenario(logged, {"balancer.topology": topology})
    _, infos = play(make_env(scenario, replay=True), soc_rule, seed=3)
    result = simulate(scenario, controller="soc", seed=3)
    for key in ("soc", "temperature_c"):
        stepped = np.ravel([info[f"true_{key}"] for info in infos[1:]])
        assert stepped == approx(result.tables["trace"][key].to_numpy(), abs=1e-11)
    for key, value in result.summary["pack"].items():
        assert infos[-1][key] == approx(value, abs=1e-9)


def test_picking_a_controller_gives_the_result_of_simulate():
    scenario = load_scenario("worn", {"demand.sources": ["us06"], "learning.arms": ["soc", "wear"]})
    env = make_env(scenario, action="controller", hold_s=70, replay=True)
    rewards, infos = play(env, lambda _: env.controllers.index("wear"), seed=0)
    assert len(rewards) == 9
    final = simulate(scenario, controller="wear").summary["cells"]["soc"]
    assert infos[-1]["true_soc"] == approx(final, abs=1e-11)


@pytest.mark.parametrize("scaling", ["relative", "absolute"])
def test_the_rewards_add_up_to_the_score_of_the_studies(short, scaling):
    scenario = load_scenario(short, {"costs.scaling": scaling, "learning.arms": ["wear"]})
    rewards, infos = play(make_env(scenario, action="controller", hold_s=4), lambda _: 0, seed=5)
    keys = episode_keys(stream_key(5, Stream.SIMULATE), [0])
    (costs, _), *_ = Segments(scenario, ["wear"], 1).play(keys, [0])
    # The studies play short episodes in single precision.
    assert infos[-1]["costs"] == approx(costs[0], abs=1e-3)
    assert infos[0]["ggi"] - rewards.sum() == approx(
        learner.ggi(costs[0], scenario.weights), abs=1e-3
    )


def test_where_only_charge_counts_levelling_earns_more_than_its_opposite(short):
    tolerances = {"costs.temperature_tolerance_k": 1e6, "costs.ageing_tolerance": 1e6}
    env = make_env(load_scenario(short, tolerances), hold_s=5)
    good, idle, bad = (
        play(env, lambda seen, sign=sign: sign * soc_rule(seen), 0)[0].sum() for sign in (1, 0, -1)
    )
    assert good > idle > bad


@pytest.mark.parametrize("new_packs", [False, True])
def test_a_vector_equals_single_environments(short, new_packs):
    options = {"hold_s": 5, "new_packs": new_packs}
    many, one = make_env(short, num_envs=19, **options), make_env(short, **options)
    rewards, infos = play(many, soc_rule, seed=10)
    seen, reward, _, truncated, info = many.step(many.action_space.sample())
    assert not reward.any() and not truncated.any() and not seen["time_s"].any()
    for n in (0, 18):
        own, own_infos = play(one, soc_rule, seed=10 + n)
        assert rewards[:, n] == approx(own, abs=1e-12)
        assert infos[-1]["true_soc"][n] == approx(own_infos[-1]["true_soc"], abs=1e-12)
        assert info["true_soc"][n] == approx(one.reset()[1]["true_soc"], abs=1e-12)
    assert len(set(seen["capacity_ah"][:, 0])) == (19 if new_packs else 1)
    assert len({*info["true_soc"][:, 0], *infos[0]["true_soc"][:, 0]}) == 38


def test_gymnasiums_wrappers_work_on_a_vector(short):
    wrappers = gymnasium.wrappers.vector
    env = make_env(short, action="controller", hold_s=10, num_envs=3)
    env = wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(env))
    rewards, infos = play(wrappers.DictInfoToList(env), lambda _: np.array([0, 3, 7]), seed=0)
    assert [info["episode"]["r"] for info in infos[-1]] == approx(rewards.sum(0))


def test_gymnasium_makes_it_by_its_id(short):
    env = make_env(short, hold_s=5, render_mode=None)
    made = gymnasium.make(env.spec.id, scenario=short, hold_s=5, render_mode=None)
    assert made.reset(seed=4)[0]["soc"] == approx(env.reset(seed=4)[0]["soc"], abs=0)
    assert gymnasium.make_vec(env.spec.id, num_envs=3, scenario=short).reset()[0]["soc"].shape == (
        3,
        4,
    )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("num_envs", [None, 2])
def test_a_copy_goes_on_like_the_original_and_apart_from_it(logged, clone, num_envs):
    env = clone(make_env(logged, replay=True, hold_s=10, new_packs=True, num_envs=num_envs))
    seen = env.reset(seed=1)[0]
    for _ in range(4):
        seen = env.step(soc_rule(seen))[0]
    played = [
        [(step[1], step[0]["soc"]) for step in map(own.step, [soc_rule(seen)] * 7)] + [own.reset()]
        for own in (clone(env), env)
    ]
    np.testing.assert_equal(*played)


@pytest.mark.parametrize("num_envs", [None, 2])
def test_the_seed_that_gymnasium_chose_repeats_the_episode(short, num_envs):
    env = make_env(short, num_envs=num_envs)
    first = env.reset()[1]["true_soc"]
    assert np.all(env.reset()[1]["true_soc"] != first)
    assert env.reset(seed=env.np_random_seed)[1]["true_soc"] == approx(first, abs=0)


def test_partial_resets_and_seeds_are_as_in_gymnasiums_own_vector(short):
    def played(env):
        seen = env.reset(seed=[1, 2, 3])[0]
        for step in range(12):
            if step in (1, 3):
                mask = np.array([False, True, step == 3])
                seen = env.reset(seed=[None, 9, None], options={"reset_mask": mask})[0]
            seen, *outcome, _ = env.step(soc_rule(seen).astype(np.float32))
            yield np.column_stack([seen["soc"], *outcome])

    theirs = gymnasium.vector.SyncVectorEnv([lambda: make_env(short, hold_s=5)] * 3)
    ours = make_env(short, hold_s=5, num_envs=3)
    np.testing.assert_allclose([*played(ours)], [*played(theirs)], atol=1e-12)


def test_an_agent_sees_the_bmss_errors(short):
    seen, info = make_env(short).reset(seed=0)
    assert 1e-5 < np.abs(seen["soc"] - info["true_soc"]).max() < 0.01
    assert 0.01 < np.abs(seen["temperature_c"] - info["true_temperature_c"]).max() < 1.0


def test_an_action_covers_the_hardware_that_is_fitted(short):
    action = [0.5, -2.0, 0.0, 1.0, 1.0, -1.0, 0.5, 3.0]
    env = make_env(short)
    env.reset(seed=0)
    seen = env.step(action)[0]
    assert seen["transfer_a"] == approx([0.5, -1.0, 0.0, 1.0])
    assert seen["bleed_a"] == approx([0.1, 0.0, 0.05, 0.1])
    env = make_env(load_scenario(short, {"balancer.topology": "bleed"}))
    env.reset(seed=0)
    assert env.step(action[4:])[0]["bleed_a"] == approx(seen["bleed_a"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"action": "current"}, "Did you mean 'currents'"),
        *[({"hold_s": value}, "whole steps of 1 s") for value in (0, 1.5, -1, np.nan, "2")],
        ({"num_envs": 0}, "num_envs is 0"),
        ({"render_mode": "human"}, "nothing to draw"),
    ],
)
def test_bad_options_are_refused(short, options, cause):
    with pytest.raises(InputError, match=cause):
        make_env(short, **options)


@pytest.mark.parametrize(
    ("action", "wrong"),
    [("currents", [[0.0] * 4, [np.nan] * 8, 0, "a"]), ("controller", [-1, 10, 0.5, [0, 1], "soc"])],
)
def test_bad_use_is_refused(short, action, wrong):
    env = make_env(short, action=action, hold_s=20)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())
    with pytest.raises(InputError, match="no options"):
        env.reset(options={"soc": 0.5})
    env.reset()
    for value in wrong:
        with pytest.raises(InputError, match="An action must be"):
            env.step(value)
    assert env.step(env.action_space.sample())[3] is True
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())
