"""Tables of cells as pack builders keep them."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError
from battery_sim.cells.sources import resolve_cell
from battery_sim.readers.cell_table import read_pack_table
from battery_sim.scenario.measured_pack import measured_pack
from battery_sim.scenario.settings import Pack, Settings

CAPACITIES_AH = [4.88, 4.795, 4.91]
SIX = [
    (4000, 30, 50),
    (5000, 60, 95),
    (4400, 40, 60),
    (4600, 40, 60),
    (4800, 20, 70),
    (4800, 80, 70),
]
HEADINGS = "Capacity (mAh),IR (mOhm),SOC (%)"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "cells.csv").write_text(text, encoding="utf-8")
        return tmp_path / "cells.csv"

    return save


@pytest.fixture
def positions(saved, plain):
    """The capacity, resistance and SOC of each position in the series, under some [pack] keys."""

    cell = resolve_cell(plain["cell"], Path(), "test")

    def measure(text, warning=None, **keys):
        pack, cautions = measured_pack(Settings(pack=Pack(**keys)), cell, saved(text))
        assert warning is None or re.search(warning, "\n".join(cautions))
        health = np.array(pack.capacity_factor) * (1 - np.array(pack.capacity_loss))
        ohms = 0.03 * np.array(pack.resistance_factor or np.nan) / pack.parallel
        return 5.0 * pack.parallel * health, ohms, pack.initial_soc

    return measure


def table(rows, headings=HEADINGS):
    return "\n".join([headings, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        "1,4880\n2,4795\n3,4910\n",
        "4880\n4795\n4910",
        "#1,4880\n#2,4795\n#3,4910",
        "#REF!,4880\n2,4795\n3,4910",
        "4880, 4795, 4910,\n",
        "A1;4,88\nA2;4,795\nA7;4,91",
        "1\t4.88\n2\t4.795\n5\t4.91",
        "1001,3.61,4880,31\n1002,3.65,4795,35\n1003,3.59,4910,29",
        "Tested\nx,4880mAh\ny,4795mAh\nz,4910mAh",
    ],
)
def test_a_table_without_headings_gives_its_capacities_aloud(saved, text):
    measured, cautions = read_pack_table(saved(text))
    assert measured == {"capacity_ah": approx(CAPACITIES_AH)}
    assert "has no headings: took" in cautions[0]


@pytest.mark.parametrize(
    "text", ["4880,3650\n4795,3610\n4910,3590", "4.88,3.65\n4.795,3.61", "2,880\n2,795\n2,910"]
)
def test_an_unclear_table_without_headings_is_refused(saved, text):
    with pytest.raises(InputError, match="--table-columns"):
        read_pack_table(saved(text))


@pytest.mark.parametrize("first", ["A,n/a,-", "A,dead,dead", "1,,30", "#DIV/0!,x,30"])
def test_a_first_cell_without_a_capacity_is_not_lost_in_silence(saved, first):
    try:
        _, cautions = read_pack_table(
            saved(f"Cell,Capacity (Ah),IR (mOhm)\n{first}\nB,4.8,31\nC,4.7,32\nD,4.9,30")
        )
    except InputError:
        return
    assert "took two lines as headings" in cautions[0]


def test_columns_can_be_named(saved):
    path = saved("1,4880,3650,31\n2,4795,3610,35")
    measured, _ = read_pack_table(path, "id,capacity mAh,,resistance mohm")
    assert measured == {"capacity_ah": approx([4.88, 4.795]), "resistance_ohm": [0.031, 0.035]}
    with pytest.raises(InputError, match="has 4 columns"):
        read_pack_table(path, "capacity")


def test_a_blank_resistance_takes_the_median(saved):
    text = table([(4880, 31), (4795, ""), (4910, 29)], "Capacity (mAh),IR (mOhm)")
    measured, cautions = read_pack_table(saved(text))
    assert "blank for 1 of 3 cells, first in line 3" in cautions[0]
    assert measured["capacity_ah"] == approx(CAPACITIES_AH)
    assert measured["resistance_ohm"] == approx([0.031, 0.030, 0.029])
    measured, cautions = read_pack_table(saved(text.replace(",31", ",").replace(",29", ",-")))
    assert "found no resistance" in cautions[0]
    assert measured == {"capacity_ah": approx(CAPACITIES_AH)}


@pytest.mark.parametrize("name", ["ACIR 1kHz", "AC resistance", "IR @ 1 kHz", "Impedance"])
def test_a_resistance_at_1_khz_sets_only_the_differences(positions, name):
    rows, headings = [(4880, 14), (4795, 21), (4910, 7)], f"Capacity (mAh),{name} (mOhm)"
    assert positions(table(rows, headings), "1 kHz")[1] == approx([0.03, 0.045, 0.015])
    with_dc = table([(*row, 40) for row in rows], f"{headings},DCIR 10 s (mOhm)")
    assert positions(with_dc)[1] == approx([0.04] * 3)


def test_groups_add_capacities_and_conductances(positions):
    labelled = list(zip(["G1", "G1", "G2", "G2", "G10", "G10"], SIX, strict=True))
    by_column = [(name, *row) for name, row in random.Random(0).sample(labelled, 6)]
    for text, keys in [
        (table(SIX), {"series": 3}),
        (table(by_column, f"Group,{HEADINGS}"), {"series": 3}),
        (table([*by_column, ("", 900, 99, 5)], f"Parallel group,{HEADINGS}"), {}),
    ]:
        capacity_ah, resistance_ohm, soc = positions(text, parallel=2, **keys)
        assert capacity_ah == approx([9.0, 9.0, 9.6])
        assert resistance_ohm == approx([0.02, 0.02, 0.016])
        assert soc == approx([0.75, 0.6, 0.7])


@pytest.mark.parametrize(
    "text", ["4000,5000\n4400,4600\n4800,4800", "4000;4400;4800\n5000;4600;4800"]
)
def test_a_grid_of_capacities_has_a_line_for_each_group(positions, text):
    assert positions(text, series=3, parallel=2)[0] == approx([9.0, 9.0, 9.6])


def test_a_row_may_stand_for_a_group_of_equal_cells(positions):
    capacity_ah = positions(table(SIX), r"6s2p.*pack.series = 3", parallel=2)[0]
    assert capacity_ah == approx([row[0] / 500 for row in SIX])


def test_a_table_that_does_not_fit_the_pack_is_refused(positions):
    with pytest.raises(InputError, match=r"has 6 cells.*Set pack.parallel = 2"):
        positions(table(SIX), series=3)
    with pytest.raises(InputError, match="names 3 groups"):
        rows = [(n // 2, *row) for n, row in enumerate(SIX)]
        positions(table(rows, f"Bank,{HEADINGS}"), series=2, parallel=2)


def test_random_tables_are_read_right(saved):
    rng = random.Random(0)
    for _ in range(100):
        count = rng.randint(2, 12)
        capacity_ah = np.array([rng.randint(1800, 3400) for _ in range(count)]) / 1000
        resistance_ohm = np.array([rng.randint(250, 900) for _ in range(count)]) / 10_000
        capacity = rng.choice([("Capacity (mAh)", 1e3), ("cap_ah", 1), ("Capacity", 1e3)])
        resistance = rng.choice([("IR [mΩ]", 1e3), ("resistance/ohm", 1), ("DCIR", 1e3)])
        columns = {
            capacity[0]: [f"{x:g}" for x in capacity_ah * capacity[1]],
            resistance[0]: [f"{x:g}" for x in resistance_ohm * resistance[1]],
        }
        for decoy in rng.sample(["Cell", "Rated capacity (mAh)", "Voltage (V)", "Mass (g)"], 2):
            columns[decoy] = [str(rng.randint(1, 4000)) for _ in range(count)]
        names = rng.sample(list(columns), len(columns))
        separator, decimal = rng.choice([",.", ";,", "\t."])
        rows = [
            map(rng.choice([str, str.lower]), names),
            *zip(*map(columns.get, names), strict=True),
        ]
        text = "\n".join(map(separator.join, rows)).replace(".", decimal)
        try:
            measured, _ = read_pack_table(saved(text))
        except InputError as refusal:
            assert "decimal or a thousands mark" in str(refusal)
        else:
            assert measured["capacity_ah"] == approx(capacity_ah)
            assert measured["resistance_ohm"] == approx(resistance_ohm)
