"""Each figure that a study prints, against arithmetic that shares no code with it."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import battery_sim
from battery_sim import load_result, load_scenario
from battery_sim.demand.episodes import Stream, episode_keys, stream_key
from battery_sim.episodes.segments import Segments
from battery_sim.studies.regret import regret_curve

FORMAT_1 = Path(__file__).parent / "format_1"
EPISODES = 128
ARMS = ["soc", "wear"]
CELLS_AH = 5.0 * np.array([1.0, 0.9, 1.05, 1.0])


def with_log(plain, folder, heading, rows):
    (folder / "log.csv").write_text(
        f"time [s],{heading}\n" + "".join(f"{t},{v}\n" for t, v in rows)
    )
    return plain | {
        "demand": {"sources": [{"file": str(folder / "log.csv"), "discharge": "positive"}]}
    }


def test_simulate(plain, steady, said):
    result = battery_sim.simulate(plain, demand=steady(20.0, 900.0, "power"))
    assert "Over 900 s" in said(result) and "a net 5 Wh, left 0 Wh unserved and lost 0" in said(
        result
    )

    result = battery_sim.simulate(plain, demand=steady(5.0, 900.0))
    soc = np.array(plain["pack"]["initial_soc"]) - 1.25 / CELLS_AH
    ohm, cooling = 0.03 * np.array([1.0, 1.2, 0.9, 1.0]), 0.05 * np.array([1.0, 1.0, 1.0, 0.6])
    rise_k = 25.0 * ohm / cooling * (1.0 - np.exp(-900.0 * cooling / 70.0))
    assert f"{100 * np.ptp(soc):.2f} points of SOC and {np.ptp(rise_k):.2f} K apart" in said(result)

    # Three cells bleed 0.1 A for 6 minutes, at about 4.095 V, 4.095 V and 4.08 V.
    result = battery_sim.simulate(plain, demand=steady(0.0, 360.0), controller="bleed-soc")
    assert "lost 0.123 Wh in the balancer" in said(result)


def test_long_times_and_large_totals_have_no_exponent(tmp_path, said):
    (tmp_path / "log.csv").write_text("time [s],power [W]\n0,1000\n15552000,1000\n")
    text = said(battery_sim.inspect(tmp_path / "log.csv"))
    assert "over 15,552,000 s (180 days), 4,320,000 Wh net" in text


def test_an_episodes_physical_figures(plain, tmp_path):
    scenario = with_log(plain, tmp_path, "current [A]", [(0, 3), (600, 3)]) | {
        "learning": {"arms": ["soc"]}
    }
    figures = battery_sim.evaluate(scenario, episodes=2).summary["policies"]["none"]
    soc = np.array(plain["pack"]["initial_soc"]) - 0.5 / CELLS_AH
    assert figures["soc_spread_pct"] == approx(100.0 * np.ptp(soc), abs=0.01)
    volts = np.interp(soc + 0.25 / CELLS_AH, plain["cell"]["ocv_soc"], plain["cell"]["ocv_v"])
    assert figures["delivered_wh"] == approx(0.5 * (volts.sum() - 3.0 * 0.03 * 4.1), rel=1e-3)
    ohm, cooling = 0.03 * np.array([1.0, 1.2, 0.9, 1.0]), 0.05 * np.array([1.0, 1.0, 1.0, 0.6])
    lag = 70.0 / cooling / 600.0
    mean_rise_k = 9.0 * ohm / cooling * (1.0 - lag * (1.0 - np.exp(-1.0 / lag)))
    assert figures["temperature_spread_k"] == approx(np.ptp(mean_rise_k), rel=0.01)


def test_alike_cells_age_as_an_average_cell_does(plain, tmp_path):
    scenario = with_log(plain, tmp_path, "current [A]", [(0, 3), (600, 3)])
    scenario |= {
        "learning": {"arms": ["soc"]},
        "pack": {"series": 4, "ageing_factor": [1.2, 1, 1, 0.8]},
        "ageing": {"exponent": 1.0},
    }
    figures = battery_sim.evaluate(scenario, episodes=2).summary["policies"]["none"]
    assert (figures["worst_ageing_pct"], figures["ageing_spread_pct"]) == approx((120, 40), abs=0.5)


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(
        "default", {"learning.arms": ARMS, "demand.episode_s": 120, "demand.sources": ["us06"]}
    )


def costs_of(scenario, stream):
    """By arm, episode and objective."""
    keys = episode_keys(stream_key(0, stream), np.arange(EPISODES))
    played = Segments(scenario, ARMS, EPISODES).play(keys, [0, 1])
    return np.array([costs.clip(0.0, 1.0) for costs, _ in played], float)


def ggi_by_episode(costs):
    """The GGI is linear near the mean costs, so each episode has a score whose mean it is."""
    return costs[:, np.argsort(-costs.mean(0))] @ 0.5 ** np.arange(costs.shape[1])


def margin_of(scores):
    return 1.98 * scores.std(ddof=1) / np.sqrt(len(scores))


def test_estimate(scenario, said):
    result, costs = (
        battery_sim.estimate(scenario, episodes=EPISODES),
        costs_of(scenario, Stream.ESTIMATE),
    )
    summary, scores = result.summary, [ggi_by_episode(arm) for arm in costs]
    assert summary["stderr"] == approx(costs.std(1, ddof=1) / np.sqrt(EPISODES), rel=1e-3)
    for row, own in zip(result.tables["controllers"].itertuples(), scores, strict=True):
        assert row.ggi == approx(own.mean(), abs=1e-6)
        assert (row.ggi - row.ggi_low, row.ggi_high - row.ggi) == approx(
            (margin_of(own),) * 2, rel=0.35
        )
    grid = np.linspace(0.0, 1.0, 1001)
    mixed = [ggi_by_episode(share * costs[0] + (1 - share) * costs[1]).mean() for share in grid]
    assert summary["optimal_policy"][0] == approx(grid[np.argmin(mixed)], abs=2e-3)
    best = int(np.argmin([own.mean() for own in scores]))
    assert summary["optimal_ggi"] == approx(min(mixed), abs=5e-5)
    assert f"with a GGI of {summary['optimal_ggi']:.4f}" in said(result)
    assert f"is {ARMS[best]}, with {scores[best].mean():.4f}" in said(result)


@pytest.mark.parametrize("shares", [{"soc": 0.5, "wear": 0.5}, {"soc": 1.0}, {"wear": 1.0}])
def test_evaluate(scenario, said, shares):
    result = battery_sim.evaluate(scenario, policies=shares, episodes=EPISODES)
    costs, single = costs_of(scenario, Stream.EVALUATE), result.summary["best_single"]
    mine = ggi_by_episode(sum(share * costs[ARMS.index(name)] for name, share in shares.items()))
    theirs = ggi_by_episode(costs[ARMS.index(single)])
    row = next(row for row in result.summary["changes"] if row["against"] == "single")
    assert row["ggi"] == approx(mine.mean() - theirs.mean(), abs=1e-6)
    assert row["ggi_high"] - row["ggi"] == approx(margin_of(mine - theirs), rel=0.35, abs=1e-9)
    assert f"({single}), it takes the GGI from {theirs.mean():.4f} to {mine.mean():.4f}" in said(
        result
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((-0.03, -0.02, -0.01), "lower by 0.0200 (95 % interval 0.0100 to 0.0300), or 1.00 %"),
        ((0.01, 0.02, 0.03), "higher by 0.0200 (95 % interval 0.0100 to 0.0300), or 1.00 %"),
        ((-0.05, -0.02, 0.01), "lower by 0.0200 (95 % interval -0.0100 to 0.0500)"),
    ],
)
def test_a_gain_and_its_interval_have_the_same_sign(said, change, words):
    result = load_result(FORMAT_1 / "evaluate.json")
    result.summary["policies"][result.summary["best_single"]] |= {"ggi": 2.0}
    result.summary["policies"][result.summary["subject"]] |= {"unserved_wh": 0.0}
    for row in result.summary["changes"]:
        row |= dict(zip(("ggi_low", "ggi", "ggi_high"), change, strict=True))
    assert words in said(result)
    assert said(result).startswith("Use a mix") == (change[2] < 0)


def test_learn(scenario, said):
    learners = ["primal-dual", "uniform"]
    result = battery_sim.learn(
        scenario, learners=learners, rounds=200, repeats=3, episodes=EPISODES
    )
    summary, costs = result.summary, costs_of(scenario, Stream.ESTIMATE)

    def regret(mix):
        return ggi_by_episode(np.tensordot(mix, costs, 1)).mean() - summary["optimal_ggi"]

    assert summary["single_regret"] == approx(
        {"soc": regret([1, 0]), "wear": regret([0, 1])}, abs=1e-6
    )
    uniform = summary["learners"]["uniform"]
    assert uniform["pseudo_regret"] == approx(regret([0.5, 0.5]), abs=1e-4)
    assert uniform["regret"] == approx(regret([0.5, 0.5]), abs=0.004)
    assert f"uniform {uniform['regret']:.4f}" in said(result)

    runs = (
        result.tables["repeats"].query("learner == 'primal-dual'")["share"].to_numpy().reshape(3, 2)
    )
    assert list(result.documents["policy"]["shares"].values()) == approx(runs.mean(0))
    assert "the mean of the mixes of 3 runs of primal-dual" in said(result)
    assert f"soc {100 * runs[:, 0].min():.0f} to {100 * runs[:, 0].max():.0f} %" in said(result)
    assert f"{max(map(regret, runs)):.4f} at worst" in said(result)


def test_regrets_interval_joins_the_runs_luck_and_the_optimums_error():
    runs = np.array([[1.0], [2.0], [3.0]])
    (row,) = regret_curve(np.array([10]), runs, runs, (2.0, 0.0)).itertuples()
    margin = 4.3027 / np.sqrt(3.0)
    assert (row.regret, row.regret_high) == approx((2.0, 2.0 + np.hypot(margin, 2.0)), abs=1e-3)
    assert row.pseudo_regret_low == approx(2.0 - margin, abs=1e-3)


def days_of(scenario, soc):
    life = {"episodes_per_trip": 1, "charge_to_soc": soc}
    scenario = scenario | {"life": life, "pack": {"series": 4, "initial_soc": soc}}
    return battery_sim.life(scenario, policies="none", packs=1, days=3).summary["policies"]["none"]


def test_a_lifes_energy_cycles_and_usable_energy(plain, tmp_path):
    life = days_of(with_log(plain, tmp_path, "power [W]", [(0, 30), (600, 30)]), 0.9)
    assert life["delivered_kwh"] == approx(3 * 2 * 5e-3)
    assert life["years"] == approx(3 / 365.25)
    # Each day's 10 Wh leave at about 4 × 3.98 V, and are charged back.
    assert life["cycles"] == approx(3 * 10.0 / (4 * 3.98) / 5.0, rel=0.03)
    mean_v = np.trapezoid(plain["cell"]["ocv_v"], plain["cell"]["ocv_soc"])
    assert life["usable_kwh"] == approx(4 * 5.0 * mean_v / 1e3, rel=0.02)


def test_refusing_braking_energy_does_not_count_as_delivering(plain, tmp_path):
    rows = [(t, 60 if t % 60 < 30 else -30) for t in range(601)]
    scenario = with_log(plain, tmp_path, "power [W]", rows)
    full, half = days_of(scenario, 1.0), days_of(scenario, 0.6)
    assert half["delivered_kwh"] == approx(3 * 2 * 15.0 / 6 / 1e3, rel=0.02)
    assert full["delivered_kwh"] == approx(half["delivered_kwh"], rel=1e-6)


@pytest.mark.parametrize(
    "kind",
    ["run", "evaluate", "estimate", "learn", "simulate", "life", "sweep", "synthetic", "fit"],
)
def test_results_of_format_1_print_within_80_columns(said, kind):
    assert said(load_result(FORMAT_1 / f"{kind}.json"))
