"""A user's own law, and a new duty: neither needs an edit to the engine."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import battery_sim
from battery_sim import InputError, age
from battery_sim.lives.duties import DUTIES
from battery_sim.physics.ageing import sanyo_nmc
from battery_sim.scenario.days import Day, Segment

TOY = """
TESTED = {"temperature_c": (10, 30)}

def step(wear, day):
    return wear._replace(
        calendar_loss=wear.calendar_loss + 1e-5 * day.mean(day.temperature_c) * day.days,
        cycle_loss=wear.cycle_loss + 1e-3 * day.full_cycles,
        cycle_growth=0.01 * (wear.memory + day.days),
        memory=wear.memory + day.days,
    )
"""
STORED = {"time_s": [0, 10 * 86400], "soc": [0.5, 0.5], "temperature_c": [20, 20]}


@pytest.fixture
def written(tmp_path):
    def write(source):
        (tmp_path / "mine.py").write_text(source)
        return tmp_path / "mine.py"

    return write


def loss_of(result):
    return result.summary["policies"]["none"]["capacity_loss"][0]


def test_a_file_is_a_law_in_age_and_is_held_to_its_tests(written):
    summary = age(written(TOY), STORED | {"temperature_c": [45, 45]}).summary
    assert summary["law"] == "mine.py"
    assert summary["capacity"] == pytest.approx(1.0 - 1e-5 * 30 * 10)
    assert summary["resistance"] == pytest.approx(1.1)
    assert "100 % of the time is outside 10 to 30 °C" in summary["warnings"][0]


def test_any_callable_is_a_law_in_age():
    def step(wear, day, rate):
        return wear._replace(other_loss=wear.other_loss + rate * day.days)

    assert age(partial(step, rate=0.01), STORED).summary["capacity"] == pytest.approx(0.9)


@pytest.mark.parametrize("exact", [True, False])
def test_a_file_is_a_law_in_life(bench, live, written, monkeypatch, exact):
    monkeypatch.setattr("battery_sim.lives.fleets.is_short", lambda *_: False)
    lived = live(bench(written(TOY)), 5, exact)
    assert lived.summary["policies"]["none"]["exact"] == exact
    # Each day has two cycles of 0.6 capacities, at 25 °C.
    assert loss_of(lived) == pytest.approx(5 * (1e-5 * 25 + 1e-3 * 1.2), rel=0.005)
    assert lived.tables["cells"]["resistance_ohm"].iloc[-1] == pytest.approx(0.00105)


def test_a_life_under_an_own_law_resumes_with_its_memory(bench, live, written, tmp_path):
    scenario = bench(written(TOY))
    live(scenario, 2).save(tmp_path / "young")
    resumed = battery_sim.life(resume=tmp_path / "young", days=3, exact=True, workers=1)
    whole = live(scenario, 5)
    assert resumed.documents["life-state"]["policies"] == whole.documents["life-state"]["policies"]
    with pytest.raises(InputError, match=r"another ageing\.law"):
        battery_sim.life(bench("lg-m50"), resume=tmp_path / "young", days=1)


def test_a_copy_of_a_built_in_law_is_a_law(written, cycling):
    history = cycling((2, 70, 0.1, 0.9, 1.0, 1.0, 2))
    copied = age(written(Path(sanyo_nmc.__file__).read_text()), history).summary
    assert copied["capacity"] == age("sanyo-nmc", history).summary["capacity"]


KNEE = """
import numpy as np

def step(wear, day):
    return wear._replace(other_loss=wear.other_loss + 1e-4 * day.days * np.exp(9 * wear.other_loss))
"""


def test_a_law_with_a_knee_is_not_run_past_the_end_of_a_cell(bench, live, written):
    assert age(written(KNEE), STORED).summary["capacity"] == pytest.approx(0.999, abs=1e-5)
    lived = live(bench(written(KNEE), pack__capacity_loss=0.1), 1)
    assert loss_of(lived) == pytest.approx(0.1 + 1e-4 * np.exp(0.9))


def test_a_new_cell_starts_at_zero_under_a_law_that_waits():
    def step(wear, day):
        days = wear.memory + day.days
        return wear._replace(memory=days, other_loss=0.01 * np.maximum(days - 8.0, 0.0))

    assert age(step, STORED).summary["capacity"] == pytest.approx(0.98)


def test_a_law_that_works_in_place_spoils_nothing():
    def step(wear, day):
        cycles = day.full_cycles
        cycles += 1.0
        return wear

    assert age(step, STORED).summary["full_cycles"] == 0.0


STEP = "def step(wear, day):\n    return "


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def step(wear day): pass", "line 1: not valid Python"),
        ("\nimport nowhere", "line 2: importing the file raised"),
        ("def fade(wear, day): pass", "has no function step"),
        (STEP + "day.dod", "line 2: the ageing law raised .*dod"),
        (STEP + "0.1", r"must return wear\._replace"),
        (STEP + "wear._replace(cycle_loss=day.soc)", r"day\.mean"),
        (STEP + "wear._replace(cycle_loss=-0.1)", "negative cycle_loss"),
        (STEP + "wear._replace(memory=1 / wear.memory)", "memory that is not a finite"),
        (STEP + "wear._replace(cycle_loss=day.damage)", "not a finite"),
        (STEP + "wear\nTESTED = {'soc': (0, 1)}", "TESTED must be .*temperature_c"),
        (STEP + "wear\nTESTED = {'depth': (1, 0)}", "TESTED must be"),
        (STEP + "wear\nTESTED = 3", "TESTED must be"),
    ],
)
def test_a_faulty_law_is_explained(bench, live, written, source, words):
    with pytest.raises(InputError, match=rf"mine\.py.*{words}"):
        age(written(source), STORED)
    with pytest.raises(InputError, match=rf"mine\.py.*{words}"):
        live(bench(written(source)), 1)


@pytest.mark.parametrize(("law", "words"), [("lg-m5", "lg-m50"), ("gone.py", "cannot read")])
def test_a_law_that_is_not_there_is_explained(law, words):
    with pytest.raises(InputError, match=words):
        age(law, STORED)


class EveryOtherDay:
    """A toy duty: 2 Ah out and back in on even days, and nothing on odd ones."""

    one_way_segments = False
    counts_net_energy, max_unserved_share = True, 0.05

    def __init__(self, scenario):
        self.cautions = ["This is a toy."]

    def day(self, number, calendar, streams):
        amps = np.full((60, 1), 0.0 if number % 2 else 2.0)
        rest = Segment("rest", 60.0, np.zeros((22 * 60, 1)))
        return Day([Segment("load", 60.0, amps), Segment("charge", 60.0, -amps), rest], 15.0)


def test_a_toy_duty_and_a_toy_law_plug_in(bench, live, written, monkeypatch):
    monkeypatch.setitem(DUTIES, "toy", EveryOtherDay)
    lived = live(bench(written(TOY), life__duty="toy", environment__ambient_c=15.0), 6)
    summary = lived.summary["policies"]["none"]
    assert summary["cycles"] == pytest.approx(3 * 0.4)
    # The OCV falls in a line from 4.1 to 3.75 V over those 2 Ah.
    assert summary["delivered_kwh"] == pytest.approx(3 * 2.0 * 3.925e-3, rel=0.002)
    assert loss_of(lived) == pytest.approx(6 * 1e-5 * 15 + 1e-3 * 1.2, rel=0.002)
    assert "This is a toy." in lived.summary["warnings"]
