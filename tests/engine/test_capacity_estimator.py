"""A BMS that knows only what it can measure."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import life, load_scenario
from battery_sim.demand.episodes import episode_keys
from battery_sim.engine.batch import Batch
from battery_sim.lives.pickers import learner_names
from battery_sim.scenario.packs import draw_packs
from controllers import LAWS, MORE_LAWS

PACKS, SERIES, STEP_S = 32, 16, 20.0
REAL = {"sensors.capacity": "estimated"}


def shifting(cell, pack):
    """Moves a quarter of the load, from one half of the cells to the other."""
    return (0.25 if cell.position % 2 else -0.25) * pack.current_a, 0.0


def after_swings(socs, source="chen2020", controller="none", **sensors):
    """The batch, after a rest at each SOC."""
    scenario = load_scenario(
        {
            "cell": {"source": source},
            "pack": {"series": SERIES, "capacity_spread": 0.001},
            "sensors": {"capacity": "estimated", "capacity_swing": 0.15} | sensors,
            "balancer": {"efficiency": 1.0},
            "controllers": {"shifting": {"law": shifting}},
        }
    )
    packs = draw_packs(scenario.settings, range(PACKS))
    batch = Batch(scenario, packs, [scenario.controller(controller)], PACKS)
    batch.start(np.full((1, SERIES), socs[0]), np.array([25.0]), episode_keys(np.uint64(0), [0]))
    batch.set_health(np.array(0.1), np.array(1.0))
    model = batch.model(STEP_S, False)
    for fall in -np.diff(socs):
        current_a = np.repeat([0.0, fall * 0.9 * scenario.cell.capacity_ah / 4, 0.0], [1, 720, 95])
        batch.advance(model, np.tile(current_a[None, :, None], (2, 1, 16)), 0)
    return batch


def error_pct(batch):
    return 100.0 * (batch.cells.capacity_estimate_ah / batch.cells.capacity_ah - 1.0)


def test_perfect_sensors_find_each_capacity():
    assert abs(error_pct(after_swings([0.8, 0.4]))).max() < 0.01
    assert abs(error_pct(after_swings([0.8, 0.6, 0.3, 0.7, 0.75, 0.2]))).max() < 0.01


@pytest.mark.parametrize(("ocv_error_v", "expected_pct"), [(0.0, 0.23), (0.002, 0.9)])
def test_the_scatter_is_that_of_a_separate_monte_carlo(ocv_error_v, expected_pct):
    """Its 0.5 mV of noise differs between the two rests, as the error of the OCV does."""
    errors = {"voltage_error_v": 0.001, "ocv_error_v": float(np.hypot(ocv_error_v, 0.0005))}
    assert error_pct(after_swings([0.8, 0.4], **errors)).std() == approx(expected_pct, rel=0.15)


def test_a_rest_on_the_flat_part_of_nmc_is_not_used():
    batch = after_swings([0.9, 0.5], voltage_error_v=0.001, ocv_error_v=0.002)
    assert not batch.effects.state()["estimated_ah"].any()


def test_sparing_corrupts_the_estimate_through_the_converters_error():
    batch = after_swings([0.8, 0.4], controller="shifting", balancer_gain_error=0.05)
    assert error_pct(batch).std() == approx(1.3, rel=0.25)


def test_the_packs_own_gain_error_is_common_to_all_cells():
    errors = error_pct(after_swings([0.8, 0.4], current_gain_error=0.01))
    assert errors == approx(1.0, abs=0.02)


@pytest.mark.parametrize("source", ["lfp", "lfp-a123"])
def test_no_update_is_made_on_the_plateau_of_lfp(source):
    errors = {"voltage_error_v": 0.001, "ocv_error_v": 0.002}
    flat = after_swings([0.8, 0.4, 0.8], source, **errors)
    assert not flat.effects.state()["estimated_ah"].any()
    ends = error_pct(after_swings([0.995, 0.04], source, **errors))
    assert abs(ends).max() < 1.0


def test_a_narrow_swing_makes_no_update():
    batch = after_swings([0.8, 0.5, 0.8], capacity_swing=0.37)
    assert (batch.cells.capacity_estimate_ah == batch.scenario.cell.capacity_ah).all()


UNSEEN = {
    "pack.capacity_factor": [0.85, 1.0, 1.1, 0.95],
    "pack.capacity_loss": [0.0, 0.1, 0.02, 0.05],
    "pack.resistance_factor": [1.5, 1.0, 0.7, 1.0],
    "pack.ageing_factor": [2.0, 1.0, 1.0, 0.5],
}


def first_requests(changes):
    scenario = load_scenario({"pack": {"initial_soc": [0.8, 0.7, 0.75, 0.72]}}, changes)
    arms = [scenario.controller(name) for name in (*LAWS, *MORE_LAWS)]
    packs = draw_packs(scenario.settings)
    batch = Batch(scenario, packs, arms, 1)
    batch.start(packs.soc, np.array([25.0]), episode_keys(np.uint64(0), [0]))
    batch.set_step(1.0)
    batch.pack.measured_a = np.array(2.0)
    asked = [batch.control.ask(arm, in_python=True) for arm in range(len(arms))]
    return np.concatenate([np.ravel(part) for part in (*batch.control.readings()[0], asked)])


@pytest.mark.parametrize("key", UNSEEN)
def test_what_no_sensor_sees_changes_no_controllers_first_decision(key):
    assert (first_requests(REAL | {key: UNSEEN[key]}) == first_requests(REAL)).all()
    if key != "pack.ageing_factor":  # A BMS that is given its capacities does notice.
        assert (first_requests({key: UNSEEN[key]}) != first_requests({})).any()


def test_the_first_soc_is_read_and_not_known():
    scenario = load_scenario({"cell": {"source": "lfp-a123"}}, REAL)
    batch = Batch(scenario, draw_packs(scenario.settings), [scenario.controller("none")], 1)
    batch.start(np.array([[0.45, 0.5, 0.55, 0.999]]), np.array([25.0]), np.zeros(1, np.uint64))
    assert np.ptp(batch.cells.soc_estimate[0, :3]) == 0.0
    assert batch.cells.soc_estimate[0, 3] == approx(0.999, abs=1e-3)


def test_what_no_sensor_sees_changes_no_learners_first_decision():
    def first_picks(changes):
        day = {"life": {"trips_per_day": 1, "episodes_per_trip": 1, "charge_every_days": 2}}
        result = life(load_scenario(day, REAL | changes), policies=learner_names(), packs=2, days=8)
        return {name: own["shares"] for name, own in result.summary["policies"].items()}

    assert first_picks(UNSEEN) == first_picks({})


def test_adaptive_counts_what_the_current_sensor_says():
    def depth(changes):
        scenario = load_scenario({"life": {"episodes_per_trip": 1}}, changes)
        state = life(scenario, policies="adaptive", packs=1, days=4).documents["life-state"]
        return state["policies"]["adaptive"]["packs"][0]["service"]["depth_soc"]

    wrong = {"sensors.current_gain_error": 0.2}
    assert depth(REAL | wrong) == approx(1.2 * depth(REAL))


@pytest.mark.parametrize("exact", [True, False])
def test_estimates_follow_the_cells_through_a_life_and_a_resume(monkeypatch, exact):
    monkeypatch.setattr("battery_sim.lives.fleets.is_short", lambda *_: exact)
    changes = {"life.charge_every_days": 4, "life.charge_to_soc": 0.8, "sensors.ocv_error_v": 0.0}
    scenario = load_scenario("default", changes)
    first, whole = (life(scenario, policies="soc", packs=2, days=days) for days in (8, 16))
    assert life(resume=first, days=8).documents == whole.documents
    true_ah = whole.tables["cells"]["capacity_ah"].to_numpy()[-4:]
    pack = whole.documents["life-state"]["policies"]["soc"]["packs"][0]
    assert pack["estimated_ah"] == approx(true_ah, rel=0.015)
