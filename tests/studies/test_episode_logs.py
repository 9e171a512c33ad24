"""Logs of episodes: writing them, reading them, and what is concluded from them."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import learner
from battery_sim import InputError, estimate, evaluate, load_result, load_scenario, sweep
from battery_sim.cli.commands import app
from battery_sim.episodes.log_estimates import estimate_from_log
from battery_sim.readers import episode_log
from battery_sim.readers.episode_log import EpisodeLog, read_episode_log

pytestmark = pytest.mark.filterwarnings("ignore::battery_sim.StudyWarning")
SMALL = """controller,probability,cost_1,cost_2
a,0.5,0.2,0.4
b,0.5,0.6,0.1
a,0.25,0.5,0.1
b,0.75,0.1,0.6
"""
SMALL_MEANS = [[0.4, 0.2], [0.4, 0.3]]
TWO_CELLS = {"pack": {"series": 2}, "learning": {"arms": ["soc", "voltage"]}}


def saved(folder, text):
    (folder / "log.csv").write_text(text)
    return folder / "log.csv"


def warned(result):
    return " ".join(result.summary["warnings"])


def weather_log(rng, means, rows=600):
    """Heat raises every cost, and makes the second of two controllers likelier."""
    heat = rng.uniform(-1, 1, rows)
    second = 0.5 + 0.4 * heat
    arms = (rng.random(rows) < second).astype(int)
    costs = means[arms] + 0.1 * heat[:, None] + rng.uniform(-0.25, 0.25, (rows, means.shape[1]))
    chances = np.where(arms, second, 1 - second)
    return EpisodeLog("log", ["a", "b"], arms, chances, None, {"cost": costs}, [])


def as_frame(log):
    frame = pd.DataFrame(log.values["cost"]).rename(columns=lambda n: f"cost_{n + 1}")
    return frame.assign(controller=np.array(["a", "b"])[log.arms], probability=log.probabilities)


def frame_of(means=((0.6, 0.4, 0.5), (0.4, 0.6, 0.5))):
    return as_frame(weather_log(np.random.default_rng(0), np.array(means)))


def share_held(logs, mix, means):
    weights, held = learner.make_weights("halving", means.shape[1]), []
    for log in logs:
        estimates = estimate_from_log(log, log.values["cost"], ["a", "b"], 0)
        low, high = estimates.ggi(np.array(mix), weights).interval
        held.append(low <= learner.ggi(mix @ means, weights) <= high)
    return np.mean(held)


@pytest.mark.parametrize("spread", [0.0, 0.02, 0.1], ids=["tied", "close", "apart"])
def test_intervals_hold_the_true_ggi_where_plain_means_do_not(spread):
    rng, means = np.random.default_rng(1), 0.5 + spread * np.linspace([-1, 1], [1, -1], 8).T
    logs = [weather_log(rng, means) for _ in range(100)]
    assert share_held(logs, [0.0, 1.0], means) >= 0.9
    plain = [log._replace(probabilities=None) for log in logs[:20]]
    assert share_held(plain, [0.0, 1.0], means) < 0.5


def test_intervals_resample_whole_packs():
    rng, means, packs = np.random.default_rng(2), np.array([[0.6, 0.4]] * 2), np.arange(600) // 50
    logs = [weather_log(rng, means) for _ in range(60)]
    for log in logs:
        log.values["cost"] += rng.uniform(-0.05, 0.05, (12, 1))[packs]
    assert share_held([log._replace(packs=packs) for log in logs], [0.5, 0.5], means) >= 0.9
    assert share_held(logs, [0.5, 0.5], means) < 0.85


def test_a_pack_column_is_found_and_a_pack_voltage_is_not():
    frame = frame_of().assign(pack_v=14.2)
    assert estimate(log=frame).summary["log"]["packs"] is None
    result = estimate(log=frame.assign(**{"Pack ID": frame.index % 3}))
    assert result.summary["log"]["packs"] == 3 and "only 3 packs" in warned(result)


@pytest.mark.parametrize(
    "text",
    [
        SMALL,
        "Fleet 7\n\n" + SMALL.replace(",", ";").replace(".", ","),
        "Cost 2,Arm,Propensity [%],Cost 1\n.4, a,50,.2\n.1,b,50,.6\n.1,a ,25,.5\n.6,b,75,.1\n",
    ],
)
def test_rows_are_weighted_by_their_probabilities(text, tmp_path, monkeypatch):
    monkeypatch.setattr(episode_log, "PIECE_CELLS", 12)
    summary = estimate(log=saved(tmp_path, text)).summary
    assert summary["controllers"] == ["a", "b"]
    np.testing.assert_allclose(summary["means"], SMALL_MEANS)
    assert summary["log"]["effective_episodes"]["a"] == pytest.approx(36 / 20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75", "0", "line 5: 'probability' should be above 0"),
        ("0.75", "75", "line 5: 'probability' should be above 0"),
        ("0.75", "", "line 5: 'probability' is not a number"),
        ("0.1,0.6", "NaN,0.6", "line 5: 'cost_1' is not a number"),
        ("0.1,0.6", "0.1,1.6", "line 5: 'cost_2' is not between 0 and 1"),
        ("b,0.75", ",0.75", "line 5: 'controller' holds no name"),
        ("cost_2", "cost_3", "has cost_3, but no cost_2"),
        ("cost_2", "Cost 1", "have the same number"),
        ("controller", "who", "has no column 'controller'"),
        ("cost_1,cost_2", "x,y", "has neither costs"),
    ],
)
def test_a_fault_is_named(old, new, message, tmp_path, monkeypatch):
    monkeypatch.setattr(episode_log, "PIECE_CELLS", 12)
    with pytest.raises(InputError, match=message):
        read_episode_log(saved(tmp_path, SMALL.replace(old, new)))


def test_a_fault_in_a_frame_is_named_by_its_row(monkeypatch):
    monkeypatch.setattr(episode_log, "PIECE_CELLS", 500)
    frame = frame_of()
    frame.loc[449, "controller"] = None
    with pytest.raises(InputError, match="line 450: 'controller' holds no name"):
        read_episode_log(frame)


@pytest.mark.parametrize("name", ["B", "b.", "\uff42"])
def test_names_that_look_alike_are_pointed_out(name, tmp_path):
    log = read_episode_log(saved(tmp_path, SMALL.replace("b,0.75", f"{name},0.75")))
    assert f"'b' and '{name}' count as two controllers" in log.notes[0]


def test_what_a_log_cannot_show_is_said():
    frame = frame_of()
    assert warned(estimate(log=frame)) == ""
    plain = estimate(log=frame.drop(columns="probability"))
    assert "plain means" in warned(plain) and "may mislead" in str(plain)
    assert "no chance in some conditions" in warned(estimate(log=frame.assign(probability=1.0)))
    assert "never tried soc, voltage" in warned(estimate(TWO_CELLS, log=frame))
    unread = load_scenario(None, {"balancer.bleed_a": 0.2})
    assert "no effect on this log: balancer.bleed_a" in warned(estimate(unread, log=frame))
    for policy in ("soc", {"a": 0.5, "soc": 0.5}):
        with pytest.raises(InputError, match="never tried soc"):
            evaluate(log=frame, policies=policy)


def test_one_lucky_episode_does_not_win():
    frame = frame_of()
    frame.loc[600] = [0.1, 0.1, 0.1, "lucky", 0.01]
    result = estimate(log=frame)
    assert "hardly tried" in warned(result) and result.summary["best_single"] != "lucky"
    row = result.tables["controllers"].set_index("controller").loc["lucky"]
    assert (row["optimal_share"], row["ggi_low"]) == (0, 0)
    assert row["ggi_high"] == pytest.approx(sum(result.summary["weights"]))


@pytest.mark.parametrize(
    "extra", [{"episodes": 9}, {"engine": "pybamm"}, {"scheduler": "x"}, {"write_log": "x.csv"}]
)
def test_arguments_for_a_simulation_are_refused_beside_a_log(extra):
    with pytest.raises(InputError, match=f"{next(iter(extra))} means nothing beside a log"):
        evaluate(log=frame_of(), **extra)


def test_other_misplaced_arguments_are_refused(tmp_path):
    with pytest.raises(InputError, match="sheet says how to read a log"):
        estimate(sheet="1")
    with pytest.raises(InputError, match="under one policy"):
        evaluate(TWO_CELLS, policies=["soc", "voltage"], write_log=tmp_path / "log.csv")
    with pytest.raises(InputError, match="as a CSV file"):
        evaluate(TWO_CELLS, write_log=tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="sweep takes no write_log"):
        sweep("evaluate", vary={"pack.series": [2]}, write_log=tmp_path / "log.csv")


def test_results_save_load_print_and_plot(tmp_path):
    frame_of().to_csv(tmp_path / "log.csv", index=False)
    log = ["--log", str(tmp_path / "log.csv"), "--json"]
    found = CliRunner().invoke(app, ["estimate", *log, "--out", str(tmp_path)])
    shares = json.loads((tmp_path / "policy.json").read_text())["shares"]
    assert list(shares.values()) == json.loads(found.stdout)["optimal_policy"]
    assert shares["a"] == pytest.approx(0.5, abs=0.1)
    assert "optimal mix is" in str(load_result(tmp_path / "estimate.json"))
    result = evaluate(log=tmp_path / "log.csv", policies=tmp_path / "policy.json")
    assert result.summary["changes"][0]["ggi_high"] < 0 and "It beats" in str(result)
    assert list(result.plot()) == ["ggi", "costs"]


def test_measurements_become_costs():
    row = {"controller": "a", "soc_1": 0.49, "soc_2": 0.52, "ageing_1": 9e-6, "ageing_2": 11e-6}
    frame = pd.DataFrame([row | {"Cell 1 temperature [°F]": 68, "temperature_c_2": 21.2}] * 2)
    result = estimate(TWO_CELLS, log=frame)
    assert result.summary["objectives"] == load_scenario(TWO_CELLS).objectives
    expected = [0.75, 0.25, 0.375, 0.625, 0.5 - 0.05 / 0.6, 0.5 + 0.05 / 0.6]
    np.testing.assert_allclose(result.summary["means"], [expected])
    assert "mean cell" in " ".join(str(result).split())
    with pytest.raises(InputError, match="'unused' needs unused_1 to unused_2"):
        estimate(log=frame)


def test_unused_charge_keeps_its_level_and_cells_go_by_capacity():
    columns = ["controller", "unused_1", "unused_2", "capacity_1", "capacity_2"]
    rows = [["a", 0.06, 0.0, 0.95, 0.9], ["b", 0.06, 0.12, 0.9, 0.95]]
    scenario = {"demand": {"episode": "cycle"}, "costs": {"objectives": ["unused"]}}
    means = estimate(scenario, log=pd.DataFrame(rows, columns=columns)).summary["means"]
    np.testing.assert_allclose(means, [[0.25, 0.5], [0.5, 0.75]])


def test_a_users_objective_is_taken_from_measurements():
    def loss(outcome):
        return outcome.balancer_loss_wh

    scenario = {"costs": {"objectives": [loss]}, "objectives": {"loss": {"tolerance": 0.4}}}
    frame = pd.DataFrame({"controller": ["a", "b"], "soc_1": 0.5, "soc_2": 0.6})
    with pytest.raises(InputError, match="'loss' needs the column balancer_loss_wh"):
        estimate(scenario, log=frame)
    means = estimate(scenario, log=frame.assign(balancer_loss_wh=[0.1, 0.5])).summary["means"]
    np.testing.assert_allclose(means, [[0.25, 0.25], [0.75, 0.75]])


def test_a_written_log_reads_back(tmp_path):
    own = {"controllers.=mine": {"law": "soc"}, "learning.arms": ["=mine", "voltage"]}
    scenario, path = load_scenario("worn", own), saved(tmp_path, "precious")
    mix = {"=mine": 0.3, "voltage": 0.5, "none": 0.2}
    played = evaluate(scenario, policies=mix, episodes=1500, write_log=path)
    assert (tmp_path / "earlier" / "1" / "log.csv").read_text() == "precious"
    rows = pd.read_csv(path)
    chances = rows.groupby("controller")["probability"].max().to_dict()
    assert chances == {"'=mine": 0.3, "voltage": 0.5, "none": 0.2}
    assert len(rows) == 1500 and 8 <= rows["ambient_c"].min() < 9

    read = estimate(scenario, log=path).tables["costs"]
    both = read.merge(
        played.tables["costs"].rename(columns={"policy": "controller"}),
        on=["controller", "objective"],
    )
    assert len(both) == 36 and (abs(both["mean_x"] - both["mean_y"]) < 4 * both["stderr"]).all()
