"""The laws that resemble BMSs on sale: each option, and five things that their owners report."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import life, load_scenario, simulate
from battery_sim.demand.episodes import episode_keys
from battery_sim.demand.profile import Profile
from battery_sim.engine.batch import Batch
from battery_sim.scenario.packs import draw_packs

# A point of SOC is 10 mV, and 0.01 Ah.
LINEAR = {
    "capacity_ah": 1.0,
    "resistance_ohm": 0.01,
    "ocv_soc": [0.0, 1.0],
    "ocv_v": [3.0, 4.0],
    "heat_capacity_j_per_k": 70.0,
    "cooling_w_per_k": 0.05,
}


def run(law, soc, *loads, **parameters):
    """Balancing currents and SOCs, a row for each second, under loads of (amperes, seconds)."""
    scenario = {"cell": LINEAR, "pack": {"series": len(soc), "initial_soc": soc}}
    amperes, seconds = np.array(loads, float).T
    time_s = np.repeat(np.append(0.0, seconds.cumsum()), 2)[1:-1]
    profile = Profile("current", time_s, np.repeat(amperes, 2))
    result = simulate(scenario | {"controllers": {law: parameters}}, demand=profile, controller=law)
    trace = result.tables["trace"]
    return [trace[key].to_numpy().reshape(-1, len(soc)) for key in ("balancing_a", "soc")]


@pytest.mark.parametrize(
    ("parameters", "load_a", "bleeding"),
    [
        ({}, 0.0, [0, 0, 1, 1, 1]),
        ({"start_v": 3.535}, 0.0, [0, 0, 0, 1, 1]),
        ({"delta_v": 0.005}, 0.0, [0, 1, 1, 1, 1]),
        ({"channels": 1}, 0.0, [0, 0, 0, 1, 0]),
        ({"channels": 2}, 0.0, [0, 0, 0, 1, 1]),
        ({}, 0.5, [0, 0, 1, 1, 1]),
        ({"only_charging": True}, 0.5, [0] * 5),
        ({"only_charging": True}, -0.001, [0] * 5),
        ({"only_charging": True}, -0.5, [0, 0, 1, 1, 1]),
    ],
)
def test_which_cells_top_bleed_bleeds(parameters, load_a, bleeding):
    currents, _ = run("top-bleed", [0.5, 0.51, 0.53, 0.55, 0.54], (load_a, 3), **parameters)
    assert currents[-1] == approx(0.1 * np.array(bleeding))


@pytest.mark.parametrize(("stop_delta_v", "left"), [(0.0, 0.015), (0.008, 0.008)])
def test_top_bleed_stops_at_its_stop_delta(stop_delta_v, left):
    _, soc = run("top-bleed", [0.5, 0.52, 0.51], (0, 600), stop_delta_v=stop_delta_v)
    assert soc[-1] == approx([0.5, 0.5 + left, 0.51], abs=1e-4)


def test_rest_bleed_waits_and_any_load_restarts_the_wait():
    loads = (0.5, 10), (0, 50), (0.5, 10), (0, 100), (0.5, 10)
    currents, _ = run("rest-bleed", [0.5, 0.55], *loads, wait_s=60)
    # A run begins after a long rest, and a law sees each load one step late.
    assert np.flatnonzero(currents[:, 1]).tolist() == [0, *range(130, 171)]
    assert not currents[:, 0].any()


@pytest.mark.parametrize(
    ("parameters", "bleeding"),
    [
        ({"start_v": 3.54}, [0, 1, 1]),
        ({"start_v": 3.56}, [0, 0, 0]),
        ({"delta_v": 0.03}, [0, 0, 1]),
    ],
)
def test_rest_bleed_is_gated_by_the_highest_cell(parameters, bleeding):
    currents, _ = run("rest-bleed", [0.5, 0.52, 0.55], (0, 3), **parameters)
    assert currents[-1] == approx(0.1 * np.array(bleeding))


def test_rest_bleed_can_keep_neighbours_apart():
    currents, _ = run("rest-bleed", [0.5, 0.55, 0.55, 0.55], (0, 20), no_neighbours=True)
    assert not (currents[:, 1:] * currents[:, :-1]).any()
    assert currents.mean(0) == approx([0.0, 0.05, 0.05, 0.05])


def test_taking_turns_bleeds_nearly_as_much_in_a_lifes_long_steps(monkeypatch):
    monkeypatch.setattr("battery_sim.engine.long_steps.spans.SHORT_DAYS", 0)
    scenario = {
        "pack": {"initial_soc": [0.5, 0.8, 0.5, 0.5]},
        "balancer": {"topology": "bleed", "bleed_a": 0.01},
        "life": {"episodes_per_trip": 1, "charge_to_soc": 0.9},
        "demand": {"step_s": 10},
        "controllers": {"rest-bleed": {"no_neighbours": True}},
    }

    def bled_j(exact):
        result = life(scenario, policies="rest-bleed", packs=1, days=8, exact=exact)
        (pack,) = result.documents["life-state"]["policies"]["rest-bleed"]["packs"]
        return pack["balancer_loss_j"]

    # Turns that were counted in steps would give under half.
    assert 0.9 < bled_j(False) / bled_j(True) < 1.0


def test_planned_bleed_plans_at_rest_and_pays_under_load():
    currents, soc = run("planned-bleed", [0.8, 0.83, 0.805], (0, 1), (1, 1500))
    # 0.03 Ah at 0.1 A. The third cell's lead is under the threshold.
    assert (currents > 0).sum(0) == approx([0, 1080, 0], abs=1)
    assert soc[-1] - soc[-1, 0] == approx([0, 0, 0.005], abs=5e-5)


def test_planned_bleed_plans_again_only_after_its_wait():
    loads = (1, 400), (0, 300)
    options = {"wait_s": 2000, "threshold_soc": 0.004}
    assert not run("planned-bleed", [0.8, 0.805], *loads, **options)[0].any()
    currents, _ = run("planned-bleed", [0.8, 0.805], *loads, (0, 2000), **options)
    assert np.flatnonzero(currents[:, 1])[[0, -1]] == approx([2400, 2579], abs=1)


@pytest.mark.parametrize(
    ("parameters", "moves"),
    [({}, 1), ({"start_v": 3.56}, 0), ({"delta_v": 0.06}, 0), ({"max_c_rate": 0.4}, 0)],
)
def test_top_shuttle_serves_one_pair(parameters, moves):
    currents, _ = run("top-shuttle", [0.52, 0.55, 0.5, 0.54], (0.5, 3), **parameters)
    assert currents[-1] == approx(moves * np.array([0, 1, -1, 0]))


class Home:
    """LFP cells on an inverter that tapers its charge at 3.5 V a cell."""

    def __init__(self, pack, law="none", size_ah=100, balancer=None, **parameters):
        values = {"cell": {"source": "lfp-a123", "scale_to_ah": size_ah}, "pack": pack}
        values |= {
            "balancer": balancer or {},
            "controllers": {law: parameters} if parameters else {},
        }
        scenario = load_scenario(values)
        packs = draw_packs(scenario.settings)
        self.batch = Batch(scenario, packs, [scenario.controller(law)], 1)
        self.batch.start(packs.soc, np.array([25.0]), episode_keys(np.uint64(0), [0]))
        self.cells, self.size_ah = self.batch.cells, size_ah

    def serve(self, c_rate, hours, step_s=5.0):
        """Returns the spread of the measured voltages at the end."""
        model = self.batch.model(step_s, False)
        port = model.port._replace(max_pack_v=3.5 * self.batch.series)
        demand = np.full((1, round(hours * 3600 / step_s), 1), c_rate * self.size_ah)
        self.batch.advance(model._replace(port=port), demand, 0)
        return np.ptp(self.cells.measured_v)

    @property
    def soc(self):
        return self.cells.soc[0]


def test_balancing_by_voltage_under_load_drains_the_cell_of_highest_resistance():
    pack = {"initial_soc": 0.9, "resistance_factor": [1.0, 1.0, 3.0, 1.0]}
    settings = {"balancer": {"topology": "one-pair", "converter_a": 2.0}, "delta_v": 0.006}
    lowest = {}
    for max_c_rate in (100.0, 0.01):
        home = Home(pack, "top-shuttle", start_v=3.48, max_c_rate=max_c_rate, **settings)
        lags = []
        for _ in range(60):
            home.serve(-0.25, 1 / 60, step_s=1.0)
            lags.append(home.soc[2] - home.soc.mean())
        lowest[max_c_rate] = min(lags)
    # The cell falls 0.09 Ah behind, though all began equal.
    assert lowest[100.0] < -0.0005
    assert lowest[0.01] == approx(0.0, abs=1e-9)


def test_a_balancer_that_is_always_on_undoes_a_top_balance():
    pack = {"series": 16, "initial_soc": 0.99, "capacity_factor": [0.95] + [1.0] * 15}
    balancer = {"topology": "capacitor", "converter_a": 5.0}
    spreads = {}
    for start_v in (0.0, 3.45):
        home = Home(pack, "top-shuttle", balancer=balancer, start_v=start_v, delta_v=0.0)
        for c_rate, hours in [(0.2, 4.4), (0.0, 12.0), (-0.2, 5.0)]:
            home.serve(c_rate, hours)
        spreads[start_v] = np.ptp(home.soc)
    assert spreads[0.0] > 0.02 and spreads[3.45] < 0.001


def test_a_small_drain_hides_in_the_voltage_until_the_top_of_charge():
    # 1 mA for a month of 730.5 h, as a share of the 30 % that is stored.
    leak = [0.001 * 730.5 / (0.3 * 304)] + [0.0] * 7
    home = Home({"series": 8, "initial_soc": 0.3, "self_discharge_per_month": leak}, size_ah=304)
    stored_v = home.serve(0.0, 60 * 24, step_s=600.0)
    assert 304 * np.ptp(home.soc) == approx(0.001 * 24 * 60, rel=0.01)
    assert stored_v < 0.002 and home.serve(-0.1, 5.0) < 0.002
    assert home.serve(-0.1, 3.0) > 0.03


@pytest.mark.parametrize("lead", [0.1, 0.35])
def test_the_fullest_cell_ends_the_charge(lead):
    home = Home({"series": 16, "initial_soc": [0.3 + lead] + [0.3] * 15})
    home.serve(-0.2, 5.0)
    assert home.soc[:2] == approx([1.0, 1.0 - lead], abs=0.002)
    full = home.soc
    home.serve(0.2, 6.0)
    assert full - home.soc == approx(1.0 - lead, abs=0.002)


def test_a_top_balance_does_not_cure_unequal_capacity():
    pack = {"initial_soc": [0.96, 0.97, 0.96, 0.96], "capacity_factor": [0.92, 1.0, 1.0, 1.0]}
    home = Home(pack, "top-shuttle", balancer={"topology": "one-pair"}, delta_v=0.004)
    for _ in range(2):
        assert home.serve(-0.2, 7.0) < 0.005
        assert home.serve(0.2, 4.45) > 0.2
