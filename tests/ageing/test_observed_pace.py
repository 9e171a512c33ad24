"""An observed pace, a knee, and groups of unequal cells."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, life, load_scenario
from battery_sim.scenario.packs import draw_packs

SEEN = {"ageing.observed_years": 0.5, "ageing.observed_capacity": 0.96}
NEW = {"pack.capacity_loss": 0.0, "pack.loss_spread": 0.0, "pack.ageing_spread": 0.0}
HALF_A_YEAR = 183


pytestmark = pytest.mark.usefixtures("always_long")


def mean_loss(scenario, **arguments):
    arguments = arguments or {"policies": "bleed-soc", "packs": 2, "days": HALF_A_YEAR}
    return np.mean(life(scenario, **arguments).summary["policies"]["bleed-soc"]["capacity_loss"])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("default", {"ageing.law": "throughput"}),
        ("default", {"ageing.law": "denso-nmc", "life.charge_to_soc": 0.7}),
        ("default", {"ageing.knee_loss": 0.02}),
        ("home", {"ageing.law": "sony-lfp", "life.inverter_v": 56.0}),
    ],
)
def test_the_mean_cell_fades_as_was_observed(name, changes):
    assert mean_loss(load_scenario(name, NEW | SEEN | changes)) == approx(0.04, rel=0.03)


def test_a_what_if_leaves_the_observed_pace_with_the_observed_duty():
    observed, hot = load_scenario("default", NEW | SEEN), {"environment.ambient_c": 35.0}
    what_if = load_scenario(observed, hot | {"life.trips_per_day": 3})
    assert what_if.settings.ageing.observed_with == {
        "environment.ambient_c": 20.0,
        "life.trips_per_day": "default",
    }
    assert mean_loss(what_if) > 0.05
    assert mean_loss(load_scenario(what_if.values)) == mean_loss(what_if)
    assert mean_loss(load_scenario(what_if, SEEN)) == approx(0.04, rel=0.03)


def test_a_resumed_life_keeps_its_pace_on_another_duty():
    scenario = load_scenario("default", NEW | SEEN)
    first = life(scenario, policies="bleed-soc", packs=2, days=64)
    hot = load_scenario("default", NEW | SEEN | {"environment.ambient_c": 35.0})
    resumed = life(hot, resume=first, days=HALF_A_YEAR - 64)
    assert resumed.summary["ageing_scale"] == first.summary["ageing_scale"] != 1.0
    assert np.mean(resumed.summary["policies"]["bleed-soc"]["capacity_loss"]) > 0.045


@pytest.mark.parametrize("law", ["throughput", "lg-m50"])
def test_beyond_the_knee_a_cell_fades_faster_by_its_factor(bench, live, law):
    def loss(days, **keys):
        return live(bench(law, **keys), days, False).summary["policies"]["none"]["capacity_loss"][0]

    smooth = loss(100)
    knee = {"ageing__knee_loss": 0.9 * smooth, "ageing__knee_factor": 3.0}
    assert loss(100, **knee) == approx(1.2 * smooth, rel=0.01)
    assert loss(20, **knee) == loss(20)
    assert loss(1, pack__capacity_loss=0.2, **knee) == approx(0.2, abs=0.004)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observed_years": 5}, "together"),
        ({"observed_years": 5, "observed_capacity": 91}, "observed_capacity: is 91"),
        ({"knee_factor": 3}, "needs knee_loss"),
        ({"observed_with": {"life.charge_to_soc": 0.9}}, "needs observed_years"),
        (
            {"observed_years": 5, "observed_capacity": 0.9, "observed_with": {"pack.series": 3}},
            "no key of the duty",
        ),
        (
            {"observed_years": 5, "observed_capacity": 0.9, "observed_with": {"life.charge": 3}},
            "observed_with: life.charge: unknown key",
        ),
    ],
)
def test_keys_that_mean_nothing_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"ageing": keys})


def test_a_pace_that_no_scale_can_meet_is_refused():
    keys = {"ageing.observed_years": 0.1, "ageing.observed_capacity": 0.5}
    with pytest.raises(InputError, match="cannot be scaled"):
        life(load_scenario("home", keys), days=1)


@pytest.mark.parametrize("correlation", [0.0, 0.3, 1.0])
def test_a_group_has_the_spread_of_the_mean_of_its_cells(correlation):
    spreads = dict.fromkeys(("capacity_spread", "resistance_spread", "ageing_spread"), 0.02)
    pack = {"series": 200, "parallel": 25, "parallel_correlation": correlation, "soc_spread": 0.02}
    packs = draw_packs(load_scenario({"pack": pack | spreads}).settings, range(10))
    expected = 0.02 * np.sqrt(correlation + (1.0 - correlation) / 25)
    for factor in (packs.capacity_factor, packs.resistance_factor, packs.ageing_factor):
        assert (factor.mean(), factor.std()) == approx((1.0, expected), rel=0.05)
    assert packs.soc.std() == approx(0.02, rel=0.05)


@pytest.mark.parametrize(
    ("name", "years", "left", "apart_pct"),
    [("ev", 5, (0.88, 0.95), (0.1, 0.6)), ("home", 8, (0.82, 0.88), (0.0, 100.0))],
)
def test_the_examples_age_as_packs_in_the_field(name, years, left, apart_pct):
    result = life(name, policies="bleed-voltage", packs=1, days=round(365.25 * years))
    cells = result.tables["cells"]
    first, last = (cells["capacity_ah"][cells["day"] == day] for day in (0, cells["day"].max()))
    assert cells["day"].max() == round(365.25 * years)
    assert left[0] < last.mean() / first.mean() < left[1]
    assert apart_pct[0] < 100.0 * last.std() / last.mean() < apart_pct[1]
