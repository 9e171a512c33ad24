"""`age` on histories as users have them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from battery_sim import InputError, age, load_result, write_report
from battery_sim.cli.commands import app

HOURS, SOC, CELSIUS = [0, 2, 12, 15, 36], [0.9, 0.1, 0.1, 0.9, 0.9], [20, 25, 15, 20, 10]
PLAIN = pd.DataFrame({"time_s": np.multiply(HOURS, 3600), "soc": SOC, "temperature_c": CELSIUS})
STAMPS = pd.Timestamp("2024-03-01") + pd.to_timedelta(HOURS, "h")
PER_CENT, KELVIN = np.multiply(SOC, 100), np.add(CELSIUS, 273.15)
DAY_FIRST = PLAIN.assign(time_s=STAMPS.strftime("%d/%m/%Y %H:%M")).rename(
    columns={"time_s": "date"}
)
FRAMES = {
    "plain": PLAIN,
    "per cent": PLAIN.assign(soc=PER_CENT),
    "newest first": PLAIN[::-1],
    "dates": PLAIN.assign(time_s=STAMPS),
    "durations": PLAIN.assign(time_s=STAMPS - STAMPS[0]),
    "dates as the index": PLAIN.drop(columns="time_s").set_index(STAMPS.rename("time")),
    "units": pd.DataFrame({"Time [h]": HOURS, "SOC (%)": PER_CENT, "Cell temp (K)": KELVIN}),
    "a logger's": pd.DataFrame(
        {
            "Timestamp": STAMPS,
            "Voltage (V)": 3.7,
            "State of charge [%]": PER_CENT,
            "Ambient temp (°F)": 50.0,
            "Battery temp (°F)": np.multiply(CELSIUS, 1.8) + 32.0,
        }
    ),
}


def figures(history, **options):
    summary = age("lg-m50", history, **options).summary
    return [summary["days"], summary["full_cycles"], 1.0 - summary["capacity"]]


@pytest.mark.parametrize("layout", FRAMES)
def test_every_layout_gives_the_same_answer(layout, tmp_path):
    frame, expected = FRAMES[layout], figures(PLAIN)
    assert expected[:2] == pytest.approx([1.5, 0.8])
    assert figures(frame) == pytest.approx(expected)
    if layout != "durations":
        for style in ({}, {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"}):
            frame.to_csv(tmp_path / "log.csv", index=bool(frame.index.name), **style)
            assert figures(tmp_path / "log.csv") == pytest.approx(expected)


def test_what_a_file_leaves_open_can_be_settled():
    in_hours = pd.DataFrame({"time": HOURS, "soc": SOC, "temp": CELSIUS})
    assert "--time-unit" in age("lg-m50", in_hours).summary["warnings"][0]
    assert figures(in_hours, time_unit="h") == pytest.approx(figures(PLAIN))
    assert figures(DAY_FIRST, date_order="day-first") == pytest.approx(figures(PLAIN))
    with pytest.raises(InputError, match="time_unit"):
        figures(in_hours, timeunit="h")


@pytest.mark.parametrize(
    ("history", "words"),
    [
        (PLAIN.drop(columns="temperature_c"), "needs the columns"),
        (PLAIN[:1], "at least two rows"),
        (PLAIN.assign(soc=[0.9, np.nan, 0.1, 0.9, 0.9]), "soc.* is not a number"),
        (PLAIN.assign(time_s=[0, 1, np.nan, 3, 4]), "is not a time"),
        (PLAIN.assign(soc=[0.9, -0.2, 0.1, 0.9, 0.9]), "between empty and full"),
        (PLAIN.assign(temperature_c=KELVIN), "Check its unit"),
        (PLAIN.iloc[[0, 2, 1, 3]], "time that falls"),
        (PLAIN.assign(time_s=0), "more than no time"),
        (PLAIN.assign(time_s=PLAIN["time_s"] * 1e5), "100 years"),
        ({"time_s": [0, 1], "soc": [0.5], "temperature_c": [1, 2]}, "not a table"),
        (3, "not a table"),
        ("gone.csv", "gone.csv"),
    ],
)
def test_a_faulty_history_is_explained(history, words):
    with pytest.raises(InputError, match=words):
        age("lg-m50", history)


@pytest.mark.parametrize("hour", [23, 24, 25])
def test_a_jump_counts_even_at_midnight(hour):
    history = {"time_s": np.multiply([0, hour, hour, 48], 3600), "soc": [0.9, 0.9, 0.1, 0.1]}
    assert figures(history | {"temperature_c": 20})[1] == pytest.approx(0.4, rel=1e-3)


def test_a_rounded_soc_is_reported():
    time_s = np.arange(0.0, 7200.0, 5.0)
    smooth = pd.DataFrame({"time_s": time_s, "soc": 0.9 - time_s / 9000.0, "temperature_c": 20})
    for history, jumps in ((smooth, False), (smooth.round(2), True), (PLAIN, False)):
        assert ("in jumps" in str(age("throughput", history).summary["warnings"])) == jumps


def test_a_loss_beyond_any_test_is_reported():
    hot = {"time_s": [0, 200 * 86400], "soc": 1.0, "temperature_c": 60}
    assert "abrupt failure" in age("sanyo-nmc", hot).summary["warnings"][0]


def test_a_stored_result_still_opens(tmp_path):
    """The sample stands for what users have stored. Never regenerate it: add a migration."""
    text = (Path(__file__).parents[1] / "product" / "samples" / "age.json").read_text()
    (tmp_path / "age.json").write_text(text)
    assert "sanyo-nmc" in str(load_result(tmp_path))
    assert "sanyo-nmc" in write_report(tmp_path).read_text()
    stored, fresh = json.loads(text), age("sanyo-nmc", PLAIN)
    assert set(stored["summary"]) <= set(fresh.summary)
    assert set(stored["tables"]["history"]) <= set(fresh.tables["history"])
    assert fresh.summary["capacity"] == pytest.approx(stored["summary"]["capacity"])


def test_the_command_has_the_flags_that_its_messages_ask_for(tmp_path):
    (tmp_path / "log.csv").write_text('time,soc,temp\n0,"90,000",20\n24,"10,000",20\n')
    flags = ["--time-unit", "h", "--decimal", "comma", "--json"]
    done = CliRunner().invoke(app, ["age", "lg-m50", str(tmp_path / "log.csv"), *flags])
    summary = json.loads(done.stdout)
    assert [summary["days"], summary["full_cycles"]] == pytest.approx([1.0, 0.4])
