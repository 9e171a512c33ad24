"""A home's load and solar power, exported as meters do it. pandas' time zones set the clocks."""

import random

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, init, inspect, load_scenario
from battery_sim.lives.duties import duty_of
from battery_sim.readers.demand_log.reading import read_demand


def home(start="2025-05-12", days=3, minutes=15, zone="UTC", seed=0):
    """Mean watts in each interval, by its start. The sun is strongest in June."""
    stamps = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz=zone)
    rng, hour = np.random.default_rng(seed), stamps.hour + stamps.minute / 60
    season = 1 + 0.5 * np.cos(2 * np.pi * (stamps.day_of_year - 172) / 365)
    sun = np.maximum(np.cos(np.pi * (hour - 12.5) / 12), 0) * season
    load = rng.integers(50, 150, len(stamps)) * np.where((hour > 17) & (hour < 21), 24, 4)
    solar = 4 * np.round(sun * rng.uniform(500, 700, len(stamps)))
    return pd.DataFrame({"load": load, "solar": solar}, stamps, dtype=float)


HOME = home()
LOAD, SOLAR, NET = HOME["load"], HOME["solar"], HOME["load"] - HOME["solar"]
DRAWN, OFFERED = NET.clip(lower=0), -NET.clip(upper=0)
LOCAL, NET_WH = HOME.index.tz_localize(None), NET.sum() / 4
# Samples are joined by lines, and end an interval sooner.
SAMPLED_WH = np.trapezoid(NET) / 4


def table(columns, time=LOCAL):
    return pd.DataFrame(
        {"Time": time} | {name: np.broadcast_to(v, len(time)) for name, v in columns.items()}
    )


