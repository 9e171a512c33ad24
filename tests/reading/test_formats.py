"""Layouts and formats that loggers and spreadsheets write."""

import datetime
import json
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, inspect
from battery_sim.readers.cell_table import read_pack_table

# 0, 1.5, 1.5 and 0.5 A of discharge, a minute apart.
ROWS = [(0, 0.0, 4.1), (1, 1.5, 4.0), (2, 1.5, 3.99), (3, 0.5, 4.05)]
TOTALS = approx((180, 195 / 3600))


def lines(pattern):
    return "".join(
        pattern.format(n=n, s=60 * n, a=a, minus=-a, v=v, ms=36_000_000 + 60_000 * n) + "\n"
        for n, a, v in ROWS
    )


LAYOUTS = {
    "a unit that opens the heading": "ms_today;current_motor;current_in;gnss_posTime;\n"
    + lines("{ms};9;{a};36000000;"),
    "a preamble of numbers, longer than the table": "".join(f"lim{n}  1  2  3\n" for n in range(30))
    + "\nNs\ttime/s\tEcell/V\tI/mA\t\n"
    + lines("1\t03/14/2024 10:0{n}:00.250\t{v}\t{minus}E+03"),
    "rows for cycles and steps between the records": "Cycle,Cap.(Ah)\n,Step,Type,Step Time\n"
    ",,Point,Time,Total Time,Current(A),Voltage(V)\n1,0.1,1,Rest,00:02:00\n"
    + lines(",,{n},00:00:00,00:0{n}:00,{minus},{v}").replace(",,2,", ",2,CC DChg,00:06:00\n,,2,"),
    "three rows of headings": "timestamp,Monitor [5],Monitor [5],Solar [2],Inverter [7]\n"
    "Europe/Berlin (+01:00),Voltage,Current,Current,Input current 1\n,V,A,A,A\n".replace(
        "Monitor", "Battery Monitor"
    )
    + lines("2024-03-14 10:0{n}:00,{v},{minus},7,8"),
    "headings that span columns": "Clock,Battery,,Motor,\nt/s,U/V,I/A,U/V,I/A\n"
    + lines("{s},{v},{minus},9,9"),
    "a clock that starts late": "GPS Time,Device Time,Run time(s),I [A]\n"
    + lines("-,14-Mar-2024 10:0{n}:00.000,{s},{a}").replace(".000,0,", ".000,-,"),
    "dashes for units": "t [s],I [A]\n-,-\n" + lines("{s},{a}"),
    "an empty rival": "t [s],Current [A],Shunt current [A]\n" + lines("{s},-,{a}"),
    "a date under any heading": "wann,I [A]\n" + lines("14.03.2024 10:0{n}:00,{a}"),
    "a row for each signal": "SECONDS;PID;VALUE;UNITS\n"
    + lines("{s};Coolant;80;°C\n{s};HV current;{a}e3;mA"),
    "JSON lines": lines('{{"t":{s},"bms":{{"current":{minus},"voltage":{v}}}}}'),
    "a JSON list": json.dumps([{"time_min": n, "current_a": a} for n, a, _ in ROWS], indent=1),
}


