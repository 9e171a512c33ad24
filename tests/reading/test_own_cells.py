"""What `init` makes of a table of cells: their groups, their rating, and the keys it replaces."""

import csv

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, init, load_scenario
from battery_sim.scenario.own_cells import even_groups
from battery_sim.scenario.packs import draw_packs

SIX = "mAh\n2000\n2100\n2200\n2300\n2400\n2500\n"


@pytest.fixture
def started(tmp_path):
    def start(text, **arguments):
        (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
        path = init(
            tmp_path / "bike.toml", example="ebike", cells=tmp_path / "mine.csv", **arguments
        )
        return load_scenario(path)

    return start


def groups_ah(scenario):
    pack = scenario.settings.pack
    health = np.array(pack.capacity_factor) * (1 - np.array(pack.capacity_loss))
    return scenario.cell.capacity_ah * health


def said(caplog):
    return " ".join(caplog.text.split())


@pytest.mark.parametrize(("series", "parallel"), [(13, 4), (7, 3), (1, 5), (500, 200)])
def test_groups_are_of_equal_count_and_nearly_equal_capacity(series, parallel):
    capacity_ah = np.random.default_rng(0).uniform(1.6, 2.5, series * parallel)
    groups = even_groups(capacity_ah, series)
    totals_ah = np.bincount(groups, capacity_ah)
    assert np.bincount(groups).tolist() == [parallel] * series
    assert np.ptp(totals_ah) < 0.02 * totals_ah.mean()


def test_swaps_mend_what_dealing_leaves_uneven():
    capacity_ah = np.array([9.0, 7, 6, 5, 4, 1])  # Dealt, they make 15 and 17.
    assert np.bincount(even_groups(capacity_ah, 2), capacity_ah).tolist() == [16, 16]


def test_row_order_is_stated(started, caplog):
    assert groups_ah(started(SIX, series=3)) == approx([4.1, 4.5, 4.9])
    assert "row order, 2 at a time: the groups hold 4,100 to 4,900 mAh" in said(caplog)
    assert "--arrange" in said(caplog)


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (SIX, {"series": 3}),
        (SIX.removeprefix("mAh\n"), {"series": 3}),
        ("2000,2100\n2200,2300\n2400,2500", {"series": 3}),
        ("Cell;Capacity\n;[Ah]\n1;2,0\n2;2,1\n3;2,2\n4;2,3\n5;2,4\n6;2,5", {"parallel": 2}),
        ("Group,mAh\n1,2000\n1,2100\n2,2200\n2,2300\n3,2400\n3,2500\n,1500", {}),
        ("2;1\n2.1;1\n2.2;2\n2.3;2\n2.4;3\n2.5;3", {"table_columns": "capacity Ah,group"}),
    ],
)
def test_any_table_is_arranged(started, caplog, text, arguments):
    scenario = started(text, arrange=True, **arguments)
    assert scenario.settings.pack.table == "bike-cells.csv"
    assert groups_ah(scenario) == approx([4.5] * 3)
    assert "4,500 to 4,500 mAh, against 4,100 to 4,900 mAh" in said(caplog)


def test_the_copy_keeps_every_column_and_its_text_stays_text(started, tmp_path):
    text = 'Cell,mAh,IR mΩ,Drop V,Notes\nA,2000,50,-0.02,=1+1\nB,2100,-,0,"dent, top"\n'
    started(text + "C,2200,60,0,+ end rusty\nD,2300,55,0,\n", series=2, arrange=True)
    copy = (tmp_path / "bike-cells.csv").read_text(encoding="utf-8-sig")
    assert list(csv.reader(copy.splitlines())) == [
        ["Cell", "mAh", "IR mΩ", "Drop V", "Notes", "Group"],
        ["A", "2000", "50", "-0.02", "'=1+1", "1"],
        ["B", "2100", "-", "0", "dent, top", "2"],
        ["C", "2200", "60", "0", "'+ end rusty", "2"],
        ["D", "2300", "55", "0", "", "1"],
    ]


def test_the_copy_overwrites_nothing(started, tmp_path):
    (tmp_path / "bike-cells.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        started(SIX, series=3, arrange=True)
    assert (tmp_path / "bike-cells.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (SIX, {"arrange": True}, "needs cells in parallel"),
        (SIX, {"arrange": True, "series": 2, "parallel": 2}, "has 6 cells"),
        ("IR mOhm\n50\n60\n55\n52", {"arrange": True, "series": 2}, "column of capacities"),
        ("mAh\n2500\n100\n100\n100", {"arrange": True, "series": 2}, "Check that row"),
        (SIX, {"kwh": 0.5}, "Leave out --kwh"),
    ],
)
def test_a_refusal_leaves_no_file(started, tmp_path, text, arguments, message):
    with pytest.raises(InputError, match=message):
        started(text, **arguments)
    assert [file.name for file in tmp_path.iterdir()] == ["mine.csv"]


@pytest.mark.parametrize(
    ("ratings", "rating_ah", "words"),
    [
        ((2600, 2200), 2.4, "as the mean of 'Rated (mAh)'"),
        ((9900, 9900), 2.1, "Did not use 'Rated (mAh)', since some cells test far from it"),
        ((2600, "?"), 2.1, "Did not use 'Rated (mAh)', since some of it is no number"),
    ],
)
def test_a_column_of_ratings_is_used_if_it_is_sound(started, caplog, ratings, rating_ah, words):
    scenario = started("Cell,Rated (mAh),Tested mAh\n1,{},2100\n2,{},2000\n".format(*ratings))
    assert scenario.cell.capacity_ah == approx(rating_ah)
    assert groups_ah(scenario) == approx([2.1, 2.0])
    assert words in said(caplog)


def test_only_keys_with_no_effect_are_dropped(started):
    scenario = started("mAh,IR mOhm\n2000,50\n2100,60\n")
    dropped = {"capacity_loss": 0.12, "loss_spread": 0.02, "resistance_spread": 0.1}
    assert not dropped.keys() & scenario.values["pack"].keys()
    assert "soc_spread" in scenario.values["pack"]
    restored = load_scenario(scenario, {f"pack.{key}": value for key, value in dropped.items()})
    one, other = (vars(draw_packs(each.settings)) for each in (scenario, restored))
    assert all(np.array_equal(one[key], other[key]) for key in one)
