"""Compare the best bleed rule with its rivals, after the no-cost settings are applied."""

import copy
from typing import Self

import numpy as np

from battery_sim.advice.free_settings import BleedRule, tuned_keys
from battery_sim.advice.life_tables import final_shares
from battery_sim.advice.ranking import (
    LEAST_GAIN_PCT,
    Gain,
    median_of,
    packs_needed,
    still_in_the_race,
)
from battery_sim.advice.trials import MANY_CELLS, Trial, Trials, single
from battery_sim.lives.pickers import learners_for, levels
from battery_sim.policies.policy import Policy
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import READY_MADE, Changes

BLEED_RULES = ("bleed-voltage", "bleed-soc", "top-bleed")
LEVELLERS, SPARERS = ("soc", "voltage"), ("wear", "spare", "predictive")
# No controller can steer switched capacitors, and such boards are sold switched on for good.
ALWAYS_ON: Changes = {f"controllers.{READY_MADE}.{key}": 0.0 for key in ("start_v", "delta_v")}


def own_bleed_rules(scenario: Scenario) -> list[str]:
    """Those that the scenario describes, as its owner's BMS has them."""
    arms = [scenario.controllers[name] for name in scenario.settings.controllers]
    return [a.name for a in arms if a.uses == ("bleed",) and a.runs_on(scenario.settings.balancer)]


def _usual_rivals(scenario: Scenario, steers: bool) -> list[str]:
    """Ready-made boards are sold only for short strings."""
    if not steers:
        return [READY_MADE]
    return [*LEVELLERS, *SPARERS] + [READY_MADE] * (scenario.series < MANY_CELLS)


