"""Cycles as episodes: against arithmetic, against lives, and beside the segments of examples."""

import numpy as np
import pytest
from pytest import approx

import learner
from battery_sim import (
    InputError,
    StudyWarning,
    estimate,
    evaluate,
    learn,
    life,
    load_scenario,
    make_env,
)
from battery_sim.demand.episodes import Stream
from battery_sim.episodes.driver import FIGURES
from battery_sim.episodes.source import episode_source
from battery_sim.episodes.totals import Totals
from battery_sim.jobs.runner import running

# A straight OCV, hardly any resistance and no ageing, so that a cycle can be worked out on paper.
CELL = {"capacity_ah": 5.0, "resistance_ohm": 1e-4, "ocv_soc": [0.0, 1.0], "ocv_v": [3.6, 3.8]}
IDEAL = {
    "cell": CELL | {"heat_capacity_j_per_k": 70.0, "cooling_w_per_k": 0.05},
    "pack": {"initial_soc": 1.0, "capacity_factor": [1.0, 1.0, 0.9, 1.0]},
    "ageing": {"cycles_to_80": 1e7},
    "demand": {"episode": "cycle"},
    "balancer": {"converter_a": 5.0, "efficiency": 1.0},
    "learning": {"arms": ["none", "soc"]},
    "life": {"episodes_per_trip": 1, "max_years": 0.03},
}


def source_of(scenario, stream=Stream.ESTIMATE):
    with running(1, None, None) as runner:
        return episode_source(runner, load_scenario(scenario), stream)


def test_one_small_cell_strands_the_others_unless_converters_help():
    found = estimate(IDEAL, episodes=16)
    unbalanced_wh, pooled_wh = found.tables["controllers"]["delivered_wh"]
    assert unbalanced_wh == approx(4.5 * (3.7 + 3 * 3.71), rel=2e-3)
    # Pooled, all comes out but for the lag that a proportional controller needs.
    assert pooled_wh == approx(3.9 * 5.0 * 3.7, rel=0.01)
    # The small cell comes first, and each of the others leaves a tenth unused.
    assert found.summary["objectives"][:2] == ["unused_1", "unused_2"]
    assert found.summary["means"][0][:4] == approx([0.5, *[0.5 + 0.1 / 0.24] * 3], abs=2e-3)
    assert found.summary["weights"] == approx(learner.make_weights("gini", 12))
    assert found.summary["optimal_policy"] == approx([0.0, 1.0])


def test_the_balancers_loss_counts_as_unused():
    lossy = load_scenario(IDEAL, {"pack.capacity_factor": [1] * 4, "balancer.standby_w": 0.2})
    found = estimate(lossy, episodes=16)
    none, soc = np.array(found.summary["means"])[:, :4].mean(1)
    loss_wh = found.tables["controllers"]["balancer_loss_wh"][1]
    # In the hour after the charger has stopped, standby also takes 0.2 Wh from the full pack.
    assert loss_wh > 1.0 and 0.24 * (soc - none) == approx((loss_wh + 0.2) / (20 * 3.7), rel=0.02)


def test_a_cell_that_ages_faster_costs_more_by_the_scenarios_law():
    changes = {"ageing": {"law": "nmc-50ah"}, "pack.capacity_factor": [0.997, 1, 1, 1]}
    scenario = load_scenario(IDEAL, changes | {"pack.ageing_factor": [1.3, 0.9, 0.9, 0.9]})
    ageing = 1.0 + 1.2 * (np.array(estimate(scenario, episodes=16).summary["means"][0][8:]) - 0.5)
    assert ageing == approx([1.3, 0.9, 0.9, 0.9], abs=0.02)


def test_a_cycle_does_not_depend_on_its_batch_or_its_precision():
    source = source_of("default")
    keys = source.keys(np.uint64(1), 0, 32)
    ((wide, _),) = source.episodes(["voltage"], 32).play(keys, [0])
    ((narrow, _),) = source.episodes(["voltage"], 3).play(keys[5:8], [0])
    ((double, _),) = source.episodes(["voltage"], 32, stepwise=True).play(keys, [0])
    assert narrow == approx(wide[5:8], abs=2e-3)
    assert np.abs(double - wide).mean() < 2e-3


def test_the_packs_are_part_worn_and_others_than_those_of_evaluate_or_a_life():
    learnt_on, judged_on = (source_of("default", s).population for s in list(Stream)[0:3:2])
    days = sorted({pack.days for pack in learnt_on.members})
    assert len(days) == 4 and 500 < days[0] < days[-1] < 1000
    seeds = learnt_on.settings.pack.seed, judged_on.settings.pack.seed
    assert len({*seeds, load_scenario().settings.pack.seed}) == 3