def net_wh(source, **options):
    reading = read_demand(source, **options)
    assert not reading.guesses
    return reading.summary()["net_wh"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Load power (W)": LOAD, "Solar power (W)": SOLAR},
        {"P_Load [W]": -LOAD, "P_PV [kW]": SOLAR / 1e3, "P_Grid [W]": NET},
        {"Battery Charge Power (W)": OFFERED, "Battery Discharge Power (W)": DRAWN},
        {"Battery power in (W)": OFFERED, "Battery power out (W)": DRAWN},
        {"From grid (W)": DRAWN, "To grid (W)": OFFERED},
        {
            "Import W": DRAWN / 2,
            "Export W": OFFERED / 2,
            "From battery W": DRAWN / 2,
            "To battery W": OFFERED / 2,
        },
        {"Grid power (W)": NET, "Voltage (V)": 231.5},
        {"Voltage (V)": 231.5, "Current (A)": abs(NET) / 231.5, "Net power (W)": NET},
        {"Current (A)": abs(NET) / 231.5, "Power (W)": NET},
        {"Battery power (W)": NET, "Load (W)": LOAD + 7, "PV (W)": SOLAR},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_columns_of_power(columns):
    assert net_wh(table(columns), discharge="positive") == approx(SAMPLED_WH)


@pytest.mark.parametrize(
    "columns",
    [
        {"Energy Produced (Wh)": SOLAR / 4, "Energy Consumed (Wh)": LOAD / 4},
        {"Active energy Wh (A)": DRAWN / 4, "Returned energy Wh (A)": OFFERED / 4},
        {"Netzbezug [kWh]": DRAWN / 4e3, "Einspeisung [kWh]": OFFERED / 4e3},
        {"Net (kWh)": NET / 4e3},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_columns_of_energy(columns):
    assert net_wh(table(columns), discharge="positive") == approx(NET_WH)


@pytest.mark.parametrize("heading", ["sensor.meter_power_phase_a", "Power A", "power_c"])
def test_a_phase_is_no_unit(heading):
    summary = read_demand(table({heading: NET}), discharge="positive").summary()
    assert summary["net_wh"] == approx(SAMPLED_WH)


def test_an_interval_by_its_start_and_its_end():
    ends, energy = LOCAL + pd.Timedelta("15min"), {"Consumption (kWh)": LOAD.to_numpy() / 4e3}
    spans = LOCAL.strftime("%Y-%m-%d %H:%M-") + ends.strftime("%H:%M")
    apart = {"Data": LOCAL.strftime("%Y/%m/%d"), "Hora": LOCAL.strftime("%H:%M")}
    for times in ({"End": ends, "Start": LOCAL}, {"End time": ends}, {"Time": spans}, apart):
        profile = read_demand(pd.DataFrame(energy | times)).profile
        assert profile.start_s == HOME.index[0].timestamp()
        assert profile.step_means(900.0 * np.arange(len(LOAD) + 1)) == approx(LOAD.to_numpy())


def test_numbered_hours_and_a_row_for_each_direction():
    hours = {"Fecha": LOCAL[::4].strftime("%d.%m.%Y"), "Hora": LOCAL.hour[::4] + 1}
    log = pd.concat(
        pd.DataFrame(hours | {"Type": name, "kWh": watts.resample("h").mean().to_numpy() / 1e3})
        for name, watts in {"Consumption": DRAWN, "Feed in": OFFERED}.items()
    )
    summary = read_demand(log).summary()
    assert (summary["start"], summary["net_wh"]) == ("2025-05-12T00:00:00", approx(NET_WH))


def test_missing_intervals_are_a_gap_but_a_counter_knows_what_they_held():
    lost = np.arange(72, 80)
    intervals = table({"Load (Wh)": LOAD / 4}).drop(lost)
    with pytest.raises(InputError, match=r"stops for 7200 s.*--gaps"):
        read_demand(intervals)
    assert net_wh(intervals, gaps="rest") == approx(intervals["Load (Wh)"].sum())
    assert net_wh(table({"Load (Wh)": LOAD.cumsum() / 4}).drop(lost)) == approx(LOAD[1:].sum() / 4)


def test_a_counter_that_runs_both_ways_is_a_guess_until_told():
    log = table({"Net energy (kWh)": 4000 + NET.cumsum() / 4e3})
    assert "--values held" in read_demand(log, discharge="positive").guesses[0]
    assert net_wh(log, discharge="positive", values="counter") == approx(NET[1:].sum() / 4)


def test_values_hold_until_they_change():
    hours = np.array([0, 6, 7, 12, 18, 23.5])
    stamps = LOCAL[0] + pd.to_timedelta(np.add.outer(24 * np.arange(4), hours).ravel(), "h")
    watts = np.tile([100, 2000, 200, -900, 1000, 50], 4)
    held_wh = 4 * (600 + 2000 + 1000 - 5400 + 5500 + 25) - 25
    log = pd.DataFrame(
        {"entity_id": "sensor.battery_power", "state": watts, "last_changed": stamps}
    )
    assert net_wh(log, unit="W", discharge="positive") == approx(held_wh)
    log = table({"Power (W)": watts}, stamps)
    assert "--values held" in read_demand(log, discharge="positive").guesses[0]
    assert net_wh(log, discharge="positive", values="held") == approx(held_wh)


@pytest.mark.parametrize(
    ("rows", "watts"), [([100], 65535), ([100], -4e4), (range(100, 140), 6553.5)]
)
def test_a_spike_is_named_and_can_be_dropped(rows, watts):
    log = table({"Battery power (W)": NET})
    log.loc[rows, "Battery power (W)"] = watts
    assert "spikes at line 101" in read_demand(log, discharge="positive").guesses[0]
    mended = read_demand(log, discharge="positive", bad_rows="drop").profile
    assert abs(mended.values).max() <= abs(NET).max()


def test_no_column_that_may_matter_is_dropped_in_silence():
    beside = table({"Load (W)": LOAD, "Solar (W)": SOLAR, "Wallbox (W)": 7})
    assert "Left out 'Wallbox (W)'" in read_demand(beside).guesses[0]
    assert net_wh(beside, combine="Load + Wallbox - 3") == approx(SAMPLED_WH + 7 * 71.75)
    plain = table({"Power (W)": LOAD, "PV (W)": SOLAR})
    assert "Left out 'PV (W)'" in read_demand(plain, discharge="positive").guesses[0]
    both_ways = table({"Power in (W)": OFFERED, "Power out (W)": DRAWN})
    assert "Left out 'Power out (W)'" in read_demand(both_ways, discharge="positive").guesses[0]
    netted = table({"Consumption (W)": NET, "Solar (W)": SOLAR})
    assert "net flow already" in read_demand(netted).guesses[0]
    mains = table({"Current (A)": LOAD / 230, "Voltage (V)": 230})
    assert "mains current" in read_demand(mains, discharge="positive").guesses[0]
    strings = table({"Load (W)": LOAD, "PV - east (W)": SOLAR / 4, "PV - west (W)": 0.75 * SOLAR})
    with pytest.raises(InputError, match="--combine") as refusal:
        read_demand(strings)
    assert net_wh(strings, combine=str(refusal.value).split('"')[1]) == approx(SAMPLED_WH)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"combine": "Load - Sun"}, "no column 'Sun'"),
        ({"combine": "Load - Amps"}, "must all be currents"),
        ({"combine": "Load - Solar", "column": "Load"}, "not both"),
        ({"combine": "Load - Solar", "gaps": "skip"}, "out of step"),
        ({"column": "Load", "values": "counter"}, "is for energy"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_demand(table({"Load (W)": LOAD, "Solar (W)": SOLAR, "Amps": 1}), **options)


def test_time_that_falls_back_on_an_ordinary_night_is_no_change_of_the_clocks():
    stamps = LOCAL.where(LOCAL < "2025-05-13 03:00", LOCAL - pd.Timedelta("1h"))
    with pytest.raises(InputError, match="starts again"):
        read_demand(table({"Load (W)": LOAD}, stamps))


CLOCK_CHANGES = {
    "Europe/Berlin": ["2025-03-29", "2024-10-26"],
    "Europe/London": ["2025-03-29", "2024-10-26"],
    "America/Denver": ["2025-03-08", "2024-11-02"],
    "Australia/Sydney": ["2025-04-05", "2024-10-05"],
}
NAMES = [("Load", "Solar"), ("Consumption", "PV yield"), ("Verbrauch", "Erzeugung")]
DIRECTIONS = [("Grid import", "Grid export"), ("Battery discharge", "Battery charge")]
STAMPS = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %I:%M %p"]


def write_export(rng, folder):
    """Returns the file, the options that it needs, and the true net power in each interval."""
    zone, minutes = rng.choice(list(CLOCK_CHANGES)), rng.choice([15, 30, 60])
    flows = home(rng.choice(CLOCK_CHANGES[zone]), 3, minutes, zone, rng.randrange(1000))
    net, names = flows["load"] - flows["solar"], rng.choice(NAMES + DIRECTIONS)
    if names in DIRECTIONS:
        flows = pd.DataFrame({"load": net.clip(lower=0), "solar": -net.clip(upper=0)})
    form, layout = (
        rng.choice(["power", "interval", "counter"]),
        rng.choice(["wide", "long", "files"]),
    )
    unit = rng.choice(["W", "kW"]) + "h" * (form != "power")
    values = flows / (1e3 if "k" in unit else 1) * (1 if form == "power" else minutes / 60)
    if form == "counter":
        values = values.cumsum().shift(fill_value=0) + rng.choice([0, 12345])
    stamp = rng.choice(STAMPS)
    times = {"Time": flows.index.strftime(stamp)}
    if rng.random() < 0.3:
        times = {"Date": flows.index.strftime("%d.%m.%Y"), "Uhrzeit": flows.index.strftime("%H:%M")}
    parts = [pd.DataFrame(times | {"value": values[flow].to_numpy()}) for flow in values]
    if "%z" not in stamp and rng.random() < 0.3:
        by_clock = np.argsort(flows.index.tz_localize(None), kind="stable")
        parts = [part.iloc[by_clock] for part in parts]
    elif rng.random() < 0.3:
        parts = [part[::-1] for part in parts]

    options = {"values": "held"} if form == "power" else {}
    if layout == "long":
        files = [
            pd.concat(p.assign(sensor=n, unit=unit) for p, n in zip(parts, names, strict=True))
        ]
    else:
        files = [
            p.rename(columns={"value": f"{n} ({unit})"}) for p, n in zip(parts, names, strict=True)
        ]
    if layout == "wide":
        files = [files[0].join(files[1].iloc[:, -1])]
    if layout == "files":
        options["combine"] = "0.csv - 1.csv"
    separator, decimal = rng.choice([",.", ";,"])
    for n, file in enumerate(files):
        file.to_csv(folder / f"{n}.csv", sep=separator, decimal=decimal, index=False)
    return folder / "0.csv", options, net


@pytest.mark.parametrize("seed", range(2))
def test_random_exports_give_each_intervals_net_power(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(40):
        path, options, net = write_export(rng, tmp_path)
        reading = read_demand(path, **options)
        edges_s = (net.index - net.index[0]).total_seconds().to_numpy()
        assert reading.profile.step_means(edges_s) == approx(net.to_numpy()[:-1], abs=1e-3)
        assert not reading.guesses


def test_sensors_that_change_at_their_own_times_and_count_each_day_anew():
    rows = []
    for name, watts in {"sensor.house_energy": LOAD, "sensor.pv_energy_today": SOLAR}.items():
        today = watts.groupby(LOCAL.day).cumsum() / 4e3
        today.index += pd.Timedelta("899s")
        today = pd.concat([pd.Series(0.0, HOME.index[::96]), today]).sort_index()
        rows += [(name, kwh, at) for at, kwh in today[today.diff() != 0].items()]
    log = pd.DataFrame(rows, columns=["entity_id", "state", "last_changed"])
    with pytest.raises(InputError, match="--unit: Wh, kWh"):
        read_demand(log)
    assert net_wh(log, unit="kWh") == approx(NET_WH)
    assert net_wh(log, combine="sensor.house_energy [kWh] - 2 [kWh]") == approx(NET_WH)


def test_inspect_draws_a_spike_and_the_mean_day(tmp_path):
    log = table({"Battery power (W)": NET.where(NET.index != NET.index[144], 9e4)})
    result = inspect(log, discharge="positive", out=tmp_path)
    (top,) = (line.partition("|")[2] for line in str(result).splitlines() if "90,000 |" in line)
    assert top.strip() == "#" and len(top) == approx(67 / 2, abs=1)
    assert (tmp_path / "report.html").exists() and set(result.plot()) == {"demand", "mean_day"}
    later = table({"Net (Wh)": NET / 4})[21:]
    mean_day = inspect(later, discharge="positive").tables["mean_day"]["power_w"]
    assert mean_day.to_numpy() == approx(NET[24:].groupby(LOCAL.hour[24:]).mean().to_numpy())


@pytest.mark.parametrize(("summer", "days_later"), [(7, 0), (1, 182)])
def test_a_year_in_two_files_becomes_a_scenario_with_its_own_seasons(tmp_path, summer, days_later):
    year = home("2024-10-01", 360, 60, "Europe/Berlin")
    year["solar"] = np.roll(year["solar"], 24 * days_later)
    local, files = year.index.tz_localize(None), [tmp_path / "load.csv", tmp_path / "pv.csv"]
    for file, flow in zip(files, year, strict=True):
        table({"kWh": year[flow] / 1e3}, local).to_csv(file, index=False)
    path = init(
        tmp_path / "my" / "home.toml", example="home", demand=files, combine="load.csv - pv.csv"
    )
    scenario = load_scenario(path)
    (log,) = scenario.profiles[0]
    assert log.step_means(3600.0 * np.arange(8641)) == approx(
        (year["load"] - year["solar"]).to_numpy()
    )
    # In the log's tenth round too, though it is five days short of a year.
    duty, key = duty_of(scenario), np.zeros(1, np.uint64)
    ambient_c = {
        local[24 * n]: duty.day(3600 + n, key[0], key).ambient_c for n in range(0, 360, 10)
    }
    assert max(ambient_c, key=ambient_c.get).month == summer
    assert (min(ambient_c.values()), max(ambient_c.values())) == approx((12, 24), abs=0.05)
    unset = load_scenario(
        "home", {"demand.sources": [{"file": str(files[0]), "combine": "kWh - pv.csv"}]}
    )
    assert f"warmest_month = {summer}" in unset.guesses[0]


def test_files_of_the_same_dates_are_not_played_in_turn_without_a_warning(tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for file in files:
        table({"Net power (W)": NET}).to_csv(file, index=False)
    with pytest.warns(StudyWarning, match="same dates.*--combine"):
        init(tmp_path / "home.toml", example="home", demand=files, discharge="positive")
