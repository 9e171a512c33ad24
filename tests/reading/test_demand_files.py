# A file is easier to read on one line.
# ruff: noqa: E501
import datetime
import gzip
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, inspect
from battery_sim.readers.formats import opening

# Each of these is 0, 1.5, 1.5 and 0.5 A of discharge, a minute apart.
NET_AH = 195 / 3600
PLAIN = "time [s],current [A]\n0,0\n60,1.5\n120,1.5\n180,0.5\n"


def timed(heading, *times):
    rows = (f"{t};{a}" for t, a in zip(times, (0, 1.5, 1.5, 0.5), strict=True))
    return "\n".join([f"{heading};I [A]", *rows])


SPELLINGS = {
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "mark and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "gzip": gzip.compress(PLAIN.encode()),
    "code page": "t [s];I [µA];T [°C]\n0;0;9\n60;1500000;9\n120;1500000;9\n180;500000;9".encode("cp1252"),
    "decimal comma": "Zeit [s];Strom [A]\n0;0\n60;1,5\n120;1,5\n180;0,5\n",
    "thousands": 't [s],I [mA]\n0,0.0\n60,"1,500.0"\n120,"1,500.0"\n180,500.0\n',
    "spaces": "time [s]  current [A]\n  0  0\n 60  1.5\n120  1.5\n180  0.5\n",
    "heading in a comment": "# A test, with commas\n# " + PLAIN,
    "heading cut otherwise": "A title\nTest Time, secs Current, amps\n0\t0\n60\t1.5\n120\t1.5\n180\t0.5",
    "preamble and units row": "Cell,7\nVolts, 3.7\n\0\nTime,Current\n[min],[mA]\n0,0\n1,1500\n2,1500\n3,500",
    "footer": PLAIN + "\nTotal,3.5\nEnd of file\n",
    "repeated heading": PLAIN.replace("120,", "time [s],current [A]\n120,"),
    "newest first": "time_s,current_a\n180,0.5\n120,1.5\n60,1.5\n0,0\n",
    "ragged": "time/s,I/A,x\n0,0,1\n60,1.5,1\n120,1.5,1\n180,0.5,1\n240,,1\n",
    "units in cells": "time,current\n0 s,0 mA\n60 s,1500 mA\n120 s,1500 mA\n180 s,500 mA\n",
    "rivals": "t [s],Current limit [A],Motor current [A],Pack current [A]\n0,9,1,0\n60,9,1,1.5\n120,9,1,1.5\n180,9,1,.5",
    "sign from voltage": "Time,Current,Voltage\n0,0,4.1\n60,-1.5,4.0\n120,-1.5,3.99\n180,-0.5,4.05",
    "sign from SOC": "Time,Current,SoC\n0,0,90\n60,-1.5,89\n120,-1.5,87\n180,-0.5,86",
    "sign from state": "Time,Amps,State\n0,0,Rest\n60,-1.5,CC_DChg\n120,-1.5,CC_DChg\n180,-0.5,CC_DChg",
    "time that restarts": "Time,Date,I(A)\n0,2024-01-01 00:00,0\n0,2024-01-01 00:01,1.5\n0,2024-01-01 00:02,1.5\n0,2024-01-01 00:03,.5",
    "clock past a day": timed("Time", "23:59:00", "24:00:00", "24:01:00", "24:02:00"),
    "midnight": timed("Time", "11:59:00 PM", "12:00:00 AM", "12:01:00 AM", "12:02:00 AM"),
    "days": timed("TestTime", "0d 23:59:0", "1d 00:00:0.0", "1.00:01:00", "1 day, 0:02:00"),
    "minutes": timed("Time", "59:00.0", "1:00:00.0", "1:01:00.0", "1:02:00.0"),
    "month first": timed("Date", "1/31/24 23:59", "2/1/24 0:00", "2/1/24 0:01", "2/1/24 0:02"),
    "month names": timed("Date", *(f"03-Feb-2024 10:0{n}:00" for n in range(4))),
    "summer time": timed("timestamp", "2024-03-31T01:59+01:00", *(f"2024-03-31T03:0{n}+02:00" for n in range(3))),
    "unix ms": timed("timestamp", *(1_700_000_000_000 + 60_000 * n for n in range(4))),
    "year before the clock": timed("Date", *(f"14 Mar 2024 10:0{n}:00" for n in range(4))),
    "month before the day": timed("Date", *(f"Mar 14, 2024 10:0{n}:00 AM" for n in range(4))),
    "all quoted": '"Date","I [A]","x"\n' + "".join(f'"2024-03-14 10:0{n}:00","{a}","y"\n' for n, a in enumerate([0, 1.5, 1.5, 0.5])),
    "dash for a unit": PLAIN.replace("\n", "\ns,-\n", 1),
    **{
        f"timestamps and notes, cut by {mark!r}": "\n".join(
            mark.join(row)
            for row in [("Date", "I [A]", *"abcdefgh")]
            + [(f"2024-03-14 10:0{n}:00", amps, *"abcdefgh") for n, amps in enumerate(["0", "1.5", "1.5", "0.5"])]
        )
        for mark in ",;|\t"
    },
    "date apart": timed("Date;Time", "31.12.2023;23:59:00", *(f"01.01.2024;00:0{n}:00" for n in range(3))),
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def summary(content, **options):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return inspect(tmp_path / "log", **options).summary

    return summary


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_demand(read, name):
    summary = read(SPELLINGS[name])
    assert (summary["duration_s"], summary["net_ah"]) == approx((180, NET_AH))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0,0\n60,1.5\n120,1.5\n180,0.5", {"time_column": "1", "column": "2", "unit": "A"}),
        ("t,I1 [A],I2 [A]\n0,0,1\n60,1.5,1\n120,1.5,1\n180,0.5,1", {"column": "I1"}),
        ("time,current\n0,0\n60,1500\n120,1500\n180,500", {"unit": "mA"}),
        ("time,current\n0,0\n60,-1.5\n120,-1.5\n180,-0.5", {"discharge": "negative"}),
        ("t\tI [mA]\n0\t0\n60\t1,500\n120\t1,500\n180\t500", {"decimal": "point"}),
        (timed("Time", "0:00", "0:01", "0:02", "0:03"), {"time_unit": "min"}),
        (timed("Date", "1/2/24 23:59", "2/2/24 0:00", "2/2/24 0:01", "2/2/24 0:02"), {"date_order": "day-first"}),
        (PLAIN.replace("\n", "\ns,mA\n", 1), {"unit": "A"}),
        (PLAIN.replace("120,", "90,error\n120,"), {"bad_rows": "drop"}),
        (PLAIN.replace("120,", "0,7\n120,"), {"bad_rows": "drop"}),
        (PLAIN.replace("120,", "9000,7\n120,"), {"bad_rows": "drop"}),
        (PLAIN.replace("120,", "90,1,5\n120,"), {"bad_rows": "drop"}),
    ],
)  # fmt: skip
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, options):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert all(f"--{key.replace('_', '-')}" in str(refusal.value) for key in options)
    assert read(content, **options)["net_ah"] == approx(NET_AH)