def test_more_cycles_of_the_same_packs_hardly_narrow_the_interval():
    scenario = load_scenario("default", {"learning.arms": ["bleed-voltage"]})
    few, many = (estimate(scenario, episodes=n).tables["controllers"].iloc[0] for n in (64, 1024))
    assert many["ggi_high"] - many["ggi"] > 0.6 * (few["ggi_high"] - few["ggi"])


def test_cycles_rank_the_controllers_as_lives_do_and_the_learned_mix_gains(always_long):
    learned, arms = learn("default"), load_scenario().arms
    lived = life("default", policies=[*arms, learned], packs=8).tables["policies"]
    *singles, mix = lived["score_kwh"]
    regrets = list(learned.summary["single_regret"].values())
    assert (
        np.corrcoef(np.argsort(np.argsort(regrets)), np.argsort(np.argsort(singles)))[0, 1] < -0.85
    )
    bleed = max(singles[:2])
    assert mix - bleed > 0.85 * (max(singles) - bleed) > 0.04 * bleed


def test_workers_and_dask_give_the_same_cycles():
    distributed = pytest.importorskip("distributed")
    arguments = {"episodes": 300, "policies": "soc"}
    scenario = load_scenario("default", {"learning.arms": ["soc", "voltage"]})
    alone = evaluate(scenario, workers=1, **arguments).summary
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert evaluate(scenario, scheduler=client, **arguments).summary == alone


def test_a_homes_cycles_are_drawn_from_its_discharge():
    changes = {"learning.arms": ["top-bleed"], "life.max_years": 0.1}
    (row,) = (
        estimate(load_scenario("home", changes), episodes=16).tables["controllers"].itertuples()
    )
    assert row.delivered_wh == approx(16 * 280 * 3.27, rel=0.05)


def test_a_demand_that_never_empties_the_pack_is_refused():
    sources = [{"file": "household", "scale": 1e-9}]
    with pytest.raises(InputError, match="would not empty the pack"):
        estimate(load_scenario(IDEAL, {"demand.sources": sources, "life.duty": "replay"}))


def test_the_environment_plays_the_same_cycles_and_pays_at_their_end():
    pytest.importorskip("gymnasium")
    env = make_env(IDEAL, action="controller", hold_s=7200, num_envs=2)
    _, first = env.reset(seed=0)
    rewards, over = [], [False]
    while not over[0]:
        _, reward, over, _, last = env.step(np.array([0, 1]))
        rewards.append(reward)
    assert len(rewards) > 12 and not np.any(rewards[:-1])
    assert rewards[-1] == approx(first["ggi"] - last["ggi"])
    assert last["costs"] == approx(
        np.array(estimate(IDEAL, episodes=16).summary["means"]), abs=0.03
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"demand.episode": "segment"},
        {"demand.episode_s": 600},
        {"demand.start_soc": [0.3, 0.9]},
        {"costs.soc_tolerance": 0.03},
    ],
)
def test_a_segments_key_on_an_example_gives_its_segments(keys):
    settings = load_scenario("ev", keys).settings
    assert not settings.demand.in_cycles and settings.demand.start_soc == [0.3, 0.9]
    assert (settings.costs.weights, settings.costs.temperature_tolerance_k) == ("gini", 4.0)


def test_only_worn_and_seasons_play_segments():
    examples = ["default", "ebike", "ev", "home", "large", "lfp", "seasons", "worn"]
    in_cycles = [load_scenario(name).settings.demand.in_cycles for name in examples]
    assert in_cycles == [True] * 6 + [False] * 2


def test_a_segments_key_beside_cycles_is_warned_of_or_refused():
    with pytest.warns(StudyWarning, match="start_soc has no effect"):
        estimate(load_scenario(IDEAL, {"demand.start_soc": [0.3, 0.9]}), episodes=2)
    with pytest.raises(InputError, match="is for segments"):
        load_scenario(IDEAL, {"costs.scaling": "absolute"})


def test_a_draw_of_idle_episodes_has_finite_figures():
    sums = np.zeros((2, 1, 1 + len(FIGURES) + 1))
    sums[0] = 1.0
    totals = Totals(["soc"], 2, sums, np.zeros((1, 1)), np.zeros(1), np.zeros((1, 0, 1)))
    _, figures = totals.resampled(np.ones(1))
    assert np.isfinite(figures).all()
    assert set(figures[:, FIGURES.index("ageing_spread_pct")]) == {0.0, 100.0}
