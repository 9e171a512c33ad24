"""What to do: free settings first, then hardware against the best that is free."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.advice import free_settings, life_tables, what_ifs
from battery_sim.advice.contest import READY_MADE, Contest, own_bleed_rules
from battery_sim.advice.final_mix import service_policy
from battery_sim.advice.free_gains import free_gains, free_trials
from battery_sim.advice.inverter_search import InverterSearch
from battery_sim.advice.law_choice import choose_laws
from battery_sim.advice.leaks import leak_budget
from battery_sim.advice.ranking import (
    LEAST_GAIN_PCT,
    Gain,
    best_under_all_laws,
    could_matter,
    mean_of,
)
from battery_sim.advice.trials import Trials
from battery_sim.advice.verdict_tables import law_row, life_figures, of_limit, option_table
from battery_sim.cells.chemistry import chemistry_of
from battery_sim.jobs.progress import part
from battery_sim.jobs.runner import Runner
from battery_sim.lives import cautions
from battery_sim.lives.fleets import Fleet, StudySize
from battery_sim.policies.policy import Policy
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError


class Judgement(NamedTuple):
    summary: Document  # "life" and "verdict"
    tables: dict[str, pd.DataFrame]
    cautions: list[str]
    documents: dict[str, Document]


def judge(
    runner: Runner, scenario: Scenario, learned: Policy, size: StudySize, first_packs: int
) -> Judgement:
    """Every policy lives on `first_packs` packs, and close rivals on all of `size`."""
    try:
        notes = cautions.of_scenario(scenario)
        laws = choose_laws(scenario, notes)
    except InputError as error:
        verdict = _blank(scenario, "no-life") | {"message": str(error)}
        caution = f"There is no life study. {error}"
        return Judgement({"life": None, "verdict": verdict}, {}, [caution], {})
    if not scenario.settings.life.end_usable:
        notes.append(
            "These lives end by the weakest cell's capacity, which does not count stranded charge "
            "and so favours sparing cells, or no balancing. Set life.end_usable = 0.8 to end them "
            "by a capacity test."
        )
    if not size.exact:
        cautions.say_if_slow(scenario)
    trials = Trials(runner, scenario, list(laws), size._replace(shares_lanes=True))
    usual = "bleed-voltage" if scenario.settings.balancer.bleed_a else "none"
    first_rule = [*own_bleed_rules(scenario), usual][0]
    is_home = scenario.settings.life.duty == "replay"
    with part("Trying charge limits", 0.0 if is_home else 0.2):
        charging, limits = free_settings.try_limits(trials, first_rule, first_packs)
    with part("Tuning the bleed rule", 0.05):
        tuned = free_settings.tune_bleed(trials, charging, first_packs, own_bleed_rules(scenario))
    inverter = None
    if is_home:
        with part("Trying the inverter's settings", 0.1):
            inverter = InverterSearch(trials, first_rule, tuned, first_packs)
            charging = inverter.best()
    contest = Contest(trials, charging, tuned, learned)
    with part("Ageing under each policy", 0.4):
        contest.run(list(contest.policies), first_packs)

    verdict = _blank(scenario, "tie") | {"laws": {law.name: why for law, why in laws.items()}}
    finished = [law for law in laws if not _unfinished(contest, law.name)]
    # A law under which some life is unfinished says nothing about gains.
    trials.laws = finished if trials.laws[0] in finished else trials.laws
    baseline, options = contest.best_bleed_rule(), pd.DataFrame()
    if trials.laws[0] not in finished:
        verdict["reason"] = "unfinished"
    elif any(trials.score(contest.trial(baseline), law.name).brief for law in trials.laws):
        verdict["reason"] = "brief"
    elif _fails_while_sound(trials.fleet(contest.trial(baseline), trials.laws[0].name), scenario):
        verdict["reason"] = "overloaded"
    else:
        with part("Giving close rivals more packs", 0.15):
            baseline, finalists = contest.race(first_packs, size.packs)
        verdict |= _winner(contest, baseline, finalists)
        packs = len(trials.packs(contest.trial(baseline), trials.laws[0].name))
        packs = packs if verdict["policy"] else first_packs
        # These live beside the first of the varied assumptions, which would leave a core idle.
        trials.want(free_trials(contest, baseline), packs)
        with part("Checking the advice", 0.2):
            verdict |= what_ifs.depends_on(contest, baseline, verdict, first_packs)
            verdict |= free_gains(contest, baseline, packs)
        verdict["limits"] = [of_limit(trials, first_rule, one) for one in limits]
        if inverter:
            with part("Seeing what holds the pack", 0.1):
                verdict["charging"] = inverter.described(contest, baseline, verdict)
        verdict |= leak_budget(scenario, trials.fleet(contest.trial(baseline), scenario.law.name))
        options = option_table(contest, baseline, verdict)

    names = contest.shown_names(baseline)
    fleets = {
        law: {names[name]: trials.fleet(contest.trial(name), law.name) for name in names}
        for law in laws
    }
    notes += cautions.of_fleets(scenario, {law: [*fleets[law].values()] for law in laws}, size.days)
    life, frames = life_tables.describe(scenario, trials.laws[0], fleets[trials.laws[0]])
    by_law = pd.DataFrame(
        {"law": law.name, "policy": names[name]} | law_row(contest, name, baseline, law.name)
        for law in laws
        for name in names
    )
    frames = {f"life_{name}": table for name, table in frames.items()}
    frames |= {"laws": by_law, "options": options}
    verdict |= {
        "baseline": names[baseline],
        "bleed_rules": [names[n] for n in contest.bleeding if n in names],
    }
    summary = {"life": life | {"warnings": notes}, "verdict": verdict}
    return Judgement(summary, frames, notes, service_policy(scenario, fleets[trials.laws[0]]))


def _unfinished(contest: Contest, law: str) -> bool:
    return any(contest.trials.score(contest.trial(n), law).unfinished for n in contest.policies)


def _fails_while_sound(fleet: Fleet, scenario: Scenario) -> bool:
    """Whether most packs fail their duty before they are halfway to failing the capacity test.

    Such lives measure the duty, which was most likely left as an example has it.
    """
    if not (end_usable := scenario.settings.life.end_usable):
        return False
    first_wh = np.array([pack.test.first_wh if pack.test else np.inf for pack in fleet.state.packs])
    sound = fleet.tested_wh > first_wh * (1.0 + end_usable) / 2.0
    return bool(np.mean(sound & (np.array(fleet.end) == "duty")) > 0.5)


def _winner(contest: Contest, baseline: str, finalists: list[str]) -> Document:
    trials, gains = contest.trials, contest.gains(baseline)
    reason, leaders = best_under_all_laws({n: gains[n] for n in finalists or gains})
    if reason == "tie" and mean_of(gains[leaders[0]]) < 0.0:
        # It stayed in the race only by its scatter.
        leaders = [max(gains, key=lambda name: mean_of(gains[name]))]
    # Of those that are as good, a ready-made board is the simplest to get, and then one controller.
    simplest = {n: (n != READY_MADE, len(contest.policies[n].shares) != 1) for n in leaders}
    contender, *as_good = sorted(leaders, key=simplest.__getitem__)
    scenario, own = trials.scenario, gains[contender][0]
    if reason == "gain" and trials.size.packs == 1 and what_ifs.drawn_spreads(scenario):
        reason, as_good = "one-pack", []
    elif reason == "gain" and len(trials.laws) == 1 and not scenario.law.source:
        reason, as_good = "one-law", []
    pair = contest.trial(contender), contest.trial(baseline)
    mine, theirs = ({law.name: trials.packs(one, law.name) for law in trials.laws} for one in pair)
    gains |= contest.gains(baseline, names=["none"])
    return trials.described(*pair) | {
        "policy": contender if reason == "gain" else None,
        "reason": reason,
        "contender": contender,
        "as_good": as_good,
        "gain_pct": own.value,
        "gain_pct_interval": [own.low, own.high],
        "range_pct": trials.range_pct(*pair),
        "test_pct": trials.test_pct(*pair),
        "contender_by_law": {law: life_figures(packs) for law, packs in mine.items()},
        "baseline_by_law": {law: life_figures(theirs[law][: len(mine[law])]) for law in theirs},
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


def _blank(scenario: Scenario, reason: str) -> Document:
    """A verdict without a winner, and what it is about."""
    settings, cell = scenario.settings, scenario.cell
    setting = {
        "series": scenario.series,
        "parallel": settings.pack.parallel,
        "capacity_ah": cell.capacity_ah,
        "kwh": scenario.series * cell.capacity_ah * cell.mean_voltage_v / 1e3,
        "chemistry": chemistry_of(cell),
        "vehicle_kwh": settings.vehicle.battery_kwh,
        "balancer": settings.balancer.model_dump(),
        "life": settings.life.model_dump(),
        "sources": [source.file for source in settings.demand.sources],
    }
    empty = dict.fromkeys(("policy", "baseline", "contender", "gain_pct", "gain_pct_interval"))
    return empty | {
        "gain_pct_by_law": {},
        "bleed_rules": [],
        "free": [],
        "advised": {},
        "equal_cells_gain_pct_by_law": {},
        "depends_on": [],
        "reason": reason,
        "law": scenario.law.name,
        "setting": setting,
    }
