"""A BMS log is read right or refused with its cause, however it was saved."""

import numpy as np
import pandas as pd
import pytest

from battery_sim import InputError
from battery_sim.readers.bms_log.log import PackLogOptions, read_pack_log
from battery_sim.readers.bms_log.start_times import starts_s

ROWS, CELLS = 60, 12
TIME_S = 60.0 * np.arange(ROWS)
CURRENT_A = np.repeat([0.0, 20.0, 8.0, 30.0], ROWS // 4)
VOLTS = (
    3.9 + 0.003 * np.arange(CELLS) - (0.002 * CURRENT_A + 2e-4 * CURRENT_A.cumsum())[:, None]
).round(3)
HEADINGS = [
    ("v{}_v", 1),
    ("Cell {} [mV]", 1000),
    ("cellVoltage{}", 1000),
    ("cell_{:02}", 1),
    ("Zelle {} Spannung (V)", 1),
    ("U{}", 1000),
    ("VCell{}", 1),
]
DATES = [
    *("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S"),
    *("%a %b %d %H:%M:%S CST %Y", "%a %b %d %H:%M:%S %Y", "%Y-%m-%d %H:%M:%S CEST"),
    *("%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)"),
]


def read(source, **options):
    return read_pack_log(source, PackLogOptions(**options))


def plain():
    cells = {f"v{n}_v": volts for n, volts in enumerate(VOLTS.T, 1)}
    return pd.DataFrame({"time_s": TIME_S, "current_a": CURRENT_A} | cells)


def saved_at_random(rng, path, start):
    """The same log among decoys, in any order, units, sign, encoding and spelling."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    (heading, factor), first, sign = pick(HEADINGS), pick([0, 1]), pick([1, -1])
    stamps = pd.Timestamp(start) + pd.to_timedelta(TIME_S, unit="s")
    clocks = [
        {"Timestamp": stamps.strftime(pick(DATES))},
        {"Date": stamps.strftime(pick(["%Y-%m-%d", "%d.%m.%Y"])), "Time": stamps.strftime("%X")},
        {"time": (stamps - pd.Timestamp(0)).total_seconds().astype(int)},
    ]
    columns = pick([{"Current [A]": sign * CURRENT_A}, {"I [mA]": 1000 * sign * CURRENT_A}])
    shunts = np.where(rng.random(VOLTS.shape) < pick([0, 0, 0.7]), -1, 1)
    for n, volts in enumerate((shunts * VOLTS).T, first):
        columns[heading.format(n)] = volts if factor == 1 else (factor * volts).round().astype(int)
    decoys = [
        {"Pack voltage [V]": VOLTS.sum(1)},
        {"Max cell [V]": VOLTS.max(1), "Min cell [V]": VOLTS.min(1)},
        {"Highest cell no": 3, "Lowest cell no": 2, "Cell count": CELLS},
        {f"Temp {n} [°C]": 3.5 + n / 10 for n in (1, 2, 3)},
        {f"Cell {n} balancing": 0 for n in range(1, CELLS + 1)},
        {f"Cell {n} resistance": 2.5 for n in range(1, CELLS + 1)},
        {f"Speed{n}": 3700 + np.arange(ROWS) for n in (1, 2)},
        {f"Open Cell Voltage {n}": volts + 0.01 for n, volts in enumerate(VOLTS.T, 1)},
        {f"Module {n} voltage": VOLTS.sum(1) / 2 for n in (1, 2)},
    ]
    for decoy in decoys:
        columns |= decoy if rng.random() < 0.6 else {}
    frame = pd.DataFrame(pick(clocks) | {key: columns[key] for key in rng.permutation([*columns])})
    if "Date" not in frame and rng.random() < 0.3:
        frame = frame.melt(frame.columns[0], var_name="sensor", value_name="value")
        frame = frame.sample(frac=1, random_state=0) if rng.random() < 0.5 else frame
    separator, decimal = pick([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")])
    frame.rename(columns=pick([str, str.upper, str.lower])).to_csv(
        path,
        index=False,
        sep=separator,
        decimal=decimal,
        encoding=pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    )
    return path


@pytest.mark.parametrize("seed", range(40))
def test_logs_saved_in_any_way_give_the_same_cells_and_dates(seed, tmp_path):
    rng = np.random.default_rng(seed)
    starts = "2024-03-14 23:30", "2024-04-25 11:30"
    logs = [read(saved_at_random(rng, tmp_path / f"{n}.csv", starts[n])) for n in range(2)]
    for log in logs:
        np.testing.assert_allclose(log.voltage_v, VOLTS)
        np.testing.assert_allclose(log.current_a, CURRENT_A)
        np.testing.assert_allclose(log.time_s, TIME_S)
    apart_s = starts_s([log.clock for log in logs], [TIME_S[-1]] * 2, None)
    assert list(apart_s) == [0, 41.5 * 86400]


@pytest.mark.parametrize("seed", range(6))
def test_rows_may_outgrow_their_headings_or_have_none(seed, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "log.csv"
    lines = plain().to_csv(index=False, sep=",;\t"[seed % 3]).splitlines()
    extra, since = ",;\t"[seed % 3].join(["", *"7" * rng.integers(1, 5)]), rng.integers(3, 50)
    path.write_text("\n".join(lines[:since] + [line + extra for line in lines[since:]]))
    np.testing.assert_allclose(read(path).voltage_v, VOLTS)
    path.write_text("\n".join(lines[1:]))
    log = read(path, time_column=1, time_unit="s", column=2, unit="0.1A", cell_columns="3-13, 14")
    np.testing.assert_allclose(log.voltage_v, VOLTS)
    np.testing.assert_allclose(log.current_a, CURRENT_A / 10)


def test_a_sensor_that_is_logged_only_when_it_changes_holds_its_value():
    rows = plain().melt("time_s", var_name="entity_id", value_name="state")
    changes = rows[rows["state"].diff() != 0].astype({"state": str})
    log = read(changes)
    np.testing.assert_allclose(log.current_a, np.interp(log.time_s, TIME_S, CURRENT_A))
    np.testing.assert_allclose(log.voltage_v, VOLTS[np.searchsorted(TIME_S, log.time_s)])


def test_the_packs_voltage_picks_among_families():
    frame = plain().assign(x1=3.3, x2=3.4, pack_v=VOLTS.sum(1))
    frame = frame.rename(columns=lambda name: name.replace("_v", "") if name[0] == "v" else name)
    np.testing.assert_allclose(
        read(frame.rename(columns={"x1": "u1", "x2": "u2"})).voltage_v, VOLTS
    )


def test_dates_that_could_be_read_two_ways_are_asked_about():
    times = [f"10:{minute:02}:00" for minute in range(ROWS)]
    frames = [plain().drop(columns="time_s") for _ in range(2)]
    days = "01/02/2024", "01/03/2024"
    clocks = [
        read(frame.assign(time=[f"{day} {time}" for time in times])).clock
        for frame, day in zip(frames, days, strict=True)
    ]
    with pytest.raises(InputError, match="--date-order"):
        starts_s(clocks, [3600, 3600], None)
    assert starts_s(clocks, [3600, 3600], "day-first")[1] == 29 * 86400


def test_logs_that_each_count_from_zero_have_no_dates():
    assert starts_s([read(plain()).clock] * 2, [TIME_S[-1]] * 2, None) is None


def test_cells_of_modules_are_in_natural_order():
    names = {f"v{n + 1}_v": f"M{9 + n // 6}_C{n % 6 + 1}" for n in range(CELLS)}
    log = read(plain().rename(columns=names).sort_index(axis=1))
    np.testing.assert_allclose(log.voltage_v, VOLTS)


def test_power_stands_for_current():
    frame = plain().drop(columns="current_a").assign(power_w=-CURRENT_A * VOLTS.sum(1))
    np.testing.assert_allclose(read(frame).current_a, CURRENT_A)


def test_unused_channels_lost_readings_and_spikes_are_left_out():
    frame = plain().assign(v13_v=0.0, v14_v=65.535)
    frame.loc[5, "v2_v"], frame.loc[20, "v3_v"], frame.loc[40, "v4_v"] = np.nan, 0.0, 4.4
    log = read(frame)
    assert list(np.flatnonzero(~log.valid)) == [5, 20, 40]
    np.testing.assert_allclose(log.voltage_v[log.valid], VOLTS[log.valid])
    assert "'v13_v', 'v14_v'" in log.cautions[0]


@pytest.mark.parametrize(
    ("frame", "caution"),
    [
        (plain().drop(columns="v5_v"), "No column is numbered 5"),
        (plain().drop(columns="v12_v").assign(pack_v=VOLTS.sum(1)), "12 cells, but 11"),
        (plain().assign(balancing=(TIME_S >= 1800).astype(int)), "balancer is on in 50 %"),
    ],
)
def test_what_would_skew_the_fit_is_warned_of(frame, caution):
    assert caution in " ".join(read(frame).cautions)


@pytest.mark.parametrize("interleaved", [True, False])
def test_rows_of_two_batteries_are_never_merged(interleaved):
    other = plain().assign(battery_id="B", v3_v=3.5, time_s=TIME_S + 3600 * (not interleaved))
    both = pd.concat([plain().assign(battery_id="A"), other]).sort_values("time_s", kind="stable")
    with pytest.raises(InputError, match="--select"):
        read(both)
    np.testing.assert_allclose(read(both, select="battery_id=A").voltage_v, VOLTS)


def test_two_families_of_voltages_need_a_choice():
    frame = plain().assign(**{f"filtered{n}_v": VOLTS[:, n] + 0.1 for n in (1, 2)})
    with pytest.raises(InputError, match="--cell-columns"):
        read(frame)
    np.testing.assert_allclose(read(frame, cell_columns="V*_v").voltage_v, VOLTS)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (plain().iloc[:, :2].assign(max_cell_v=4.0, min_cell_v=3.9), {}, "are not enough"),
        (plain().rename(columns=lambda name: name.replace("v1", "pack2_v1")), {}, "could begin"),
        (plain().assign(current_a=0.0), {}, "always 0"),
        (plain().head(5), {}, "at least 20 rows"),
        (plain(), {"discharge": "negative"}, "show that discharge is positive"),
        (plain(), {"cell_columns": "cell*"}, "no heading fits"),
        (plain(), {"cell_columns": "3-15"}, "has columns 1 to 14"),
    ],
)
def test_a_log_that_cannot_serve_is_refused(frame, options, message):
    with pytest.raises(InputError, match=message):
        read(frame, **options)
