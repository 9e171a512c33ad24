"""A word that is added to the vocabulary once is known to every reader."""

import pandas as pd
import pytest
from pytest import approx

from battery_sim.readers import vocabulary
from battery_sim.readers.ageing_tests.columns import Columns
from battery_sim.readers.bms_log.reshaping import net_current
from battery_sim.readers.cell_test import find_branches
from battery_sim.readers.demand_log.reading import read_demand
from battery_sim.readers.formats import read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import parse_heading
from battery_sim.readers.vocabulary import Words

DIRECTIONS = [(word, "charge") for word in vocabulary.DISCHARGE.text.split()]
DIRECTIONS += [("discharge", word) for word in vocabulary.CHARGE.text.split()]


def table(columns):
    return read_table(pd.DataFrame(columns))


@pytest.mark.parametrize(("out", "into"), DIRECTIONS)
def test_every_reader_knows_every_word_for_a_direction(out, into):
    meter = {"time_s": [0, 60, 120], f"{into} [W]": [0, 0, 30], f"{out} [W]": [50, 50, 0]}
    assert read_demand(pd.DataFrame(meter)).profile.values == approx([50, 50, -30])

    tester = {"time_s": [0, 1, 2, 3], "current_a": [-2, -2, 1, 1], "state": [out, out, into, into]}
    assert read_demand(pd.DataFrame(tester)).profile.values == approx([2, 2, -1, -1])

    bms = table({f"{into} current [A]": [0, 3], f"{out} current [A]": [5, 0]})
    assert bms.numbers(net_current(bms, ReadOptions()))[0] == approx([5, -3])

    ocv = table({"soc": [0, 1], f"{into} [V]": [3.1, 4.2], f"{out} [V]": [3.0, 4.1]})
    assert find_branches(ocv).discharge_v == approx([3.0, 4.1])

    ageing = Columns(table({f"{into} rate": [0.5], f"{out} rate": [1.0]}))
    assert ageing.at == {"charge_c_rate": 0, "discharge_c_rate": 1}


def test_a_list_holds_whole_words_unless_it_has_a_star():
    known = Words(Words("soc"), "volt* *temp*")
    assert all(word in known for word in ("soc", "volts", "celltemps"))
    assert not any(word in known for word in ("socket", "millivolt", "tem", ""))


def test_only_mentions_looks_into_brackets_and_cut_words():
    for text, word in (("Cell 1 (max)", "max"), ("SoH 1", "soh")):
        heading = parse_heading(text)
        assert heading.mentions(Words(word)) and not heading.has(Words(word))
