from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from battery_sim import load_result, load_scenario
from battery_sim.advice.verdict import judge
from battery_sim.lives.fleets import Fleet, StudySize
from battery_sim.lives.saved_state import FleetState, Ledger, PackLife, Sample
from battery_sim.policies.policy import Policy
from battery_sim.result import up_to_date
from battery_sim.support.validation import plain

from .paper_lives import OWN


class Lives(NamedTuple):
    """What some made-up packs of four cells came to."""

    kwh: tuple[float, ...] = (100.0, 200.0, 300.0)
    years: float = 4.0
    end: str = "capacity"
    usable_kwh: float = 2.0
    loss_kwh: float = 1.0
    unserved_kwh: float = 0.0
    exact: bool = True
    spread: tuple[float, float] = (0.01, 0.01)  # of SOC, at the start and at the end
    credit: float = 1.0  # for outliving the study
    days_per_kwh: float = 0.0  # in place of `years`, for packs whose lives differ


def fleet_of(lives, shares, numbers=None):
    days, picks = round(365.25 * lives.years), shares or {"soc": 1.0, "wear": 1.0}
    still = dict.fromkeys(("rc_v", "damage", "calendar_damage", "temperature_c"), [0.0] * 4)
    packs = [
        PackLife(
            **still,
            soc=[0.5] * 4,
            soc_estimate=[0.5] * 4,
            days=round(lives.days_per_kwh * kwh) or days,
            delivered_j=3.6e6 * kwh,
            unserved_j=3.6e6 * lives.unserved_kwh,
            balancer_loss_j=3.6e6 * lives.loss_kwh,
            recent_unserved_share=0.0,
            max_soc_spread=max(lives.spread),
            soc_spread=lives.spread[1],
            ledger=Ledger(
                days=days,
                usable_wh_days=1e3 * lives.usable_kwh * days,
                cycles=days / 2,
                km=40.0 * days,
                capacity_ah_days=4.5 * days,
            ),
            picks=picks,
        )
        for kwh in (
            lives.kwh if numbers is None else np.take(lives.kwh, numbers, mode="wrap").tolist()
        )
    ]
    *history, last = (
        Sample(
            day=round(part * days),
            capacity_ah=[5.0 - part, 5.0, 5.0, 5.0],
            resistance_ohm=[0.03] * 4,
            soc=[0.1, 0.1, 0.1, 0.1 + float(np.interp(part, [0, 1], lives.spread))],
            usable_wh=1e3 * lives.usable_kwh,
            delivered_j=3.6e6 * lives.kwh[0] * part,
            balancer_loss_j=0.0,
            picks={name: part * n for name, n in picks.items()},
        )
        for part in (0.0, 0.5, 0.75, 1.0)
    )
    loss = np.tile([0.2, 0.1, 0.1, 0.1], (len(packs), 1))
    state = FleetState(shares=shares, packs=packs, history=history)
    ends, ones = [lives.end] * len(packs), np.ones(len(packs))
    return Fleet(
        state, last, loss, 5.0 * (1.0 - loss), ends, lives.exact, 1500.0 * ones, lives.credit * ones
    )


@pytest.fixture
def made_up(monkeypatch):
    """Stands in for ageing. It takes a function of (policy, law, settings), giving Lives' keys."""

    def install(outcome):
        def age_fleets(_, specs, size):
            return [
                fleet_of(
                    Lives(**outcome(spec.policy.name, spec.law.name, spec.scenario.settings)),
                    spec.policy.shares,
                    spec.numbers,
                )
                for spec in specs
            ]

        for module in ("studies.life", "advice.trials"):
            monkeypatch.setattr(f"battery_sim.{module}.age_fleets", age_fleets)
        # These lives have no real cells to work out a ceiling from.
        monkeypatch.setattr(
            "battery_sim.advice.trials.fleet_ceiling_wh",
            lambda _, fleet, law: 1.02 * fleet.tested_wh,
        )

    return install


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Four cells on a short log, which loads much faster than the drive cycles."""
    log = tmp_path_factory.mktemp("demand") / "trip.csv"
    log.write_text("time [s],power [W]\n0,10\n600,10\n")
    return {"demand": {"sources": [{"file": str(log), "discharge": "positive"}]}}


@pytest.fixture(scope="session")
def said():
    """A result's text on one line, once it is seen to suit a terminal."""

    def text(result):
        whole = str(result)
        assert max(map(len, whole.splitlines())) <= 80
        assert not any(odd in whole for odd in ("e+0", "e-0", " nan", "None"))
        return " ".join(whole.split())

    return text


@pytest.fixture
def judged(made_up, small):
    """A stored run, with the verdict on lives that are given by policy, or by policy and law.

    `lives` may also be a function of those and the scenario's settings.
    """

    def result(lives, everyone=None, overrides=None, packs=(3, 3), seed=0):
        def by_name(name, law, _):
            return lives.get((name, law)) or lives.get(name) or everyone or {}

        made_up(lives if callable(lives) else by_name)
        scenario = load_scenario(
            small | {"cell": {"source": "lfp"}, "ageing": {"law": OWN}}, overrides
        )
        learned = Policy("learned", {"none": 0.5, "bleed-soc": 0.5})
        found = judge(None, scenario, learned, StudySize(packs[1], seed=seed), packs[0])
        stored = up_to_date(load_result(Path(__file__).parent / "format_1" / "run.json"))
        summary = stored.summary | plain(found.summary) | {"warnings": ["Mind the gap."] * 30}
        return replace(stored, summary=summary, tables=stored.tables | found.tables)

    return result
