"""One small log, in the layouts and units that other loggers write."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError
from battery_sim.readers.bms_log.log import PackLogOptions, read_pack_log
from battery_sim.readers.bms_log.start_times import starts_s

ROWS, CELLS = 60, 6
TIME_S = 20.0 * np.arange(ROWS)
CURRENT_A = np.tile(np.repeat([0.0, 20.0, -8.0, 30.0, 0.5, 12.0], 2), ROWS // 12)
SOC = 0.8 - 6e-4 * CURRENT_A.cumsum()
VOLTS = (3.4 + 0.003 * np.arange(CELLS) + (0.7 * SOC - 0.002 * CURRENT_A)[:, None]).round(3)
STAMPS = pd.Timestamp("2025-06-17 23:50") + pd.to_timedelta(TIME_S, unit="s")
LOAD = pd.DataFrame({"time_s": TIME_S, "current_a": CURRENT_A})


def plain(volts=VOLTS, heading="Cell {}"):
    return LOAD.assign(**{heading.format(n): v for n, v in enumerate(volts.T, 1)})


def read(source, **options):
    return read_pack_log(source, PackLogOptions(**options))


def check(source, **options):
    log = read(source, **options)
    np.testing.assert_allclose(log.voltage_v, VOLTS)
    np.testing.assert_allclose(log.current_a, CURRENT_A, atol=1e-9)
    np.testing.assert_allclose(log.time_s, TIME_S)
    return log


def a_row_for_each_cell():
    rows = plain(heading="{}").melt(["time_s", "current_a"], var_name="cell", value_name="voltage")
    return rows.sort_values("time_s", kind="stable")


def cells_by_tag():
    current = LOAD.melt("time_s", var_name="field").assign(cell="")
    cells = a_row_for_each_cell().drop(columns="current_a").rename(columns={"voltage": "value"})
    return pd.concat([current, cells.assign(field="voltage")])


def sparse():
    cells = plain().drop(columns="current_a")
    return pd.concat([LOAD, cells.assign(time_s=TIME_S + 0.25)]).sort_values("time_s")


LAYOUTS = {
    "tenths of a mV": plain(1e4 * VOLTS),
    "µV": plain(1e6 * VOLTS),
    "taps": plain(VOLTS.cumsum(1), "Tap {} (V)"),
    "bare numbers": plain(heading="{}"),
    "numbered by pandas": plain(heading="Cell.{}").rename(
        columns={f"Cell.{n + 1}": f"Cell.{n}" if n else "Cell" for n in range(CELLS)}
    ),
    "a list": LOAD.assign(cell_voltages=VOLTS.tolist()),
    "a list as in GB/T 32960": LOAD.assign(
        cell_voltages=["1:" + "_".join(f"{1000 * v:.0f}" for v in row) for row in VOLTS]
    ),
    "a row for each cell": a_row_for_each_cell(),
    "a second for each cell": a_row_for_each_cell().assign(
        time_s=lambda rows: rows["time_s"] + rows["cell"].astype(int)
    ),
    "a tag for each cell": cells_by_tag(),
    "the current in rows of its own": sparse(),
    "a current for each way": plain()
    .drop(columns="current_a")
    .assign(charge_current_a=(-CURRENT_A).clip(0), discharge_current_a=CURRENT_A.clip(0)),
    "a car's 12 V battery too": plain()
    .rename(columns={"current_a": "Pack Amps"})
    .assign(**{"12v Bat Amps": 3.5}),
    "a list of temperatures too": plain()
    .rename(columns={"time_s": "ts"})
    .assign(cell_temps="[20, 21]"),
    "A and mA in one column": plain()
    .drop(columns="current_a")
    .assign(Current=[f"{a:g} A" if abs(a) > 1 else f"{1000 * a:g} mA" for a in CURRENT_A]),
    "a current that wraps around": plain().assign(current_a=(-CURRENT_A % 655.36).round(2)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_give_the_same_log(layout, tmp_path):
    LAYOUTS[layout].to_csv(tmp_path / "log.csv", index=False)
    check(tmp_path / "log.csv")


@pytest.mark.parametrize("rows", [a_row_for_each_cell(), plain().melt("time_s", var_name="sensor")])
def test_two_batteries_sensors_of_the_same_name_are_never_merged(rows):
    both = pd.concat([rows.assign(device="A"), rows.assign(device="B")])
    with pytest.raises(InputError, match='--select "device=A"'):
        read(both)
    check(both, select="device=B")


@pytest.mark.parametrize(("name", "value"), [("Series", "Value"), ("topic", "payload")])
def test_a_row_for_each_series_or_topic_is_read(name, value):
    rows = plain().melt("time_s", var_name=name, value_name=value)
    check(rows.sort_values("time_s", kind="stable"))


def test_a_steady_load_that_may_have_wrapped_around_is_warned_of():
    steady = plain(VOLTS[0] - 1e-4 * TIME_S[:, None]).assign(current_a=645.36)
    assert "wrapped around" in read(steady).cautions[0]


def test_a_dash_in_the_row_of_units_is_no_unit(tmp_path):
    heading, *rows = plain().to_csv(index=False).splitlines()
    (tmp_path / "log.csv").write_text("\n".join([heading, "s,A" + ",-" * CELLS, *rows]))
    check(tmp_path / "log.csv")


def test_every_row_may_outgrow_the_headings(tmp_path):
    heading, *rows = plain().to_csv(index=False).splitlines()
    (tmp_path / "log.csv").write_text("\n".join([heading, *(f"{row},7,0" for row in rows)]))
    assert "outgrow the 8 headings" in " ".join(check(tmp_path / "log.csv").assumptions)


@pytest.mark.parametrize(
    "style",
    [
        *("%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y-%m-%d_%H-%M-%S", "%Y年%m月%d日 %H:%M:%S"),
        *("June %d, %Y at %H:%M:%S", "%d. Juni %Y %H:%M:%S", "%d de junio de %Y %H:%M:%S"),
        *("%H:%M:%S %d/%m/%Y", "%d/Jun/%Y:%H:%M:%S +0000", "%Y-%m-%d %H:%M:%S:000", "in parts"),
    ],
)
def test_other_styles_of_date_give_the_same_times(style):
    def dated(stamps):
        parts = {
            name: getattr(stamps, name)
            for name in ("year", "month", "day", "hour", "minute", "second")
        }
        clock = parts if style == "in parts" else {"Time": stamps.strftime(style)}
        return plain().drop(columns="time_s").assign(**clock)

    clocks = [check(dated(STAMPS + pd.Timedelta(days=days))).clock for days in (0, 9)]
    assert list(starts_s(clocks, [TIME_S[-1]] * 2, None)) == [0, 9 * 86400]


def test_dates_with_no_year_give_times_but_no_order():
    log = check(plain().drop(columns="time_s").assign(Time=STAMPS.strftime("Jun %d %H:%M:%S")))
    assert starts_s([log.clock] * 2, [TIME_S[-1]] * 2, None) is None


def test_sensors_keep_a_date_that_has_its_own_column():
    frame = plain().drop(columns="time_s").assign(Date=STAMPS.date, Time=STAMPS.time)
    assert (
        check(frame.melt(["Date", "Time"], var_name="sensor")).clock.stamps[0][:10] == "2025-06-17"
    )


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        *(("SOC", full * SOC) for full in (1, 100, 1000, 1e4, 1e6)),
        *((name, 100 * SOC) for name in ("Ladezustand", "Battery level", "Remaining (%)")),
        ("DOD (%)", 100 - 100 * SOC),
    ],
)
def test_the_bmss_soc_is_read_on_any_scale(heading, values):
    assert read(plain().assign(**{heading: values})).bms_soc == approx(SOC)


def test_a_soc_in_one_byte_is_not_guessed_at():
    log = read(plain().assign(SOC=200 * SOC))
    assert np.isnan(log.bms_soc).all() and "Did not use 'SOC'" in log.cautions[0]


def test_a_correction_of_the_bmss_soc_is_not_taken_for_charge():
    soc = read(plain().assign(SOC=SOC - 0.12 * (TIME_S >= 800))).bms_soc
    assert soc[:39] == approx(SOC[:39]) and np.isnan(soc[41:]).all()


@pytest.mark.parametrize(
    ("columns", "celsius", "caution"),
    [
        ({"NTC1": 180, "NTC2": 180, "NTC3": 0}, 18, "in 0.1 °C"),
        ({"Temp (0.1°C)": 40}, 4, ""),
        ({"T1": 18, "T2": 215, "T3": 215}, 18, ""),
        ({"Temperature": 291.15}, 18, "in K"),
        ({"Temperature": 2911}, 18, "in 0.1 K"),
        ({"Tempr": 18000}, 18, "in 0.001 °C"),
        ({"Temp1 (°C)": 68, "Temp2 (°C)": 68}, None, "may have added 40 or 50"),
        ({"Temperature": 64.4}, None, "°F"),
        ({"sensor.bms_temperature_1": 18}, 18, ""),
        ({"Batt temp": 18, "Inverter temp": 45, "BMS temp": 35}, 18, ""),
        ({"InternalTemp_0": 40, "ExternalTemp_0": 18}, 18, ""),
    ],
)
def test_temperatures_are_the_cells_and_in_celsius(columns, celsius, caution):
    log = read(plain().assign(**columns))
    found = None if log.temperature_c is None else round(log.temperature_c.mean())
    assert found == celsius
    assert caution in log.cautions[0] if caution else not log.cautions


def test_a_balancers_counter_or_setting_does_not_show_it_at_work():
    assert not read(plain().assign(BalancemAh_0=300, Bypass_0="N", balance_enable=1)).cautions


def test_rows_that_a_logger_repeats_are_a_gap():
    frame = plain().assign(current_a=CURRENT_A + TIME_S / 1e4)
    frame.iloc[20:45, 1:] = frame.iloc[19, 1:]
    log = read(frame)
    assert list(log.time_s[log.segment == 1]) == list(TIME_S[45:])
    assert "25 rows only repeat" in log.cautions[0]


def test_a_channel_that_sticks_is_not_believed_from_there_on():
    frame = plain()
    frame.loc[35:, "Cell 2"] = VOLTS[35, 1]
    log = read(frame)
    assert list(np.flatnonzero(log.valid)) == list(range(36))
    assert "'Cell 2' is stuck" in log.cautions[0]


def test_a_cell_with_an_odd_heading_and_a_range_that_is_too_wide_are_warned_of():
    odd = plain().rename(columns={"Cell 6": "Cel 6"})
    assert "'Cel 6' reads like a cell too" in read(odd).cautions[0]
    wide = read(plain().assign(max=VOLTS.max(1)), cell_columns="3-9")
    assert "takes in 'max'" in wide.cautions[0]


def test_blocks_of_12_v_are_refused_as_such():
    with pytest.raises(InputError, match="12 V blocks"):
        read(plain(VOLTS + 8.8, "Block {} (V)"))