def totals(path, **options):
    summary = inspect(path, **options).summary
    return summary["duration_s"], summary["net_ah"]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "log").write_text(text, encoding="utf-8")
        return tmp_path / "log"

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(rows, last_format="General"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
            book.active.cell(book.active.max_row, len(row)).number_format = last_format
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_demand(saved, name):
    assert totals(saved(LAYOUTS[name])) == TOTALS


def test_a_column_is_named_by_any_of_its_heading_rows(saved):
    log = saved(LAYOUTS["three rows of headings"])
    for name, amperes in {"Solar [2]": 7, "Input current 1": 8, "Solar [2] Current": 7}.items():
        assert totals(log, column=name, discharge="positive")[1] == approx(amperes / 20)
    with pytest.raises(InputError, match=r"fits columns 3 .* and 4"):
        inspect(log, column="Current")


@pytest.mark.parametrize(
    "decoy", ["Manifold Pressure A(psi)", "Sensor A", "Pedal position W", "PV current [A]"]
)
def test_a_letter_or_another_device_is_not_the_demand(saved, decoy):
    log = saved(f"Time [s],{decoy},Altitude,Speed (OBD)(km/h)\n0,5,-,36\n100,6,-,36\n")
    assert inspect(log).summary["distance_km"] == approx(1.0)


@pytest.mark.parametrize(
    ("heading", "value", "shown_as"),
    [
        ("Grade [%]", 0.05, "0.0%"),
        ("Grade", 0.05, "0%"),
        ("Grade [-]", 0.05, "0%"),
        ("Grade [%]", 5, '0.0"%"'),
    ],
)
def test_cells_that_show_per_cent(workbook, heading, value, shown_as):
    rows = [["Time [s]", "Speed [m/s]", heading], *([t, 10, value] for t in (0, 50, 100))]
    assert inspect(workbook(rows, shown_as)).summary["climb_m"] == approx(50)


def test_a_grade_in_per_cent_that_may_be_a_fraction_warns(saved):
    log = saved("t [s],speed [m/s],grade [%]\n0,10,0.05\n100,10,0.05")
    assert "may be a fraction" in inspect(log).summary["warnings"][0]


def test_a_spreadsheets_clock_passes_24_hours(workbook):
    rows = [["Current [A]", "Time"], *([2, n / 48] for n in range(61))]
    assert totals(workbook(rows, "h:mm:ss")) == approx((108_000, 60))
    day = datetime.datetime(2024, 3, 14, 23, 59)
    rows = [
        ["Current [A]", "Time"],
        *([a, day + datetime.timedelta(minutes=n)] for n, a, _ in ROWS),
    ]
    assert totals(workbook(rows, "h:mm:ss")) == TOTALS


@pytest.mark.parametrize("time", [0, "=ROW()"])
def test_formulas_without_values_are_named(workbook, time):
    rows = [["Time [s]", "Current [A]"], *([time or n, "=2*3"] for n in range(4))]
    with pytest.raises(InputError, match="formulas that have no saved values"):
        inspect(workbook(rows))


def test_an_ods_workbook(tmp_path):
    def cell(text="", **attributes):
        written = " ".join(
            f'{k.replace("_", ":", 1).replace("_", "-")}="{v}"' for k, v in attributes.items()
        )
        return f"<table:table-cell {written}><text:p>{text}</text:p></table:table-cell>"

    def row(*cells, count=1):
        repeats = f'table:number-rows-repeated="{count}"'
        return f"<table:table-row {repeats}>{''.join(cells)}</table:table-row>"

    share = cell("80 %", office_value=0.8, office_value_type="percentage")
    gap, edge = (cell(table_number_columns_repeated=n) for n in (2, 16_000))
    rows = [
        row(cell("Capacity (Ah)"), cell("a"), cell("b"), cell("SOC"), edge),
        row(cell("4,9", office_value=4.88), gap, share, edge, count=2),
        row(cell("4.795"), gap, share),
        row(edge, count=1_000_000),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "cells.ods", "w") as archive:
        archive.writestr("content.xml", f"<table:table {spaces}>{''.join(rows)}</table:table>")
    measured, _ = read_pack_table(tmp_path / "cells.ods")
    assert measured == {"capacity_ah": [4.88, 4.88, 4.795], "initial_soc": [0.8] * 3}


@pytest.mark.parametrize(
    "headings",
    [
        ["Test Time / s", "Current / A", "Voltage / V"],
        ["test_time_second", "current_ampere", "voltage_volt"],
    ],
)
def test_parquet_in_the_battery_data_format(tmp_path, headings):
    pytest.importorskip("pyarrow")
    path = tmp_path / "log.bdf.parquet"
    frame = pd.DataFrame([(60.0 * n, -a, v) for n, a, v in ROWS], columns=headings)
    for columns in (headings, headings[:2]):
        frame[columns].to_parquet(path)
        assert totals(path) == TOTALS
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="Parquet file is damaged"):
        inspect(path)


def test_formats_that_cannot_be_read_are_named(saved, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"battery-sim\[parquet\]"):
        inspect(saved("PAR1\0\0"))
    with pytest.raises(InputError, match=r"is JSON.*convert it to CSV"):
        inspect(saved('{"rides": [{"t": 0}]}'))
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("log.csv", "t,i")
    with pytest.raises(InputError, match="Unpack it"):
        inspect(tmp_path / "log.zip")
