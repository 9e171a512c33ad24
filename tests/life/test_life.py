import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, life, load_scenario

SHORT = load_scenario("worn", {"ageing.cycles_to_80": 40})


@pytest.fixture
def bench(tmp_path):
    """Identical cells, held at 25 °C, through one full 1C cycle a day."""
    (tmp_path / "1C.csv").write_text("time [s],current [A]\n0,5\n600,5\n")
    day = {"trips_per_day": 1, "episodes_per_trip": 7, "charge_c_rate": 1.0, "idle_step_s": 10.0}
    return {
        "cell": {"capacity_ah": 5.0, "cooling_w_per_k": 1e4},
        "pack": {"series": 2, "initial_soc": 1.0},
        "ageing": {"cycles_to_80": 300},
        "demand": {"sources": [str(tmp_path / "1C.csv")], "step_s": 5.0},
        "life": day | {"max_unserved_share": 1.0},
    }


def outcome(scenario, policy="none", **arguments):
    return life(scenario, policies=policy, packs=1, **arguments).summary["policies"][policy]


def test_cells_last_their_datasheet_cycles(bench):
    lived = outcome(bench)
    assert lived["days"] == approx(300, rel=0.02)
    assert lived["capacity_loss"] == approx([0.2, 0.2], abs=1e-3)


def test_hotter_or_harder_use_ages_more(bench):
    base = outcome(bench, days=20)["capacity_loss"][0]
    for change in ({"environment.ambient_c": 30}, {"life.charge_c_rate": 1.5}):
        assert outcome(load_scenario(bench, change), days=20)["capacity_loss"][0] > 1.005 * base


def test_a_shelved_cell_ages_and_leaks_as_stated(bench, tmp_path):
    (tmp_path / "1C.csv").write_text("time [s],current [A]\n0,0\n600,0\n")
    bench["pack"] = {"series": 1, "initial_soc": 0.5}
    bench["life"]["charge_to_soc"] = 0.2
    bench["ageing"]["calendar_loss_first_year"] = 0.03
    assert outcome(bench, days=91)["capacity_loss"][0] == approx(0.03 * (91 / 365.25) ** 0.5)
    bench["pack"]["self_discharge_per_month"] = 0.05
    state = life(bench, policies="none", packs=1, days=91).documents["life-state"]
    soc = state["policies"]["none"]["packs"][0]["soc"][0]
    assert soc == approx(0.5 * np.exp(-0.05 * 12 * 91 / 365.25), rel=1e-4)


def test_a_life_cut_in_two_equals_the_whole(tmp_path):
    policies = ["bleed-soc", "primal-dual", "mo-ogde", {"soc": 0.5, "wear": 0.5}]
    whole = life(SHORT, policies=policies, packs=3, seed=4)
    life(SHORT, policies=policies, packs=3, seed=4, days=37, out=tmp_path)
    resumed = life(SHORT, resume=tmp_path)
    assert whole.tables["packs"]["days"].min() > 37
    assert resumed.summary == whole.summary
    assert resumed.documents == whole.documents
    with pytest.raises(InputError, match=r"another pack\.seed"):
        life(load_scenario(SHORT, {"pack.seed": 1}), resume=tmp_path)


def test_a_worn_pack_can_go_on_to_a_second_life():
    first = life(SHORT, policies="soc", packs=2)
    second = life(load_scenario(SHORT, {"life.end_capacity": 0.75}), resume=first)
    assert (second.tables["packs"]["days"] > first.tables["packs"]["days"] + 10).all()


def test_long_idle_steps_keep_their_error_bound():
    fine = load_scenario(SHORT, {"life.idle_step_s": 1.0})
    for policy in ("bleed-voltage", "shuttle", "wear"):
        long, short = (outcome(scenario, policy, days=30) for scenario in (SHORT, fine))
        assert long["capacity_loss"] == approx(short["capacity_loss"], rel=3e-3)
        margin = {"rel": 0.05, "abs": 5e-5 * short["delivered_kwh"]}
        assert long["balancer_loss_kwh"] == approx(short["balancer_loss_kwh"], **margin)


def test_no_controller_drives_the_socs_apart():
    result = life(load_scenario("worn", {"ageing.cycles_to_80": 50}), packs=4)
    packs = result.tables["packs"]
    assert packs["policy"].nunique() == 13
    # The learners part them on purpose, as far as the duty allows.
    assert packs.query("policy not in ('adaptive', 'primal-dual')")["max_soc_spread_pct"].max() < 15
    assert (packs["end"] == "capacity").all()
    assert (packs["unserved_kwh"] < 0.01 * packs["delivered_kwh"]).all()
    assert result.tables["history"].groupby("policy").size().max() <= 65


def test_serving_less_is_no_way_to_live_longer():
    with pytest.warns(UserWarning, match="never serve"):
        lived = outcome(load_scenario(SHORT, {"life.episodes_per_trip": 25}))
    assert lived["ends"] == {"duty": 1}


def test_bleeding_at_rest_evens_out_a_leaky_pack():
    leaky = {"pack": {"self_discharge_per_month": 0.05, "self_discharge_spread": 0.5}}
    none, bleed = (outcome(leaky, name, days=120) for name in ("none", "bleed-soc"))
    assert bleed["max_soc_spread_pct"] < 0.4 * none["max_soc_spread_pct"]


def test_hardware_decides_which_policies_run():
    scenario = load_scenario(SHORT, {"balancer.topology": "bleed"})
    with pytest.warns(UserWarning, match="Left out.*: soc"):
        result = life(scenario, policies=["none", "soc", "bleed-soc"], packs=1, days=2)
    assert list(result.summary["policies"]) == ["none", "bleed-soc"]


def test_a_pack_lives_the_same_life_in_any_fleet():
    small, large = (life(SHORT, policies="wear", packs=n, days=5).tables["packs"] for n in (2, 35))
    assert large["delivered_kwh"][:2].tolist() == approx(small["delivered_kwh"].tolist(), rel=1e-12)
    assert large["delivered_kwh"].nunique() == 35


def test_a_learner_stops_stranding_charge_once_the_pack_runs_short():
    deep = load_scenario("worn", {"life.episodes_per_trip": 13, "life.parked_h": 4, "pack.seed": 7})
    whole = life(deep, policies=["wear", "primal-dual"], packs=4)
    wear, learnt = (policy["delivered_kwh"] for policy in whole.summary["policies"].values())
    assert learnt > 1.2 * wear
    first = life(deep, policies=["wear", "primal-dual"], packs=4, days=110)
    assert life(deep, resume=first).summary == whole.summary