class Contest:
    def __init__(
        self, trials: Trials, charging: Changes, tuned: list[BleedRule], learned: Policy
    ) -> None:
        """`charging` holds for all. A tuned rule runs beside its untuned self.

        The bandit in service begins with the start of `learned`.
        """
        self.trials, scenario = trials, trials.scenario
        self.charging, self.tuned = charging, {rule.name: rule for rule in tuned}
        steers = scenario.settings.balancer.topology != "capacitor"
        unset = READY_MADE not in scenario.settings.controllers
        self.board = ALWAYS_ON if unset and not steers else {}
        self.changes = charging | self.board | tuned_keys(tuned)
        settings, arms = scenario.settings, trials.changed(self.changes).controllers
        converts = any("converter" in arms[name].uses for name in scenario.arms)
        # Arms that only bleed would leave the converters untried.
        only_bleeds = bool(settings.balancer.transfer_limit_a) and not converts
        usual = [*_usual_rivals(scenario, steers), *settings.controllers]
        wanted = [*(settings.learning.arms or usual), *usual * only_bleeds]
        names = ["none", *BLEED_RULES, *own_bleed_rules(scenario), *wanted, *self.tuned]
        fit = [name for name in names if arms[name].runs_on(settings.balancer)]
        self._learners = learners_for(scenario) if steers and not only_bleeds else []
        learners = [
            Policy(name, {}, start=learned.start if levels(scenario, name) else None)
            for name in self._learners
        ]
        self.policies = {p.name: p for p in (*map(single, fit), learned, *learners)}
        self.bleeding = [name for name in dict.fromkeys(fit) if arms[name].uses == ("bleed",)]
        self.rivals = [name for name in self.policies if name not in ("none", *self.bleeding)]
        if (only_bleeds or not steers) and len(self.rivals) > 1:
            self.rivals.remove(learned.name)

    def trial(self, name: str, more: Changes | None = None) -> Trial:
        # A tuned rule is not one of the scenario's arms, so no learner may play it.
        changes = self.charging | self.board if name in self._learners else self.changes
        return Trial(changes | (more or {}), self.policies[name])

    def shown_names(self, baseline: str) -> dict[str, str]:
        """A tuned rule that is advised takes its controller's name, as it does in advised.toml."""
        own = own_bleed_rules(self.trials.scenario)
        hidden = [name for name, rule in self.tuned.items() if rule.controller not in own]
        names = {name: name for name in self.policies if name not in hidden}
        if baseline in self.tuned:
            rule = self.tuned[baseline].controller
            names |= {rule: f"{rule}, untuned", baseline: rule}
        return names

    def unlimited(self, name: str) -> Trial:
        """Charged as the scenario has it."""
        rest = {key: value for key, value in self.changes.items() if key not in self.charging}
        return Trial(rest, self.policies[name])

    def run(self, names: list[str], packs: int) -> None:
        self.trials.run(map(self.trial, names), packs)

    def first_round(self) -> Self:
        """Age every policy on the first packs. Returns the contest under the laws that count."""
        self.run(list(self.policies), self.trials.first_packs)
        # A learner is a gain only if it beats the arm that it settles on, played throughout.
        mixes = [final_shares(self.trials.fleet(self.trial(name))) for name in self._learners]
        usual = [max(shares, key=shares.__getitem__) for shares in mixes if shares]
        added = {name: single(name) for name in usual if name not in self.policies}
        contest = copy.copy(self)
        contest.policies, contest.rivals = self.policies | added, [*self.rivals, *added]
        contest.run(list(added), self.trials.first_packs)
        contest.trials = self.trials.where_finished(list(map(contest.trial, contest.policies)))
        return contest

    def needless_charging(self) -> Changes:
        """The change of charging, if the best bleed rule gains nothing by it."""
        rule = self.best_bleed_rule()
        pair = self.trial(rule), self.unlimited(rule)
        self.trials.run(pair, self.trials.first_packs)
        gains_little = median_of(self.trials.gains(*pair)) < LEAST_GAIN_PCT
        return self.charging if gains_little and self.trials.are_comparable(pair) else {}

    def best_bleed_rule(self, names: list[str] | None = None) -> str:
        """Of equal rules, the first. The mean of logarithms is fair to laws of unequal lives."""
        names, trials = names or self.bleeding or ["none"], self.trials
        common = min(len(trials.packs(self.trial(name))) for name in names)

        def score(name: str) -> float:
            tables = [trials.packs(self.trial(name), law)[:common] for law in trials.laws]
            return sum(np.log(max(table["score_kwh"].mean(), 1e-12)) for table in tables)

        return max(names, key=score)

    def gains(self, baseline: str, names: list[str] | None = None) -> dict[str, list[Gain]]:
        """Of each rival, or else of `names`."""
        rival = self.trial(baseline)
        return {name: self.trials.gains(self.trial(name), rival) for name in names or self.rivals}

    def _only_copies(self, name: str, survivors: list[str]) -> bool:
        """Whether it is a learner that clearly gains nothing over some single controller."""
        singles = [other for other in survivors if len(self.policies[other].shares) == 1]
        leads = (
            self.trials.gains_with_sampling_error(self.trial(name), self.trial(other))
            for other in singles
        )
        return not self.policies[name].shares and any(
            max(gain.high for gain in lead) < LEAST_GAIN_PCT for lead in leads
        )

    def _give_packs(self, names: list[str], baseline: str) -> None:
        """Short strings get the most, since a rare weak cell can decide their mean."""
        trials, against = self.trials, self.trial(baseline)
        packs, most = trials.first_packs, trials.size.packs
        if trials.size.exact or trials.scenario.series < MANY_CELLS:
            self.run(names, most)
            return
        while True:
            gains = [trials.gains_with_sampling_error(self.trial(name), against) for name in names]
            needed = max(packs_needed(own, packs, most) for own in gains)
            if needed <= packs:
                return
            self.run(names, packs := needed)

    def race(self) -> tuple[str, list[str]]:
        """Give more packs to the rivals that have not clearly lost the first round.

        Returns the baseline, and those rivals.
        """
        baseline = self.best_bleed_rule()
        against = self.trial(baseline)
        gains = {
            n: self.trials.gains_with_sampling_error(self.trial(n), against) for n in self.policies
        }
        survivors = still_in_the_race({name: gains[name] for name in self.rivals})
        survivors = [name for name in survivors if not self._only_copies(name, survivors)]
        if not survivors:
            return baseline, []
        # A baseline that led by luck would flatter its rivals, so its runner-up goes on too.
        finalists = [baseline]
        if others := [name for name in self.bleeding if name != baseline]:
            second = self.best_bleed_rule(others)
            if max(gain.high for gain in gains[second]) > LEAST_GAIN_PCT / 2:
                finalists = [name for name in self.bleeding if name in (baseline, second)]
        self._give_packs([*finalists, *survivors], baseline)
        return self.best_bleed_rule(finalists), survivors
