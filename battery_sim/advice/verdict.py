"""What to do: free settings first, then hardware against the best that is free."""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from battery_sim.advice import free_settings, life_tables, what_ifs
from battery_sim.advice.contest import Contest, own_bleed_rules
from battery_sim.advice.free_gains import free_gains, free_trials
from battery_sim.advice.inverter_options import within_cell_limit
from battery_sim.advice.inverter_search import InverterSearch
from battery_sim.advice.law_choice import choose_laws
from battery_sim.advice.ranking import (
    LEAST_GAIN_PCT,
    Gain,
    best_under_all_laws,
    could_matter,
    mean_of,
)
from battery_sim.advice.trials import Trials
from battery_sim.advice.verdict_tables import law_table, leak_budget, life_figures, option_table
from battery_sim.cells.chemistry import chemistry_of
from battery_sim.jobs.progress import part
from battery_sim.jobs.runner import Runner
from battery_sim.lives import cautions
from battery_sim.lives.fleets import Fleet, StudySize
from battery_sim.policies.policy import Policy
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.days import charge_voltage_v
from battery_sim.scenario.loading import load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import (
    READY_MADE,
    BalancerKeys,
    ContestOutcome,
    Judged,
    LearnedMix,
    LifeKeys,
    NoVerdict,
    NoVerdictReason,
    PackAndDuty,
    Verdict,
)
from battery_sim.support.errors import InputError


class Judgement(NamedTuple):
    summary: Judged
    tables: dict[str, pd.DataFrame]
    cautions: list[str]
    documents: dict[str, dict[str, object]]


def judge(
    runner: Runner, scenario: Scenario, learned: Policy, size: StudySize, first_packs: int
) -> Judgement:
    """Every policy lives on `first_packs` packs, and close rivals on all of `size`."""
    try:
        notes = cautions.of_scenario(scenario)
        if cause := cautions.obstacle(scenario):
            verdict = _no_verdict(scenario, "unusable", cause)
            return Judgement({"life": None, "verdict": verdict}, {}, notes, {})
        laws = choose_laws(scenario, notes)
    except InputError as error:
        verdict = _no_verdict(scenario, "no-life", str(error))
        warning = f"There is no life study. {error}"
        return Judgement({"life": None, "verdict": verdict}, {}, [warning], {})
    if not size.exact:
        cautions.say_if_slow(scenario)
    safe = load_scenario(scenario, within_cell_limit(scenario))
    trials = Trials(runner, safe, list(laws), size._replace(shares_lanes=True), first_packs)
    contest, inverter = _free_settings(trials, learned)
    with part("Ageing under each policy", 0.4):
        contest = contest.first_round()
    if needless := contest.needless_charging():
        with part("Ageing again, with the present charging", 0.0):
            tuned = free_settings.tune_bleed(trials, {}, own_bleed_rules(scenario))
            contest = Contest(trials, {}, tuned, learned).first_round()

    baseline, options = contest.best_bleed_rule(), pd.DataFrame()
    found: Verdict | NoVerdict | None = _why_no_verdict(scenario, contest, baseline, laws)
    if found is None:
        with part("Giving close rivals more packs", 0.15):
            baseline, finalists = contest.race()
        winner = _winner(contest, baseline, finalists)
        found = _advice(scenario, contest, baseline, winner, inverter, laws)
        if needless:
            found["needless"] = needless
        found["learned"] = _learned_mix(contest, baseline, found["policy"] or baseline)
        options = option_table(contest, baseline, found["limits"])

    names = contest.shown_names(baseline)
    fleets = {law: [trials.fleet(contest.trial(name), law) for name in names] for law in laws}
    notes += cautions.of_fleets(scenario, fleets, size.days)
    own_fleets = dict(zip(names.values(), fleets[trials.own_law], strict=True))
    life, frames = life_tables.describe(scenario, trials.own_law, own_fleets)
    life["warnings"] = notes
    tables = {f"life_{name}": table for name, table in frames.items()}
    tables |= {"laws": law_table(contest, baseline, trials.laws), "options": options}
    documents = life_tables.service_policy(scenario, own_fleets)
    return Judgement({"life": life, "verdict": found}, tables, notes, documents)


def _present_rule(scenario: Scenario) -> str:
    """The bleed rule that the owner is taken to have now."""
    usual = "bleed-voltage" if scenario.settings.balancer.bleed_a else "none"
    return [*own_bleed_rules(scenario), usual][0]


