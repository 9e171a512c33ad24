"""An effect with state is declared once, and the engine, long steps and saved lives follow."""

import json
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, life, load_scenario, simulate
from battery_sim.engine import effect_calls
from battery_sim.engine.effects import EFFECTS, Effect
from battery_sim.support.compiling import inline

SCENARIO = {"pack.series": 2, "life.episodes_per_trip": 1}


class Film:
    """A toy: the charge put in grows a film, which takes a voltage off the cell."""

    film_v: float


class Growth(NamedTuple):
    v_per_as: float


@inline
def grow(cell, own, pack, growth):
    own.film_v += growth.v_per_as * max(-pack.string_a - cell.drawn_a, 0.0) * pack.held_s


@inline
def film_v(own):
    return own.film_v


V_PER_AH = 1e-3
FILM = Effect(Film, lambda scenario, step_s: Growth(V_PER_AH / 3600.0), grow, film_v)


@pytest.fixture
def with_film(monkeypatch):
    return lambda: monkeypatch.setattr(effect_calls, "EFFECTS", [*EFFECTS, FILM])


def films_v(result):
    packs = result.documents["life-state"]["policies"]["none"]["packs"]
    return np.array([pack["film_v"] for pack in packs])


def live(days, **arguments):
    return life(load_scenario("worn", SCENARIO), policies="none", packs=2, days=days, **arguments)


def test_an_effect_moves_the_voltage_as_its_closed_form_says(with_film, plain, steady):
    plain["pack"]["initial_soc"] = 0.3
    before = simulate(plain, demand=steady(-2.0, 1800.0)).summary["cells"]["voltage_v"]
    with_film()
    after = simulate(plain, demand=steady(-2.0, 1800.0)).summary["cells"]["voltage_v"]
    assert np.subtract(before, after) == approx([V_PER_AH * 1.0] * 4, rel=1e-6)


@pytest.mark.parametrize("long_steps", [False, True])
def test_an_effect_survives_a_resume(with_film, monkeypatch, tmp_path, long_steps):
    monkeypatch.setattr("battery_sim.lives.fleets.is_short", lambda *_: not long_steps)
    with_film()
    first, whole = live(8, out=tmp_path), live(16)
    resumed = life(resume=tmp_path, days=8)
    assert whole.summary["policies"]["none"]["exact"] != long_steps
    assert (films_v(whole) > 1.5 * films_v(first)).all()
    assert resumed.documents == whole.documents


def test_an_effect_does_the_same_in_long_steps(with_film, monkeypatch):
    monkeypatch.setattr("battery_sim.lives.fleets.is_short", lambda *_: False)
    without = live(16).summary["policies"]["none"]["delivered_kwh"]
    with_film()
    long, exact = live(16), live(16, exact=True)
    assert films_v(exact).min() > 0.005
    assert films_v(long) == approx(films_v(exact), rel=0.02)
    # A lower voltage takes more current for the same power, and the film is felt in both.
    cycles = [result.summary["policies"]["none"]["cycles"] for result in (long, exact)]
    assert cycles[0] == approx(cycles[1], rel=0.01)
    assert long.summary["policies"]["none"]["delivered_kwh"] != without


def test_a_life_saved_before_an_effect_existed_resumes_with_it_at_zero(with_film):
    first = live(2)
    with_film()
    assert films_v(life(resume=first, days=2)) == approx(films_v(live(2)), rel=0.5)


def test_the_state_of_an_unknown_effect_is_refused(tmp_path):
    live(1, out=tmp_path)
    state = json.loads((tmp_path / "life-state.json").read_text())
    state["policies"]["none"]["packs"][0]["film_v"] = [0.0, 0.0]
    (tmp_path / "life-state.json").write_text(json.dumps(state))
    with pytest.raises(InputError, match="unknown key film_v"):
        life(resume=tmp_path)
