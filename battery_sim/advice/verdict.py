"""Which balancing to use: the main policies' lives, under each ageing law for the chemistry."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.advice import life_tables
from battery_sim.advice.ranking import Gain, Score, best_under_all_laws
from battery_sim.cells.chemistry import chemistry_of
from battery_sim.jobs.runner import Runner
from battery_sim.physics.ageing.published import FITTED_LAWS
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.life import cautions
from battery_sim.simulation.life.adaptive import learners_for
from battery_sim.simulation.life.fleets import Fleet, FleetSpec, StudySize, age_fleets
from battery_sim.simulation.life.observed_pace import at_observed_pace
from battery_sim.simulation.policies import Policy
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError

BLEED_RULES = ("bleed-voltage", "bleed-soc", "top-bleed")
MAIN_CONTROLLERS = ("soc", "voltage", "wear", "predictive")
FIGURES = (
    "years",
    "delivered_kwh",
    "usable_kwh",
    "balancer_loss_kwh",
    "soc_spread_pct",
    "worst_cell_loss_pct",
    "max_years_share",
)
Lives = dict[str, dict[str, Fleet]]  # by law, and then by policy


class Judgement(NamedTuple):
    summary: Document  # "life" and "verdict"
    tables: dict[str, pd.DataFrame]
    cautions: list[str]


def judge(runner: Runner, scenario: Scenario, learned: Policy, size: StudySize) -> Judgement:
    try:
        notes = cautions.of_scenario(scenario)
    except InputError as error:
        verdict = _blank(scenario, "no-life") | {"message": str(error)}
        return Judgement(
            {"life": None, "verdict": verdict}, {}, [f"There is no life study. {error}"]
        )
    laws, policies = _laws(scenario, notes), _policies(scenario, learned)
    specs = [FleetSpec(policy, law) for law in laws for policy in policies]
    aged = iter(age_fleets(runner, scenario, specs, size))
    lives = {law.name: {policy.name: next(aged) for policy in policies} for law in laws}
    for law in laws:
        notes += cautions.of_fleets(scenario, law, list(lives[law.name].values()), size.days)
    life, frames = life_tables.describe(scenario, laws[0], lives[laws[0].name])
    verdict, by_law = decide(scenario, lives)
    frames = {f"life_{name}": table for name, table in frames.items()} | {"laws": by_law}
    return Judgement({"life": life | {"warnings": notes}, "verdict": verdict}, frames, notes)


def _laws(scenario: Scenario, notes: list[str]) -> list[NamedLaw]:
    """The scenario's own comes first."""
    laws, chemistry = [at_observed_pace(scenario, scenario.law)], chemistry_of(scenario.cell)
    for name, law in FITTED_LAWS.items():
        if law.chemistry == chemistry and name != scenario.law.name:
            try:
                NamedLaw(name).on(draw_packs(scenario.settings), scenario.settings.ageing)
                laws.append(at_observed_pace(scenario, NamedLaw(name)))
            except InputError as error:
                notes.append(f"The law {name} is left out. {error}")
    if len(laws) == 1:
        notes.append("The verdict rests on one ageing law, and so hides how much that matters.")
    return laws


def _policies(scenario: Scenario, learned: Policy) -> list[Policy]:
    settings = scenario.settings
    own = settings.learning.arms or [*MAIN_CONTROLLERS, *settings.controllers]
    names = dict.fromkeys(["none", *BLEED_RULES, *own])
    fit = [name for name in names if scenario.controllers[name].runs_on(settings.balancer)]
    learners = [Policy(name, {}) for name in learners_for(scenario)]
    return [*(Policy(name, {name: 1.0}) for name in fit), learned, *learners]


def decide(scenario: Scenario, lives: Lives) -> tuple[Document, pd.DataFrame]:
    """The verdict, and a table of each policy's gain over the baseline under each law."""
    own = scenario.law.name
    packs = {
        law: {name: life_tables.pack_table(name, fleet) for name, fleet in fleets.items()}
        for law, fleets in lives.items()
    }
    finished = [law for law in lives if all("running" not in f.end for f in lives[law].values())]
    # A law under which some life is unfinished says nothing about gains.
    laws = finished if own in finished else list(lives)
    bleeding = [
        name
        for name, fleet in lives[own].items()
        if list(fleet.state.shares) == [name] and scenario.controllers[name].uses == ("bleed",)
    ]
    # The product is the fair mean over laws whose lives differ in length.
    baseline = max(
        bleeding or ["none"],
        key=lambda name: np.prod([packs[law][name]["delivered_kwh"].mean() for law in laws]),
    )
    by_law = pd.DataFrame(
        {"law": law, "policy": name} | _against(table, fleets[baseline])
        for law, fleets in packs.items()
        for name, table in fleets.items()
    )
    verdict = _blank(scenario, "tie") | {"baseline": baseline, "bleed_rules": bleeding}
    if own not in finished:
        return verdict | {"reason": "unfinished"}, by_law
    if any(Score.of_life(packs[law][baseline]).brief for law in laws):
        return verdict | {"reason": "brief"}, by_law
    gains = {
        name: [_gain(packs[law][name], packs[law][baseline]) for law in laws]
        for name in lives[own]
        if name not in ("none", *bleeding)
    }
    reason, (contender, *as_good) = best_under_all_laws(gains)
    counted = by_law[by_law["law"].isin(laws)]
    mine, theirs = (counted[counted["policy"] == n].set_index("law") for n in (contender, baseline))
    return verdict | {
        "policy": contender if reason == "gain" else None,
        "reason": reason,
        "contender": contender,
        "as_good": as_good,
        "gain_pct": mine.loc[own, "gain_pct"],
        "gain_pct_interval": [mine.loc[own, "gain_pct_low"], mine.loc[own, "gain_pct_high"]],
        "gain_pct_by_law": mine["gain_pct"].to_dict(),
        "contender_by_law": mine[list(FIGURES)].to_dict("index"),
        "baseline_by_law": theirs[list(FIGURES)].to_dict("index"),
    }, by_law


def _gain(packs: pd.DataFrame, baseline: pd.DataFrame) -> Gain:
    return Score.of_life(packs).gain_pct(Score.of_life(baseline))


def _against(packs: pd.DataFrame, baseline: pd.DataFrame) -> Document:
    gain, margin = _gain(packs, baseline)
    gains = {"gain_pct": gain, "gain_pct_low": gain - margin, "gain_pct_high": gain + margin}
    means = packs.assign(max_years_share=packs["end"] == "years")[list(FIGURES)].mean()
    return gains | means.to_dict()


def _blank(scenario: Scenario, reason: str) -> Document:
    """A verdict without a winner, and what it is about."""
    settings, cell = scenario.settings, scenario.cell
    setting = {
        "series": scenario.series,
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
        "reason": reason,
        "law": scenario.law.name,
        "setting": setting,
    }