def _free_settings(trials: Trials, learned: Policy) -> tuple[Contest, InverterSearch | None]:
    """Find the best charging and bleed thresholds, and set up the contest under them."""
    rule, is_home = _present_rule(trials.scenario), trials.scenario.settings.life.duty == "replay"
    with part("Trying charge limits", 0.0 if is_home else 0.2):
        charging = free_settings.best_limit(trials, rule)
    with part("Tuning the bleed rule", 0.05):
        tuned = free_settings.tune_bleed(trials, charging, own_bleed_rules(trials.scenario))
    inverter = None
    if is_home:
        with part("Trying the inverter's settings", 0.1):
            inverter = InverterSearch(trials, rule, tuned)
            charging = inverter.best()
    return Contest(trials, charging, tuned, learned), inverter


def _why_no_verdict(
    scenario: Scenario, contest: Contest, baseline: str, laws: dict[NamedLaw, str]
) -> NoVerdict | None:
    """None if the lives of the first round can be compared."""
    trials, trial = contest.trials, contest.trial(baseline)
    if cause := cautions.obstacle(scenario, [trials.fleet(trial)]):
        verdict = _no_verdict(scenario, "unusable", cause)
    elif any(trials.score(contest.trial(name)).unfinished for name in contest.policies):
        verdict = _no_verdict(scenario, "unfinished")
    elif any(trials.score(trial, law).brief for law in trials.laws):
        verdict = _no_verdict(scenario, "brief")
    elif _fails_while_sound(trials.fleet(trial), scenario):
        verdict = _no_verdict(scenario, "overloaded")
    else:
        return None
    names = contest.shown_names(baseline)
    verdict["baseline"] = names[baseline]
    verdict["bleed_rules"] = [names[name] for name in contest.bleeding if name in names]
    verdict["laws"] = {law.name: why for law, why in laws.items()}
    return verdict


def _fails_while_sound(fleet: Fleet, scenario: Scenario) -> bool:
    """Whether most packs fail their duty before they are halfway to failing the capacity test.

    Such lives measure the duty, which was most likely left as an example has it.
    """
    if not (end_usable := scenario.settings.life.end_usable):
        return False
    first_wh = np.array([pack.test.first_wh if pack.test else np.inf for pack in fleet.state.packs])
    sound = fleet.tested_wh > first_wh * (1.0 + end_usable) / 2.0
    return bool(np.mean(sound & (np.array(fleet.end) == "duty")) > 0.5)


def _winner(contest: Contest, baseline: str, finalists: list[str]) -> ContestOutcome:
    trials, gains = contest.trials, contest.gains(baseline)
    reason, leaders = best_under_all_laws({n: gains[n] for n in finalists or gains})
    if reason == "tie":
        # A finalist that loses stayed in the race only by its scatter.
        ahead = [name for name in finalists if mean_of(gains[name]) >= 0.0]
        leaders = [max(ahead or gains, key=lambda name: mean_of(gains[name]))]
    # Of those that are as good, a ready-made board is the simplest to get, and then one controller.
    simplest = {n: (n != READY_MADE, len(contest.policies[n].shares) != 1) for n in leaders}
    contender, *as_good = sorted(leaders, key=simplest.__getitem__)
    if contest.policies["learned"].shares == contest.policies[contender].shares:
        as_good = [name for name in as_good if name != "learned"]
    scenario, own = trials.scenario, gains[contender][0]
    if reason == "gain" and trials.size.packs == 1 and what_ifs.drawn_spreads(scenario):
        reason, as_good = "one-pack", []
    elif reason == "gain" and len(trials.laws) == 1 and not scenario.law.source:
        reason, as_good = "one-law", []
    pair = contest.trial(contender), contest.trial(baseline)
    packs = {law.name: trials.paired(*pair, law) for law in trials.laws}
    gains |= contest.gains(baseline, names=["none"])
    return {
        **trials.summarised(*pair),
        "policy": contender if reason == "gain" else None,
        "reason": reason,
        "contender": contender,
        "as_good": as_good,
        "gain_pct": own.value,
        "gain_pct_interval": [own.low, own.high],
        "range_pct": trials.range_pct(*pair),
        "test_pct": trials.test_pct(*pair),
        "ceiling_pct": trials.ceiling_pct(*pair),
        "contender_by_law": {law: life_figures(mine) for law, (mine, _) in packs.items()},
        "baseline_by_law": {law: life_figures(theirs) for law, (_, theirs) in packs.items()},
        "other_rivals": {
            name: trials.gain_pct_by_law(contest.trial(name), pair[1])
            for name, own in gains.items()
            if name not in (baseline, *as_good)
            and _outdoes(own, trials.gains(contest.trial(name), pair[0]))
        },
    }