def test_unsigned_current_takes_its_direction_from_the_state(read):
    summary = read("Time,Amps,State\n0,2,D\n3600,2,D\n3600,1,C\n7200,1,C\n")
    assert summary["net_ah"] == approx(1.0)


def test_a_gap_is_rest_if_the_load_was_off_and_is_asked_about_if_not(read):
    def log(amperes):
        rows = [(t, 1) for t in range(30)] + [(30, amperes), (3630, amperes), (3631, 1)]
        return "time [s],current [A]\n" + "\n".join(f"{t},{a}" for t, a in rows)

    assert read(log(0.01))["net_ah"] == approx(30.01 / 3600)
    with pytest.raises(InputError, match=r"line 32: the log stops for 3600 s.*--gaps"):
        read(log(1))
    for gaps, totals in {"rest": (3631, 31), "skip": (31, 31), "interpolate": (3631, 3631)}.items():
        summary = read(log(1), gaps=gaps)
        assert (summary["duration_s"], 3600 * summary["net_ah"]) == approx(totals)


@pytest.mark.parametrize(
    ("heading", "value"), [("grade [%]", "2"), ("slope", "0.02"), ("alt [ft]", None)]
)
def test_grade_and_elevation_give_the_climb(read, heading, value):
    rows = [f"{t},36,{value or 0.2 * t / 0.3048}" for t in range(1001)]
    summary = read("\n".join([f"time,speed_kph,{heading}", *rows]))
    assert (summary["distance_km"], summary["climb_m"]) == approx((10, 200), rel=0.01)


def test_workbooks_and_data_frames(tmp_path):
    book, amperes = openpyxl.Workbook(), [0, 1.5, 1.5, 0.5]
    book.active.append(["About this test"])
    for title in ("one", "two"):
        book.create_sheet(title).append(["Time", "Current (A)"])
        for n, value in enumerate(amperes):
            book[title].append([datetime.timedelta(minutes=1439 + n), value])
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        inspect(tmp_path / "log.xlsx")
    assert inspect(tmp_path / "log.xlsx", sheet="two").summary["net_ah"] == approx(NET_AH)
    for make, start in ((pd.date_range, "2024-01-01"), (pd.timedelta_range, "0s")):
        frame = pd.DataFrame({"current_a": amperes}, make(start, periods=4, freq="min"))
        assert inspect(frame).summary["net_ah"] == approx(NET_AH)


def test_input_past_the_limits_is_refused(read, monkeypatch):
    with pytest.raises(InputError, match="two years"):
        read("time [h],current [A]\n0,1\n20000,1\n")
    monkeypatch.setattr(opening, "MAX_BYTES", 10_000)
    for content in (PLAIN * 1000, gzip.compress(PLAIN.encode() * 1000) + gzip.compress(b"")):
        with pytest.raises(InputError, match="limit"):
            read(content)


@pytest.mark.filterwarnings("error")
def test_damaged_files_are_read_or_refused(read):
    rng, refused = random.Random(0), 0
    seeds = [text.encode() if isinstance(text, str) else text for text in SPELLINGS.values()]
    pieces = [*(bytes([c]) for c in b'\0\n\t ,;.:"#-+e/9[(%\xff'), b"", b"nan", b"1e999", b"\n\n"]
    for _ in range(1500):
        content = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 1, 5, 40])] = rng.choice(pieces)
        try:
            summary = read(bytes(content), bad_rows=rng.choice(["refuse", "drop"]))
        except InputError as error:
            assert "log" in str(error)
            refused += 1
        else:
            assert np.isfinite([v for v in summary.values() if isinstance(v, float)]).all()
    assert 300 < refused < 1400


def test_a_column_by_its_number_and_a_unit_for_a_heading(read):
    assert read(PLAIN.replace("current", "x"), column=2)["net_ah"] == approx(NET_AH)
    assert read(PLAIN.replace("current [A]", "mAmps"))["net_ah"] == approx(NET_AH / 1000)


def test_a_workbooks_clock_runs_through_the_leap_day_that_1900_never_had(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time", "Current (A)"])
    for n in range(281):
        book.active.append([n / 4, 1])
        book.active.cell(n + 2, 1).number_format = "h:mm:ss"
    book.save(tmp_path / "log.xlsx")
    assert inspect(tmp_path / "log.xlsx").summary["net_ah"] == approx(70 * 24)
