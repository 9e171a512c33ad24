"""The gains from no-cost settings, from the owner's bleed rule and from identical cells."""

from battery_sim.advice.contest import Contest, own_bleed_rules
from battery_sim.advice.free_settings import BleedRule
from battery_sim.advice.ranking import LEAST_GAIN_PCT, is_worth_trying, median_of
from battery_sim.advice.trials import Trial, single
from battery_sim.summaries.verdict import ChangedSetting, Changes, FreeGains, FreeSetting


def free_trials(contest: Contest, baseline: str) -> list[Trial]:
    """The baseline at the scenario's own limit, and equal cells with no balancer."""
    equal = Trial(contest.changes | {"pack.equal_cells": True}, single("none"))
    return [contest.unlimited(baseline), equal]


def free_gains(contest: Contest, baseline: str, packs: int) -> FreeGains:
    """A setting's gain is that of the advised scenario over itself with that setting undone."""
    trials, scenario, advised = contest.trials, contest.trials.scenario, contest.trial(baseline)
    unlimited, equal = free_trials(contest, baseline)
    trials.run([unlimited, equal], packs)
    rule, own_rules = contest.shown_names(baseline)[baseline], own_bleed_rules(scenario)

    def setting(keys: Changes, undo: Changes, before: Trial, against: str) -> FreeSetting:
        return {
            "set": keys,
            "instead_of": undo,
            "policy": rule,
            "against": against,
            **trials.summarised(advised, before),
            "range_pct": trials.range_pct(advised, before),
        }

    free = []
    if charging := contest.charging:
        undo = {key: getattr(scenario.settings.life, key.removeprefix("life.")) for key in charging}
        free.append(setting(charging, undo, unlimited, rule))
    parameters = trials.changed(contest.changes).controllers[baseline].parameters
    thresholds = BleedRule(rule, parameters).keys(rule)
    before = [*own_rules, rule][0]
    undo = BleedRule(before, scenario.controllers[before].parameters).keys(before)
    new_rule = setting(thresholds, undo, contest.trial(before), before)
    gains = trials.gains(advised, contest.trial(before))
    if is_better := is_worth_trying(gains):
        free.append(new_rule)
    may_be_better = own_rules and not is_better and median_of(gains) >= LEAST_GAIN_PCT
    # An owner's thresholds stay as they are, unless others clearly gain.
    retunes = baseline in contest.tuned and (is_better or not own_rules)
    return {
        "free": sorted(free, key=lambda own: -sum(own["gain_pct_by_law"].values())),
        "unsure": new_rule if may_be_better else None,
        "advised": charging | contest.board | (thresholds if retunes else {}),
        "retuned": _retuned(contest, baseline, own_rules),
        "own_rules": {
            name: trials.gain_pct_by_law(contest.trial(name), advised) for name in own_rules
        },
        "equal_cells_gain_pct_by_law": trials.gain_pct_by_law(equal, advised),
    }


def _retuned(contest: Contest, baseline: str, own_rules: list[str]) -> ChangedSetting | None:
    """Better thresholds for the owner's own rule, where another rule is advised."""
    for name, rule in contest.tuned.items():
        if name != baseline and rule.controller in own_rules:
            pair = contest.trial(name), contest.trial(rule.controller)
            if is_worth_trying(contest.trials.gains(*pair)):
                keys, gains = rule.keys(rule.controller), contest.trials.summarised(*pair)
                return {"set": keys, "policy": rule.controller, **gains}
    return None
