"""Lifetime simulations that a verdict needs, each run on first use and then kept."""

import copy
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from battery_sim.advice.life_tables import pack_table
from battery_sim.advice.ranking import Gain, Score, gain_pct, measure_of
from battery_sim.jobs.runner import Runner
from battery_sim.lives.ceiling import fleet_ceiling_wh
from battery_sim.lives.fleets import Fleet, FleetSpec, StudySize, age_fleets
from battery_sim.policies.policy import Policy
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.loading import load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import ByLaw, Changes, Gains
from battery_sim.support.arrays import Array

# From this length on, strings are much alike and cost most, so fewer packs are aged.
MANY_CELLS = 32

_Key = tuple[str, str, str]


class Trial(NamedTuple):
    """A policy on the scenario with some keys changed."""

    changes: Changes
    policy: Policy


def single(name: str) -> Policy:
    return Policy(name, {name: 1.0})


class Trials:
    """Any life may be asked for. `want` and `run` age many side by side, or on more packs."""

    def __init__(
        self,
        runner: Runner,
        scenario: Scenario,
        laws: Sequence[NamedLaw],
        size: StudySize,
        first_packs: int = 1,
    ) -> None:
        """The scenario's own ageing law comes first. A life starts with `first_packs` packs."""
        self.scenario, self.laws, self.size, self._runner = scenario, tuple(laws), size, runner
        self.own_law, self.first_packs = laws[0], first_packs
        self._scenarios: dict[str, Scenario] = {}
        self._fleets: dict[_Key, Fleet] = {}
        self._wanted: dict[_Key, FleetSpec] = {}
        self._failed_unwatched: set[_Key] = set()
        self._tables: dict[_Key, pd.DataFrame] = {}

    def where_finished(self, trials: Sequence[Trial]) -> Self:
        """The same lives, without the other laws under which one of these is unfinished.

        Such a law says nothing about gains. The scenario's own law always stays.
        """
        view = copy.copy(self)
        finished = [
            law
            for law in self.laws[1:]
            if not any(self.score(trial, law).unfinished for trial in trials)
        ]
        view.laws = (self.own_law, *finished)
        return view

    def changed(self, changes: Changes) -> Scenario:
        if (key := _text(changes)) not in self._scenarios:
            self._scenarios[key] = load_scenario(self.scenario, changes)
        return self._scenarios[key]

    def want(
        self, trials: Iterable[Trial], packs: int, rough: bool = False, watched: bool = True
    ) -> None:
        """Age each on so many packs with the next batch. If `rough`, under the own law alone.

        Unless `watched`, it does not matter just when a pack fails its duty.
        """
        for trial in trials:
            for law in self.laws[:1] if rough else self.laws:
                self._want(trial, law, packs, rough, watched)

    def run(self, trials: Iterable[Trial], packs: int, rough: bool = False) -> None:
        """Age these, and all that was wanted, side by side."""
        self.want(trials, packs, rough)
        self._age_wanted()

    def _want(self, trial: Trial, law: NamedLaw, packs: int, rough: bool, watched: bool) -> None:
        key = _key(trial, law)
        if watched and key in self._failed_unwatched:
            self._failed_unwatched.remove(key)
            del self._fleets[key]
        done = len(self._fleets[key].end) if key in self._fleets else 0
        if key in self._wanted:
            packs = max(packs, done + len(self._wanted[key].numbers or ()))
        if done < packs:
            shares = trial.policy.shares
            policy = single(min(shares)) if len(shares) == 1 else trial.policy
            what = self.changed(trial.changes), policy, law, None, range(done, packs)
            self._wanted[key] = FleetSpec(*what, law == self.own_law, rough, watched)

    def _age_wanted(self) -> None:
        specs = dict(self._wanted)
        self._wanted.clear()
        fleets = age_fleets(self._runner, list(specs.values()), self.size) if specs else []
        for key, fleet in zip(specs, fleets, strict=True):
            self._fleets[key] = (
                self._fleets[key].followed_by(fleet) if key in self._fleets else fleet
            )
            self._tables.pop(key, None)
            if not specs[key].watched and "duty" in fleet.end:
                self._failed_unwatched.add(key)

    def fleet(self, trial: Trial, law: NamedLaw | None = None) -> Fleet:
        """Under the scenario's own law, unless another is given."""
        law = law or self.own_law
        if (key := _key(trial, law)) not in self._fleets:
            self._want(trial, law, self.first_packs, rough=False, watched=True)
            self._age_wanted()
        return self._fleets[key]

    def packs(self, trial: Trial, law: NamedLaw | None = None) -> pd.DataFrame:
        """A row for each pack that has lived."""
        fleet = self.fleet(trial, law)
        if (key := _key(trial, law or self.own_law)) not in self._tables:
            self._tables[key] = pack_table(trial.policy.name, fleet)
        return self._tables[key]

    def paired(
        self, trial: Trial, rival: Trial, law: NamedLaw
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of only those packs that have lived under both."""
        mine, theirs = self.packs(trial, law), self.packs(rival, law)
        return mine[: len(theirs)], theirs[: len(mine)]

    def score(self, trial: Trial, law: NamedLaw | None = None) -> Score:
        return Score.of_life(self.packs(trial, law))

    def are_comparable(self, trials: Iterable[Trial]) -> bool:
        """Whether these lives have ended, and were long enough for a gain to mean anything."""
        return not any(score.unfinished or score.brief for score in map(self.score, trials))

    def gain(self, trial: Trial, rival: Trial, law: NamedLaw) -> Gain:
        """On the packs that both have lived. Its margin covers the error of any long steps."""
        gain = self.score(trial, law).gain_pct(self.score(rival, law))
        exact = all(self.fleet(one, law).exact for one in (trial, rival))
        return gain if exact or trial == rival else gain.with_long_steps()

    def gains(self, trial: Trial, rival: Trial) -> list[Gain]:
        return [self.gain(trial, rival, law) for law in self.laws]

    def gains_with_sampling_error(self, trial: Trial, rival: Trial) -> list[Gain]:
        """With only that part of each margin which more packs would narrow."""
        return [self.score(trial, law).gain_pct(self.score(rival, law)) for law in self.laws]

    def gain_pct_by_law(self, trial: Trial, rival: Trial) -> ByLaw:
        return {law.name: self.gain(trial, rival, law).value for law in self.laws}

    def summarised(self, trial: Trial, rival: Trial) -> Gains:
        gains = {law.name: self.gain(trial, rival, law) for law in self.laws}
        return {
            "gain_pct_by_law": {law: gain.value for law, gain in gains.items()},
            "gain_pct_interval_by_law": {law: [gain.low, gain.high] for law, gain in gains.items()},
            "measure_by_law": {
                law.name: measure_of(*self.paired(trial, rival, law)) for law in self.laws
            },
        }

    def range_pct(self, trial: Trial, rival: Trial) -> float:
        """The change in the energy that an everyday charge gives, in a pack of the same age."""
        return gain_pct(*(self._everyday_energy(one) + 1e-9 for one in (trial, rival))).value

    def test_pct(self, trial: Trial, rival: Trial) -> float:
        """The change in the last capacity tests, for cells of the same mean capacity."""
        return gain_pct(self._tested_wh_per_ah(trial), self._tested_wh_per_ah(rival)).value

    def ceiling_pct(self, trial: Trial, rival: Trial) -> float | None:
        """The most that `test_pct` could be for these cells. None if no controller can steer."""
        fleet = self.fleet(trial)
        if (most_wh := fleet_ceiling_wh(self.changed(trial.changes), fleet, self.own_law)) is None:
            return None
        return gain_pct(most_wh / fleet.capacity_ah.mean(1), self._tested_wh_per_ah(rival)).value

    def _tested_wh_per_ah(self, trial: Trial) -> Array:
        fleet = self.fleet(trial)
        if fleet.state.packs[0].test:
            return np.array([pack.test.wh_per_ah for pack in fleet.state.packs if pack.test]) + 1e-9
        return fleet.tested_wh / fleet.capacity_ah.mean(1) + 1e-9

    def _everyday_energy(self, trial: Trial) -> Array:
        """Divided by the mean cell's capacity, so that a longer life does not lower it."""
        ledgers = [pack.ledger for pack in self.fleet(trial).state.packs]
        wh_per_ah = [own.usable_wh_days / max(own.capacity_ah_days, 1e-9) for own in ledgers]
        return np.array(wh_per_ah) * self.changed(trial.changes).settings.life.charge_to_soc


def _text(changes: Mapping[str, object]) -> str:
    return json.dumps(changes, sort_keys=True)


def _key(trial: Trial, law: NamedLaw) -> _Key:
    """The settings of controllers that a fixed policy does not play make no difference to it."""
    played = tuple(f"controllers.{name}." for name in trial.policy.shares) or "controllers."
    changes = {
        key: value
        for key, value in trial.changes.items()
        if key.startswith(played) or not key.startswith("controllers.")
    }
    return _text(changes), _text(trial.policy.shares or {"learner": trial.policy.name}), law.name
