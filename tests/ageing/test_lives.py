"""The laws in `life`, and the keys that act on them."""

import numpy as np
import pytest

from battery_sim import InputError, age, load_scenario
from battery_sim.physics.ageing.published import FITTED_LAWS
from battery_sim.scenario.packs import draw_packs

LAWS = ["throughput", *FITTED_LAWS]
SHELF = ((1, 1e-6), (1, -1e-6))
ONE_C_CYCLES = ((1, 1.0), (1, -1.0))


def losses(result):
    return np.array(result.summary["policies"]["none"]["capacity_loss"])


def last_ohm(result):
    return result.tables["cells"]["resistance_ohm"].iloc[-1]


def warned(result):
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize("law", LAWS)
def test_a_life_of_one_cell_agrees_with_age(bench, live, law):
    # Six cycles a day, so that the break-in loss of sony-lfp takes part.
    steps = ((0.6, 1.0), (0.9, 0.0), (1.5, -0.4), (1.0, 0.0))
    lived = live(bench(law, steps, environment__ambient_c=32.0), 20)
    hours, c_rates = np.tile(np.transpose(steps), 6 * 20)
    capacity_ah = np.repeat(lived.tables["cells"]["capacity_ah"].to_numpy()[:20], 4 * 6)
    history = {
        "time_s": np.append(0.0, np.round(3600.0 * hours).cumsum()),
        "soc": 0.9 - np.append(0.0, (5.0 * c_rates * hours / capacity_ah).cumsum()),
        "temperature_c": 32.0,
    }
    aged = age(law, history).summary
    assert losses(lived) == pytest.approx([1.0 - aged["capacity"]], rel=0.005)
    assert last_ohm(lived) / 0.001 - 1.0 == pytest.approx((aged["resistance"] or 1) - 1, rel=0.005)
    cycles = lived.summary["policies"]["none"]["cycles"]
    assert cycles == pytest.approx(aged["full_cycles"], rel=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_ageing_factor_scales_the_loss(bench, live, law):
    usual, quick = losses(live(bench(law, pack__series=2, pack__ageing_factor=[1.0, 1.5]), 3))
    assert quick / usual == pytest.approx(1.5, rel=0.01)


@pytest.mark.parametrize("law", LAWS)
def test_cycles_to_80_is_met_on_full_cycles_at_1c(bench, live, law):
    scenario = bench(law, ONE_C_CYCLES, pack__initial_soc=1.0, ageing__cycles_to_80=240)
    # A faded cell waits here for the log's next half cycle, which lowers its mean rate. Three laws
    # take that as gentler use.
    slack = 0.08 if "lfp" in law else 0.03 if law == "nmc-50ah" else 0.02
    assert losses(live(scenario, 240 // 12)) == pytest.approx([0.2], rel=slack)


def test_cycles_to_80_leaves_calendar_loss_alone(bench, live):
    own, scaled = (
        losses(live(bench("lfp-250ah", SHELF, **keys), 3))
        for keys in ({}, {"ageing__cycles_to_80": 2000})
    )
    assert scaled == pytest.approx(own, rel=1e-3)


def test_cycles_to_80_that_time_alone_outruns_is_refused(bench, live):
    with pytest.raises(InputError, match=r"cycles_to_80 is .*time alone"):
        live(bench("lg-m50", ageing__cycles_to_80=100_000), 1)


@pytest.mark.parametrize("law", FITTED_LAWS)
def test_a_cell_that_starts_aged_has_calendar_age(bench, live, law):
    keys = {"pack__series": 3, "pack__capacity_loss": [0.0, 0.1, 0.1]}
    lived = live(bench(law, SHELF, pack__ageing_factor=[1.0, 1.0, 1.3], **keys), 3)
    first = lived.tables["cells"].query("day == 0")
    assert first["capacity_ah"].tolist() == pytest.approx([5.0, 4.5, 4.5])
    assert first["resistance_ohm"].tolist() == pytest.approx([0.001] * 3)
    new, aged, quick = losses(lived) - [0.0, 0.1, 0.1]
    assert 0.0 < aged < quick < 0.5 * new


@pytest.mark.parametrize("law", ["throughput", "lg-m50", "sanyo-nmc"])
def test_resistance_growth_ties_resistance_to_all_of_the_loss(bench, live, law):
    lived = live(bench(law, ageing__resistance_growth=2.0, pack__capacity_loss=0.1), 3)
    assert last_ohm(lived) == pytest.approx(0.001 * (1.0 + 2.0 * losses(lived)[0]))


@pytest.mark.parametrize("correlation", [None, 0.5, 0.0, -1.0])
def test_past_loss_and_rate_have_the_given_correlation(correlation):
    pack = {"series": 500, "capacity_loss": 0.1, "loss_spread": 0.02, "ageing_spread": 0.05}
    given = {} if correlation is None else {"loss_rate_correlation": correlation}
    packs = draw_packs(load_scenario({"pack": pack | given}).settings, range(20))
    found = np.corrcoef(packs.capacity_loss.ravel(), np.log(packs.ageing_factor).ravel())[0, 1]
    assert found == pytest.approx(1.0 if correlation is None else correlation, abs=0.03)
    assert packs.capacity_loss.std() == pytest.approx(0.02, rel=0.03)


def test_each_cell_has_its_own_self_discharge(bench, live):
    rates = [0.0, 0.03, 0.3]
    scenario = bench("throughput", SHELF, pack__series=3, pack__self_discharge_per_month=rates)
    (pack,) = live(scenario, 3).documents["life-state"]["policies"]["none"]["packs"]
    expected = 0.9 * (1.0 - np.exp(-np.array(rates) * 3 / (365.25 / 12)))
    assert 0.9 - np.array(pack["soc"]) == pytest.approx(expected, rel=0.01, abs=1e-6)
    with pytest.raises(InputError, match="self_discharge_per_month has 3 values"):
        bench("throughput", pack__self_discharge_per_month=rates)


DEEP = ((1, 0.85), (3, -0.85 / 3), (8, 0.0))
FAST = ((0.5, 1.7), (3, -0.85 / 3), (8.5, 0.0))
SHALLOW = ((1, 0.3), (1, -0.3), (10, 0.0))


@pytest.mark.parametrize(
    ("steps", "celsius", "expected"),
    [
        (DEEP, 20, []),
        (SHALLOW, 20, ["100 % of the cycling is outside the tested depths of 80 to 100 %"]),
        (FAST, 20, ["100 % of the cycling is faster than was tested"]),
        (DEEP, 35, ["100 % of the cycling is outside 0 to 25 °C"]),
        (DEEP, -5, ["100 % of the time is outside 0 to 60 °C", "% of the charging is below 0 °C"]),
    ],
)
def test_life_and_age_warn_outside_the_tests(bench, live, steps, celsius, expected):
    hours, c_rates = np.tile(np.transpose(steps), 4)
    history = {
        "time_s": np.append(0.0, 3600.0 * hours.cumsum()),
        "soc": 0.9 - np.append(0.0, (c_rates * hours).cumsum()),
        "temperature_c": celsius,
    }
    scenario = bench("lg-m50", steps, environment__ambient_c=celsius)
    for result in (age("lg-m50", history), live(scenario, 2)):
        assert len(result.summary["warnings"]) == len(expected)
        assert all(words in warned(result) for words in expected)


def test_a_cold_night_is_not_cold_cycling():
    history = {
        "time_s": 3600.0 * np.array([0, 1, 4, 4.1, 24]),
        "soc": [0.95, 0.05, 0.95, 0.95, 0.95],
        "temperature_c": [35, 35, 35, 5, 5],
    }
    assert age("sanyo-nmc", history).summary["warnings"] == []


@pytest.mark.parametrize(
    ("law", "keys", "words", "expected"),
    [
        ("lg-m50", {"ageing__exponent": 0.6}, "does not use ageing.exponent", True),
        ("lg-m50", {"ageing__calendar_loss_first_year": 0.02}, "does not use ageing.cal", True),
        ("throughput", {"ageing__exponent": 0.6}, "does not use", False),
        ("sony-lfp", {}, "is for LFP cells", True),
        ("sanyo-nmc", {}, "is for", False),
        ("lg-m50", {"pack__capacity_loss": 0.35}, "lose up to 35 %", True),
        ("sanyo-nmc", {"environment__ambient_c": -5}, "plates lithium", True),
        ("throughput", {"environment__ambient_c": -5}, "plates lithium", True),
    ],
)
def test_a_life_says_what_does_not_fit_its_law(bench, live, law, keys, words, expected):
    assert (words in warned(live(bench(law, **keys), 1))) == expected


def test_a_correlation_that_cannot_act_is_reported(bench, live):
    keys = {"pack__loss_spread": 0.01, "pack__loss_rate_correlation": 0.5}
    assert "correlation" not in warned(live(bench("lg-m50", **keys), 1))
    listed = bench("lg-m50", pack__ageing_factor=[1.1], **keys)
    assert "correlation does not act" in warned(live(listed, 1))


def test_throughput_sees_the_soc_within_a_replayed_day(bench, live):
    # The cell is at 90 % at midnight, and at 10 % for 20 hours.
    steps = ((2, 0.4), (20, 0.0), (2, -0.4))
    keys = {"ageing__cycles_to_80": 1e7, "ageing__calendar_loss_first_year": 0.02}
    state = live(bench("throughput", steps, **keys), 1).documents["life-state"]
    (pack,) = state["policies"]["none"]["packs"]
    mean_square = (20 * 0.6**2 + 4 * (1.0 + 0.8**2 / 12)) / 24  # of 0.5 + SOC
    assert pack["calendar_damage"] == pytest.approx([0.02**2 * mean_square / 365.25], rel=0.1)
