"""What can be had for nothing: a lower daily charge limit, and a bleed rule's thresholds."""

from typing import NamedTuple

import numpy as np

from battery_sim.advice.ranking import LEAST_GAIN_PCT, is_worth_trying, median_of
from battery_sim.advice.trials import Trial, Trials, single
from battery_sim.cells.chemistry import chemistry_of
from battery_sim.lives.expected_life import expected_days
from battery_sim.lives.fleets import horizon_days
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import CHARGE_LIMIT, Changes, ChargeLimitTrial
from battery_sim.support.units import DAYS_A_YEAR

# Drivers will hardly go lower, and each try costs a life.
LIMITS, MOST_LIMITS = (0.9, 0.8, 0.7, 0.6), 3
# A limit fails the duty if it leaves this much more of the demand unserved: 12 km in 12,000.
MOST_UNSERVED = 0.001
# A bleed rule shows what it can do once the cells have drifted, well before their end.
TUNING_SHARE, LEAST_TUNING_YEARS = 0.25, 0.5
# The usual two, the top of the plateau, and one that also lets an emptied pack be bled.
LFP_STARTS_V = (3.4, 3.45, 3.35, 3.0)


class BleedRule(NamedTuple):
    controller: str
    parameters: dict[str, float]

    @property
    def name(self) -> str:
        """Once it is tuned, beside its untuned self."""
        return f"{self.controller}, tuned"

    def keys(self, name: str) -> Changes:
        """The scenario's keys that give the controller `name` these parameters."""
        keys: Changes = {} if name == self.controller else {"law": self.controller}
        return {f"controllers.{name}.{key}": v for key, v in (keys | self.parameters).items()}


def tuned_keys(rules: list[BleedRule]) -> Changes:
    """The scenario's keys that add these rules under their own names."""
    return {key: value for rule in rules for key, value in rule.keys(rule.name).items()}


def best_limit(trials: Trials, rule: str) -> Changes:
    """The lower daily charge limit that is worth setting, if any, as found under `rule`."""
    given, tried = Trial({}, single(rule)), _limit_trials(trials, rule)
    if not tried:
        return {}
    # A limit that fails the duty is out, so it is not worth taking every step to see when.
    trials.want(tried.values(), trials.first_packs, watched=False)
    trials.run([given], trials.first_packs)
    trials = trials.where_finished([given])
    worth = {
        soc: median_of(gains)
        for soc, trial in tried.items()
        if _serves_duty(trials, trial, given) and trials.are_comparable([trial, given])
        if is_worth_trying(gains := trials.gains(trial, given))
    }
    # Range is not given up for a gain that the next higher limit nearly has too.
    good = [soc for soc in worth if worth[soc] > max(worth.values()) - LEAST_GAIN_PCT]
    return {CHARGE_LIMIT: max(good)} if good else {}


def limits_tried(trials: Trials, rule: str) -> list[ChargeLimitTrial]:
    given = Trial({}, single(rule))
    return [
        {
            "charge_to_soc": soc,
            **trials.summarised(trial, given),
            "range_pct": trials.range_pct(trial, given),
            "serves_duty": _serves_duty(trials, trial, given),
            "finished": not trials.score(trial).unfinished,
        }
        for soc, trial in _limit_trials(trials, rule).items()
    ]


def _limit_trials(trials: Trials, rule: str) -> dict[float, Trial]:
    life = trials.scenario.settings.life
    lower = [soc for soc in LIMITS if soc <= life.charge_to_soc - 0.05 and life.duty == "commute"]
    return {soc: Trial({CHARGE_LIMIT: soc}, single(rule)) for soc in lower[:MOST_LIMITS]}


def _serves_duty(trials: Trials, trial: Trial, given: Trial) -> bool:
    def unserved_share(one: Trial) -> float:
        """Under the ageing law that leaves most."""
        keys = ["unserved_kwh", "delivered_kwh"]
        totals = [trials.packs(one, law)[keys].sum() for law in trials.laws]
        return max(float(own["unserved_kwh"] / max(own.sum(), 1e-9)) for own in totals)

    return unserved_share(trial) <= unserved_share(given) + MOST_UNSERVED


def tune_bleed(trials: Trials, changes: Changes, own: list[str]) -> list[BleedRule]:
    """The thresholds that leave most in a capacity test, a quarter of the way through the life.

    The best of all come first. The best for the `own` rule follow, as a BMS may run no other.
    """
    rules = _candidates(trials.changed(changes))
    if not rules:
        return []
    changes = changes | {"life.max_years": short_years(trials, changes, LEAST_TUNING_YEARS)}
    named = {f"{rule.controller}, try {n}": rule for n, rule in enumerate(rules)}
    for name, rule in named.items():
        changes |= rule.keys(name)
    trials.run([Trial(changes, single(name)) for name in named], trials.first_packs, rough=True)
    scores = {name: tuning_score(trials, Trial(changes, single(name))) for name in named}
    best, *others = (named[name] for name in sorted(named, key=lambda name: -scores[name]))
    owners = [rule for rule in others if rule.controller in own[:1]]
    return [best] if best.controller in own[:1] else [best, *owners[:1]]


def short_years(trials: Trials, changes: Changes, least_years: float) -> float:
    """The length of a life that is shortened to try settings on."""
    scenario = trials.changed(changes)
    years = expected_days(scenario, trials.own_law, horizon_days(scenario)) / DAYS_A_YEAR
    return max(TUNING_SHARE * years, min(least_years, years))


def tuning_score(trials: Trials, trial: Trial) -> float:
    """Of a shortened life: what it has given, times what it has left."""
    table = trials.packs(trial)
    return float((table["delivered_kwh"] * table["tested_kwh"]).mean())


def _candidates(scenario: Scenario) -> list[BleedRule]:
    """From the usual thresholds down to the size of a sensor's error, the gentlest first."""
    cell, life = scenario.cell, scenario.settings.life
    if chemistry_of(cell) == "lfp":
        tops = [(start_v, 0.0) for start_v in LFP_STARTS_V]
    else:
        # The rule must start well below the daily limit, or it would hardly ever act.
        start_v = round(float(np.interp(life.charge_to_soc - 0.15, cell.ocv_soc, cell.ocv_v)), 2)
        tops = [(start_v, 1.0), (start_v, 0.0)]
    rules = []
    for volts in (0.01, 0.005, 0.002):
        rules += [
            BleedRule(
                "top-bleed",
                {"start_v": start, "delta_v": volts, "stop_delta_v": 0.0, "only_charging": only},
            )
            for start, only in tops
        ]
        at_rest = {"threshold_v": volts, "hysteresis_v": volts / 2, "max_c_rate": 0.02}
        rules.append(BleedRule("bleed-voltage", at_rest))
        rules.append(BleedRule("bleed-soc", {"threshold_soc": volts, "hysteresis_soc": volts / 2}))
    # A rule keeps what is not tuned, such as its number of channels. A user's own code is left.
    arms = {name: arm for name, arm in scenario.controllers.items() if not arm.source}
    return [
        rule._replace(parameters=arms[name].parameters | rule.parameters)
        for rule in rules
        if (name := rule.controller) in arms and arms[name].function_name == name
        if scenario.settings.balancer.bleed_a
    ]
