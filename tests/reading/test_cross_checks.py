"""A log's other columns settle, confirm or contradict what its time and demand seem to be."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, init, inspect, load_scenario, simulate
from battery_sim.readers.demand_log.reading import read_demand

# Half an hour at 2 A.
MINUTES = np.arange(0.0, 31.0, 2.0)
DATES = pd.Timestamp("2024-03-14 10:00") + pd.to_timedelta(MINUTES, "min")
STEADY = {"Current [A]": 2.0, "State": "D"}


def read(columns, **options):
    return read_demand(pd.DataFrame(columns), **options)


def totals(reading):
    return reading.summary()["duration_s"], reading.summary()["net_ah"]


@pytest.mark.parametrize("per_minute", [60_000, 60, 1, 1 / 60, 1 / 1440])
@pytest.mark.parametrize(
    "other",
    [
        {"DPT Time": DATES.strftime("%m/%d/%Y %I:%M:%S %p")},
        {"timestamp": 1_700_000_000 + 60 * MINUTES},
        {"Capacity [mAh]": 2000 * MINUTES / 60},
        {"amp_hours_used": 2 * (MINUTES % 16) / 60},
    ],
)
def test_another_column_gives_the_unit_of_time(other, per_minute):
    reading = read({"TestTime": MINUTES * per_minute} | STEADY | other)
    assert totals(reading) == approx((1800, 1.0))
    assert reading.guesses == []


@pytest.mark.parametrize("other", [{"DateTime": DATES}, {"Ah": MINUTES / 30}])
def test_a_heading_that_another_column_contradicts_is_refused(other):
    log = {"Test Time / s": 60_000 * MINUTES} | STEADY | other
    with pytest.raises(InputError, match=f"'{next(iter(other))}'.* ms"):
        read(log)
    assert totals(read(log, time_unit="ms")) == approx((1800, 1.0))
    insisted = read(log, time_unit="s")
    assert totals(insisted) == approx((1_800_000, 1000.0))
    assert f"'{next(iter(other))}'" in insisted.guesses[0]


def test_a_counter_gives_the_unit_of_current_only_if_the_time_is_sure():
    log = {"Current": 200.0, "State": "D", "Ah": 0.2 * MINUTES / 60}
    assert totals(read({"Time [min]": MINUTES} | log)) == approx((1800, 0.1))
    with pytest.raises(InputError, match="s and mA, or ms and A"):
        read({"Time": 60 * MINUTES} | log)


def test_a_pause_in_a_test_does_not_contradict_its_time():
    minutes = np.arange(100.0)
    dates = pd.Timestamp("2024-03-14") + pd.to_timedelta(minutes + 6000 * (minutes > 40), "min")
    reading = read({"Test Time": minutes, "Date": dates} | STEADY)
    assert (totals(reading), reading.guesses) == (approx((5940, 3.3)), [])


@pytest.mark.parametrize(
    ("time", "level"),
    [
        (MINUTES, {"SOC": 95 - 3 * MINUTES}),
        (MINUTES / 50, {"Voltage": 4.1 - MINUTES / 30}),
        (MINUTES * 600_000, {"Voltage": 4.1 - MINUTES / 30}),
    ],
)
def test_a_guess_that_no_cell_could_bear_is_refused(time, level):
    with pytest.raises(InputError, match=r"would .*--time-unit"):
        read({"Time": time} | STEADY | level)


@pytest.mark.parametrize("step", [1000, 1 / 60, 10 / 3600])
def test_steps_that_do_not_look_like_seconds_are_asked_about(step):
    with pytest.raises(InputError, match=r"unclear.*--time-unit"):
        read({"Time": step * np.arange(30)} | STEADY)


@pytest.mark.parametrize("sign", [1, -1])
def test_voltage_gives_the_direction_of_a_smooth_current(sign):
    time_s = np.arange(1000.0)
    current_a = np.sin(time_s / 20) - 0.3
    reading = read({"t [s]": time_s, "I [A]": sign * current_a, "U [V]": 3.8 - 0.03 * current_a})
    assert (reading.profile.values, reading.guesses) == (approx(current_a), [])


def test_counters_give_the_direction_of_an_unsigned_current():
    counted = np.cumsum([0, 0, 1, 1, 0, 0, 0]), np.cumsum([0, 0, 0, 0, 0, 0.5, 0])
    log = {"Time [h]": [0, 0, 1, 2, 2, 3, 3], "Current [A]": [0, 1, 1, 1, 0, 1, 0]}
    reading = read(log | {"Discharge [Ah]": counted[0], "Charge [Ah]": counted[1]})
    assert totals(reading)[1] == approx(1.5)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,discharge current [A]\n0,1\n60,2\n", "'time' has no unit"),
        ("time [s],current [A]\n0,1\n60,2\n", "Nothing shows the sign"),
        (
            "time [s],current [A]\n" + "".join(f"{t},{3 - 4 * (t % 2)}\n" for t in range(30)),
            "drive",
        ),
        ("time [s],current [A]\n0,0\n60,0\n", "holds no current"),
    ],
)
def test_every_guess_is_a_warning(tmp_path, caplog, text, warning):
    log = tmp_path / "log.csv"
    log.write_text(text)
    assert warning in inspect(log).summary["warnings"][0]
    assert warning in caplog.text
    with pytest.warns(StudyWarning, match=warning):
        scenario = load_scenario(init(tmp_path / "own.toml", demand=log))
    # `init` writes down the sign that it took, which settles it.
    is_sign = "discharge" in scenario.values["demand"]["sources"][0]
    assert bool(scenario.guesses) != is_sign
    assert warning in load_scenario({"demand": {"sources": [str(log)]}}).cautions[0]
    with pytest.warns(StudyWarning, match=warning):
        simulate(demand=log)


def batteries(label, names, delay_s=0):
    """Two batteries that take turns, at 1 A and 5 A for a minute."""
    rows = [(10 * n + delay_s * k, names[k], 1 + 4 * k) for n in range(7) for k in (0, 1)]
    return pd.DataFrame(rows, columns=["time [s]", label, "load current [A]"])


@pytest.mark.parametrize("delay_s", [0, 3])
@pytest.mark.parametrize(
    ("label", "names"),
    [("battery_id", (1, 2)), ("Pack", ("left", "right")), ("Akku", (17, 4)), ("who", "ab")],
)
def test_rows_of_several_batteries_are_never_merged(label, names, delay_s):
    log = batteries(label, names, delay_s)
    for rows in (log, log.sort_values(label, kind="stable"))[: 1 + (label == "battery_id")]:
        with pytest.raises(InputError, match=f'--select "{label}={names[0]}"'):
            read_demand(rows)
        assert totals(read_demand(rows, select=f"{label}={names[1]}")) == approx((60, 5 / 60))
    assert totals(read_demand(log, select="all"))[1] == approx(3 / 60, rel=0.06)
    with pytest.raises(InputError, match="is never 'x'"):
        read_demand(log, select=f"{label}=x")


def test_rows_that_take_turns_with_no_label_are_refused():
    with pytest.raises(InputError, match="2 rows share each time"):
        read_demand(batteries("id", (1, 2)).drop(columns="id"))


def test_batteries_that_share_a_load_are_told_apart_by_their_times():
    log = batteries("Akku", (0, 1), delay_s=0.02)
    log["load current [A]"] = log.index // 2 + 0.01 * log["Akku"]
    with pytest.raises(InputError, match='--select "Akku=0"'):
        read_demand(log)
    assert (
        "two batteries" in read_demand(log.drop(columns="Akku").round({"time [s]": 0})).guesses[0]
    )


def test_a_stated_unit_that_no_cell_could_bear_warns():
    reading = read({"Date": DATES, "Current [A]": 2000, "Voltage": 4.1 - MINUTES / 60})
    assert "one cell would carry 2,000 A" in reading.guesses[0]


def test_a_column_that_names_the_weakest_cell_is_no_label():
    log = {"time [min]": MINUTES, "Min cell ID": [3, 7] * 8, "Battery": 80 - MINUTES // 8}
    assert totals(read(log | STEADY)) == approx((1800, 1.0))


def sensors(*names):
    rows = [(name, -2.0 * k, date) for k, name in enumerate(names, 1) for date in DATES]
    return pd.DataFrame(rows, columns=["entity_id", "state", "last_changed"])


def test_a_row_for_each_sensor():
    log = sensors("sensor.bms_current", "sensor.bms_voltage")
    for options in ({}, {"column": "state", "time_column": "last_changed", "unit": "A"}):
        assert totals(read_demand(log, discharge="negative", **options)) == approx((1800, 1.0))
    log = sensors("sensor.left_current", "sensor.right_current")
    with pytest.raises(InputError, match=r"--column.*--unit and --discharge"):
        read_demand(log)
    reading = read_demand(log, column="sensor.right_current", discharge="negative")
    assert totals(reading) == approx((1800, 2.0))


def test_one_refusal_names_all_that_is_needed():
    log = sensors("sensor.battery_power").astype({"state": str})
    log.loc[3, "state"] = "unavailable"
    with pytest.raises(InputError, match=r"(?s)--bad-rows.*--unit.*--discharge"):
        read_demand(log)
    reading = read_demand(log, bad_rows="drop", unit="kW", discharge="negative")
    assert reading.summary()["net_wh"] == approx(1000)


def test_a_lone_power_of_another_name_is_read_with_a_warning(tmp_path):
    (tmp_path / "log.csv").write_text("Time [h],Load less solar [W]\n0,300\n2,300\n")
    summary = inspect(tmp_path / "log.csv", discharge="positive").summary
    assert summary["net_wh"] == 600 and "no other" in summary["warnings"][0]


def test_a_counter_that_contradicts_a_guessed_time_unit_stops_the_reading():
    counted = {"Current [A]": 2.0, "Capacity [Ah]": MINUTES / 30}
    # A microcontroller's uptime in microseconds can have the size of Unix time in seconds.
    uptime = {"Time": 1e9 + 6e7 * MINUTES, **counted}
    with pytest.raises(InputError, match="or us and A"):
        read(uptime)
    assert totals(read(uptime, time_unit="us")) == approx((1800, 1.0))
    with pytest.raises(InputError, match=r"60,000,000 times.*--time-unit"):
        read({"Time": MINUTES, **counted, "Capacity [Ah]": MINUTES / 30e-6})