def _outdoes(gains: list[Gain], leads: list[Gain]) -> bool:
    """`leads` are over the contender on the same packs, since it may have had more of them."""
    pairs = zip(gains, leads, strict=True)
    return could_matter([gain for gain, lead in pairs if lead.value > LEAST_GAIN_PCT / 2])


def _advice(
    scenario: Scenario,
    contest: Contest,
    baseline: str,
    winner: ContestOutcome,
    inverter: InverterSearch | None,
    laws: dict[NamedLaw, str],
) -> Verdict:
    """The winner, with what the free settings gain and what the advice depends on."""
    trials, names = contest.trials, contest.shown_names(baseline)
    packs = len(trials.packs(contest.trial(baseline))) if winner["policy"] else trials.first_packs
    # These live beside the first of the varied assumptions, which would leave a core idle.
    trials.want(free_trials(contest, baseline), packs)
    with part("Checking the advice", 0.2):
        verdict: Verdict = {
            **winner,
            **what_ifs.depends_on(contest, baseline, winner),
            **free_gains(contest, baseline, packs),
            "baseline": names[baseline],
            "bleed_rules": [names[name] for name in contest.bleeding if name in names],
            "law": scenario.law.name,
            "laws": {law.name: why for law, why in laws.items()},
            "setting": _setting(scenario),
            "limits": free_settings.limits_tried(trials, _present_rule(scenario)),
        }
    if inverter:
        with part("Seeing what holds the pack", 0.1):
            retuned = verdict["retuned"] is not None
            verdict["charging"] = inverter.summarised(
                contest, baseline, winner["contender"], retuned
            )
        if lowered := within_cell_limit(scenario):
            verdict["advised"] = lowered | verdict["advised"]
            verdict["charging"]["too_high_v"] = charge_voltage_v(scenario)
    if leak := leak_budget(scenario, trials.fleet(contest.trial(baseline))):
        verdict["leak"] = leak
    return verdict


def _learned_mix(contest: Contest, baseline: str, advised: str) -> LearnedMix:
    trials, mix = contest.trials, contest.trial("learned")
    scenario, shares = trials.scenario, mix.policy.shares
    leads = trials.gains(mix, contest.trial(advised))
    agrees = mean_of(leads) > -LEAST_GAIN_PCT
    key = "learning.arms" if scenario.settings.demand.in_cycles else "demand.episode"
    return {
        "shares": shares,
        "gain_pct_by_law": trials.gain_pct_by_law(mix, contest.trial(baseline)),
        "converts": any("converter" in scenario.controllers[name].uses for name in shares),
        "advised": contest.shown_names(baseline)[advised],
        "agrees": agrees,
        "could_play_it": advised in scenario.arms,
        "key": None if agrees else key,
    }


def _no_verdict(scenario: Scenario, reason: NoVerdictReason, message: str = "") -> NoVerdict:
    verdict: NoVerdict = {
        "policy": None,
        "baseline": None,
        "contender": None,
        "gain_pct": None,
        "gain_pct_interval": None,
        "gain_pct_by_law": {},
        "bleed_rules": [],
        "free": [],
        "advised": {},
        "equal_cells_gain_pct_by_law": {},
        "depends_on": [],
        "reason": reason,
        "law": scenario.law.name,
        "setting": _setting(scenario),
    }
    if message:
        verdict["message"] = message
    return verdict


def _setting(scenario: Scenario) -> PackAndDuty:
    settings, cell = scenario.settings, scenario.cell
    return {
        "series": scenario.series,
        "parallel": settings.pack.parallel,
        "capacity_ah": cell.capacity_ah,
        "kwh": scenario.series * cell.capacity_ah * cell.mean_voltage_v / 1e3,
        "chemistry": chemistry_of(cell),
        "vehicle_kwh": settings.vehicle.battery_kwh,
        "balancer": cast(BalancerKeys, settings.balancer.model_dump()),
        "life": cast(LifeKeys, settings.life.model_dump()),
        "sources": [source.file for source in settings.demand.sources],
    }
