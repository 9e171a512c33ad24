"""What weeks of logs put into the scenario and the answer: the daily use, and a leak."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import battery_sim
from battery_sim.fitting.pack.duty import DailyUse, choose_duty
from battery_sim.readers.bms_log.log import PackLogOptions, read_pack_log
from battery_sim.report.pack_fit import cell_table

DEPTH, LEAK_PER_MONTH = 0.15, 0.04
DAILY_KWH = DEPTH * 50.0 * 4 * 3.75 / 1000


def trips(known_string, days):
    """A trip a day, and a charge to 80 % after every third. Only the trips of `days` are logged."""
    string = known_string(0, series=4, mean_soc=0.8, spread=0.002)
    string.soc[:], string.leak_per_month[2] = string.mean_soc, LEAK_PER_MONTH
    logs = [string.log(string.drive(DEPTH), day, taken_ah=50.0 * DEPTH * (day % 3)) for day in days]
    return pd.concat(logs, ignore_index=True)


def words_of(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def car(known_string, tmp_path_factory):
    folder = tmp_path_factory.mktemp("car")
    log = trips(known_string, [day for day in range(36) if day % 3 != 1])
    return battery_sim.fit_pack(log, cell="chen2020", out=folder), folder / "scenario.toml"


def test_the_duty_is_the_logs_use_with_the_trips_that_they_missed(car):
    fit, scenario = car
    use, life = fit.summary["daily_use"], battery_sim.load_scenario(scenario).settings.life
    assert use["logs_kwh"] == approx(DAILY_KWH, rel=0.08)
    assert use["share_in_gaps"] == approx(1 / 3, abs=0.05)
    assert (life.charge_every_days, life.max_years) == (3, 10)
    assert life.charge_to_soc == approx(0.8, abs=0.02)
    assert re.search(r"use of about 1\d\d Wh a day, and the scenario draws the same", words_of(fit))


def test_the_scenario_serves_that_use_and_drifts_as_the_log_did(car):
    fit, scenario = car
    life = battery_sim.life(scenario, policies=["none"], packs=1, days=30, exact=True)
    lived = life.summary["policies"]["none"]
    assert lived["unserved_kwh"] == approx(0, abs=1e-6)
    assert lived["delivered_kwh"] / 30 == approx(fit.summary["daily_use"]["logs_kwh"], rel=0.05)
    start_pct = 100 * np.ptp(battery_sim.load_scenario(scenario).settings.pack.initial_soc)
    assert lived["soc_spread_pct"] - start_pct == approx(100 * LEAK_PER_MONTH, rel=0.1)


def test_the_answer_leads_with_the_leak_and_dates_its_columns(car):
    words = words_of(car[0])
    assert re.match(r"Cell 3 loses [23]\.\d ± \S+ points of charge a month more", words)
    assert "Have it checked" in words and "balancing is not keeping up" in words
    assert "the lowest in charge is cell 3." in words
    assert {"Charge at logs' end against mean, %", "SOC at logs' start against mean, points"} < set(
        cell_table(car[0])
    )


def test_a_result_from_release_1_1_does_not_say_how_low_the_cell_is_now(car, tmp_path):
    summary = {key: value for key, value in car[0].summary.items() if key != "daily_use"}
    replace(car[0], summary=summary).save(tmp_path)
    words = words_of(battery_sim.load_result(tmp_path))
    assert words.startswith("Cell 3 loses") and "is now" not in words


def test_the_costs_span_the_cells(car):
    assert battery_sim.estimate(car[1], episodes=16).summary["clipped_share"] < 0.01


@pytest.mark.parametrize("days", [range(5), [0, 1, 2, 30, 31, 32]])
def test_a_few_days_of_logs_show_no_daily_use(known_string, days):
    fit = battery_sim.fit_pack(trips(known_string, days), cell="chen2020")
    assert fit.summary["daily_use"]["logs_kwh"] is None
    assert "The scenario assumes a use of" in words_of(fit)


@pytest.mark.parametrize(("drawn_ah", "daily_ah", "every"), [(2, 2, 7), (9, 9, 3), (60, 28, 1)])
def test_the_duty_asks_no_more_of_a_charge_than_a_worn_pack_gives(
    known_string, drawn_ah, daily_ah, every
):
    string = known_string(0)
    log = read_pack_log(string.log(string.drive(0.5)), PackLogOptions())
    duty = choose_duty([log], 50.0, DailyUse(drawn_ah, 0.0, 7.0, 0.9, window_ah=40.0))
    assert (duty.daily_ah, duty.charge_every_days) == (approx(daily_ah, rel=1e-3), every)
    assert ("cut to" in duty.description) == (daily_ah < drawn_ah)


def test_a_healthy_pack_is_called_so_and_its_lowest_cell_is_named(known_string):
    string = known_string(0, series=4, spread=0.001)
    string.soc[:], string.ohm[:] = [0.92, 0.915, 0.92, 0.92], 0.0016
    words = words_of(battery_sim.fit_pack(string.log(string.drive(0.7)), cell="chen2020"))
    assert words.startswith("No cell looks faulty") and "lowest in charge is cell 2" in words


def test_a_high_cell_that_falls_to_the_others_is_not_called_faulty(known_string):
    string = known_string(0, series=4, spread=0.001)
    string.soc[:], string.ohm[:], string.leak_per_month[0] = [0.96, 0.9, 0.9, 0.9], 0.0016, 0.05
    logs = [string.log(string.drive(0.7), day) for day in (0, 30)]
    words = words_of(battery_sim.fit_pack(logs, cell="chen2020"))
    assert words.startswith("Cell 1 loses") and "is not low yet" in words
    assert "checked" not in words
