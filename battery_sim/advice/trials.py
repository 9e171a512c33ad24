"""The lives behind a verdict. Each is aged once, and gets more packs when more are asked for."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.advice.life_tables import pack_table
from battery_sim.advice.ranking import Gain, Score, gain_pct
from battery_sim.jobs.runner import Runner
from battery_sim.lives.fleets import Fleet, FleetSpec, StudySize, age_fleets
from battery_sim.policies.policy import Policy
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.loading import load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Document

# From this length on, strings are much alike and cost most, so fewer packs are aged.
MANY_CELLS = 32


class Trial(NamedTuple):
    """A policy on the scenario with some keys changed."""

    changes: Document
    policy: Policy


def single(name: str) -> Policy:
    return Policy(name, {name: 1.0})


class Trials:
    def __init__(
        self, runner: Runner, scenario: Scenario, laws: Sequence[NamedLaw], size: StudySize
    ) -> None:
        """The scenario's own ageing law comes first."""
        self.scenario, self.laws, self.size, self._runner = scenario, list(laws), size, runner
        self._scenarios: dict[str, Scenario] = {}
        self._fleets: dict[tuple[str, str, str], Fleet] = {}
        self._wanted: dict[tuple[str, str, str], FleetSpec] = {}
        self._failed_unwatched: set[tuple[str, str, str]] = set()
        self._tables: dict[tuple[str, str, str], pd.DataFrame] = {}

    def changed(self, changes: Document) -> Scenario:
        if (key := _text(changes)) not in self._scenarios:
            self._scenarios[key] = load_scenario(self.scenario, changes)
        return self._scenarios[key]

    def want(
        self, trials: Iterable[Trial], packs: int, rough: bool = False, watched: bool = True
    ) -> None:
        """Have each live on so many packs, in the next `run`. If `rough`, under one law alone.

        Unless `watched`, it does not matter just when a pack fails its duty.
        """
        for trial in trials:
            for law in self.laws[:1] if rough else self.laws:
                key = _key(trial, law.name)
                if watched and key in self._failed_unwatched:
                    self._failed_unwatched.remove(key)
                    del self._fleets[key]
                done = len(self._fleets[key].end) if key in self._fleets else 0
                if done < packs:
                    what = self.changed(trial.changes), trial.policy, law, None, range(done, packs)
                    self._wanted[key] = FleetSpec(*what, law == self.laws[0], rough, watched)

    def run(self, trials: Iterable[Trial], packs: int, rough: bool = False) -> None:
        """Age these, and all that was wanted, side by side."""
        self.want(trials, packs, rough)
        specs, self._wanted = self._wanted, {}
        fleets = age_fleets(self._runner, list(specs.values()), self.size) if specs else []
        for key, fleet in zip(specs, fleets, strict=True):
            self._fleets[key] = (
                self._fleets[key].followed_by(fleet) if key in self._fleets else fleet
            )
            self._tables.pop(key, None)
            if not specs[key].watched and "duty" in fleet.end:
                self._failed_unwatched.add(key)

    def fleet(self, trial: Trial, law: str) -> Fleet:
        return self._fleets[_key(trial, law)]

    def packs(self, trial: Trial, law: str) -> pd.DataFrame:
        if (key := _key(trial, law)) not in self._tables:
            self._tables[key] = pack_table(trial.policy.name, self._fleets[key])
        return self._tables[key]

    def score(self, trial: Trial, law: str) -> Score:
        return Score.of_life(self.packs(trial, law))

    def is_sound(self, trials: Iterable[Trial]) -> bool:
        """Whether gains among these lives mean anything."""
        scores = [self.score(trial, self.laws[0].name) for trial in trials]
        return not any(score.unfinished or score.brief for score in scores)

    def gain(self, trial: Trial, rival: Trial, law: str) -> Gain:
        """On the packs that both have lived. Its margin covers the error of any long steps."""
        gain = self.score(trial, law).gain_pct(self.score(rival, law))
        exact = all(self.fleet(one, law).exact for one in (trial, rival))
        return gain if exact or trial == rival else gain.with_long_steps()

    def luck_alone(self, trial: Trial, rival: Trial) -> list[Gain]:
        """With only that part of each margin which more packs would narrow."""
        return [
            self.score(trial, law.name).gain_pct(self.score(rival, law.name)) for law in self.laws
        ]

    def gains(self, trial: Trial, rival: Trial) -> list[Gain]:
        return [self.gain(trial, rival, law.name) for law in self.laws]

    def gain_pct_by_law(self, trial: Trial, rival: Trial) -> dict[str, float]:
        return {law.name: self.gain(trial, rival, law.name).value for law in self.laws}

    def described(self, trial: Trial, rival: Trial) -> Document:
        """The gains, as the verdict's JSON has them."""
        gains = dict(zip((law.name for law in self.laws), self.gains(trial, rival), strict=True))
        return {
            "gain_pct_by_law": {law: gain.value for law, gain in gains.items()},
            "gain_pct_interval_by_law": {law: [gain.low, gain.high] for law, gain in gains.items()},
        }

    def range_pct(self, trial: Trial, rival: Trial) -> float:
        """The change in the energy that an everyday charge gives, in a pack of the same age."""
        return gain_pct(*(self._everyday_energy(one) + 1e-9 for one in (trial, rival))).value

    def test_pct(self, trial: Trial, rival: Trial) -> float:
        """The change in the last capacity tests, for cells of the same mean capacity."""
        fleets = [self.fleet(one, self.laws[0].name) for one in (trial, rival)]
        wh_per_ah = [
            np.array([pack.test.wh_per_ah for pack in fleet.state.packs if pack.test])
            if fleet.state.packs[0].test
            else fleet.tested_wh / fleet.capacity_ah.mean(1)
            for fleet in fleets
        ]
        return gain_pct(*(own + 1e-9 for own in wh_per_ah)).value

    def _everyday_energy(self, trial: Trial) -> Array:
        """Over the mean cell's capacity, so that a longer life does not lower it."""
        ledgers = [pack.ledger for pack in self.fleet(trial, self.laws[0].name).state.packs]
        wh_per_ah = [own.usable_wh_days / max(own.capacity_ah_days, 1e-9) for own in ledgers]
        return np.array(wh_per_ah) * self.changed(trial.changes).settings.life.charge_to_soc


def _text(changes: Document) -> str:
    return json.dumps(changes, sort_keys=True)


def _key(trial: Trial, law: str) -> tuple[str, str, str]:
    """The settings of controllers that a fixed policy does not play make no difference to it."""
    played = tuple(f"controllers.{name}." for name in trial.policy.shares) or "controllers."
    changes = {
        key: value
        for key, value in trial.changes.items()
        if key.startswith(played) or not key.startswith("controllers.")
    }
    return _text(changes), trial.policy.name, law
