"""Users' objectives, from a file or a function, and the figure of their trade-offs."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import (
    InputError,
    StudyWarning,
    estimate,
    evaluate,
    learn,
    life,
    load_result,
    load_scenario,
    run,
)
from battery_sim.report.trade_offs import front

FEW = load_scenario("worn", {"learning.arms": ["bleed-soc", "soc", "predictive"]})


def loss(outcome):
    return outcome.balancer_loss_wh


def with_file(tmp_path, body, more=None):
    (tmp_path / "mine.py").write_text(f"def mine(outcome):\n    {body}\n")
    section = {"file": tmp_path / "mine.py", "tolerance": 0.03}
    return load_scenario(FEW, {"objectives.mine": section} | (more or {}))


def test_a_copy_of_a_built_in_objective_costs_the_same(tmp_path):
    found = estimate(with_file(tmp_path, "return 1.0 - outcome.soc"), episodes=32).summary
    means = np.array(found["means"])
    assert found["objectives"][12:] == ["mine_1", "mine_2", "mine_3", "mine_4"]
    assert means[:, 12:] == approx(means[:, :4])


@pytest.mark.parametrize(
    "keys",
    [
        {"costs.objectives": ["ageing", loss], "objectives.loss.tolerance": 2.0},
        {
            "costs.objectives": ["ageing", "loss"],
            "objectives.loss": {"function": loss, "tolerance": 2.0},
        },
    ],
)
def test_a_function_of_the_whole_pack_is_shared_by_its_cells(keys, tmp_path):
    scenario = load_scenario(load_scenario(FEW, keys), {"pack.seed": 1})
    found = estimate(scenario, episodes=32, out=tmp_path)
    loss_wh = found.tables["controllers"]["balancer_loss_wh"].to_numpy()
    assert np.array(found.summary["means"])[:, 4:] == approx(np.tile(0.5 + loss_wh / 4, (4, 1)).T)
    assert "trade-off: ageing, loss" in load_result(tmp_path).plot()


def test_it_moves_what_is_learned_and_what_plays_in_service():
    thrifty = {"costs.objectives": [loss], "objectives.loss.tolerance": 1.0}
    scenario = load_scenario(FEW, thrifty | {"learning.arms": ["thermal", "none"]})
    learned = learn(scenario, learners="primal-dual", rounds=200, repeats=1, episodes=8)
    assert learned.documents["policy"]["shares"]["none"] > 0.9
    lived = life(scenario, policies="primal-dual", packs=1, days=60).summary["policies"]
    assert lived["primal-dual"]["shares"]["none"] > 0.7


def test_run_leaves_a_function_out_of_the_advised_scenario(tmp_path):
    keys = {"objectives.loss": {"function": loss, "tolerance": 1.0}, "life.max_years": 0.2}
    run(load_scenario(FEW, keys), episodes=8, rounds=8, repeats=1, packs=1, out=tmp_path)
    assert len(load_scenario(tmp_path / "advised.toml").objectives) == 12


def test_an_edit_of_the_file_changes_the_scenario(tmp_path):
    bodies = "return outcome.soc", "return -outcome.soc"
    assert len({with_file(tmp_path, body).fingerprint for body in bodies}) == 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return outcome.volts", r"mine.py, line 2: the objective mine raised .* has: soc"),
        ("return outcome.soc.T", r"mine returned an array shaped \(4, 5\)"),
        ("return outcome.soc.mean(0)", r"mine returned an array shaped \(4,\)"),
        ("return 1.0", "mine returned 1.0"),
        ("pass", "mine returned None"),
        ("return outcome.soc / 0.0", "mine returned a value that is not finite"),
        # Only the reference has no loss, so this one fails in the study.
        ("return 1.0 / outcome.balancer_loss_wh", "not finite.*equal cells"),
    ],
)
def test_a_faulty_objective_is_named(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        estimate(with_file(tmp_path, body), episodes=2)


def test_it_cannot_change_what_the_others_see(tmp_path):
    order = {"costs.objectives": ["mine", "discharge"]}
    spoiling = with_file(tmp_path, "outcome.soc[:] = 0.0; return outcome.soc", order)
    spoilt, plain = (np.array(estimate(s, episodes=8).summary["means"]) for s in (spoiling, FEW))
    assert spoilt[:, 4:] == approx(plain[:, :4])


def test_a_missing_tolerance_or_an_unlisted_objective_is_warned_of(tmp_path):
    with pytest.warns(StudyWarning, match="loss has no tolerance"):
        estimate(load_scenario(FEW, {"objectives.loss": loss}), episodes=2)
    with pytest.warns(StudyWarning, match="objectives.mine has no effect"):
        estimate(
            with_file(tmp_path, "return outcome.soc", {"costs.objectives": ["ageing"]}), episodes=2
        )


def test_the_front_leaves_out_what_an_arm_or_a_mix_beats():
    points = np.array([[3.0, 0.0], [1.0, 1.0], [0.0, 3.0], [2.0, 0.9], [2.0, 2.0], [4.0, 0.0]])
    assert front(points).tolist() == [[0.0, 3.0], [1.0, 1.0], [3.0, 0.0]]


def test_a_mix_is_drawn_between_its_arms():
    judged = evaluate(FEW, policies={"soc": 0.25, "predictive": 0.75}, episodes=16)
    figure = judged.plot()["trade-off: discharge, ageing"]
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    at = {
        name: line.get_xydata()[0] for name, line in zip(names, figure.axes[0].lines, strict=True)
    }
    assert at["policy"] == approx(0.25 * at["soc"] + 0.75 * at["predictive"])
