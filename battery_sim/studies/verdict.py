"""Which balancing to use: the main policies' lives, under each ageing law for the chemistry."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.arrays import Array, Document
from battery_sim.cells.chemistry import chemistry_of
from battery_sim.errors import InputError
from battery_sim.jobs.runner import Runner
from battery_sim.physics.ageing.laws import FITTED_LAWS
from battery_sim.scenario.ageing import NamedLaw
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.life import cautions, tables
from battery_sim.studies.life.fleets import Fleet, Order, Size, age_fleets
from battery_sim.studies.life.study import learners_for
from battery_sim.studies.policies import Policy

BLEED_RULES = ("bleed-voltage", "bleed-soc", "top-bleed")
MAIN_CONTROLLERS = ("soc", "voltage", "wear", "predictive")
# A smaller gain is within the error of long steps, and not worth any hardware.
LEAST_GAIN_PCT = 0.5
FIGURES = ("years", "delivered_kwh", "usable_kwh", "balancer_loss_kwh")
Lives = dict[str, dict[str, Fleet]]  # by law, and then by policy


class Judgement(NamedTuple):
    summary: Document  # "life" and "verdict"
    tables: dict[str, pd.DataFrame]
    cautions: list[str]


def judge(runner: Runner, scenario: Scenario, learned: Policy, size: Size) -> Judgement:
    try:
        notes = cautions.of_scenario(scenario)
    except InputError as error:
        verdict = _blank(scenario, "no-life") | {"message": str(error)}
        return Judgement(
            {"life": None, "verdict": verdict}, {}, [f"There is no life study. {error}"]
        )
    laws, policies = _laws(scenario, notes), _policies(scenario, learned)
    orders = [Order(policy, law) for law in laws for policy in policies]
    aged = iter(age_fleets(runner, scenario, orders, size))
    lives = {law.name: {policy.name: next(aged) for policy in policies} for law in laws}
    for law in laws:
        notes += cautions.of_fleets(scenario, law, list(lives[law.name].values()), size.days)
    life, frames = tables.describe(scenario, laws[0].name, lives[laws[0].name])
    verdict, by_law = _decide(scenario, lives)
    frames = {f"life_{name}": table for name, table in frames.items()} | {"laws": by_law}
    return Judgement({"life": life | {"warnings": notes}, "verdict": verdict}, frames, notes)


def _laws(scenario: Scenario, notes: list[str]) -> list[NamedLaw]:
    """The scenario's own comes first."""
    laws, chemistry = [scenario.law], chemistry_of(scenario.cell)
    for name, law in FITTED_LAWS.items():
        if law.chemistry == chemistry and name != scenario.law.name:
            try:
                NamedLaw(name).on(draw_packs(scenario.settings), scenario.settings.ageing)
                laws.append(NamedLaw(name))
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


def _decide(scenario: Scenario, lives: Lives) -> tuple[Document, pd.DataFrame]:
    own = scenario.law.name
    packs = {
        law: {name: tables.pack_table(name, fleet) for name, fleet in fleets.items()}
        for law, fleets in lives.items()
    }
    finished = [law for law in lives if all("running" not in f.end for f in lives[law].values())]
    # A law under which some life is unfinished says nothing about gains.
    laws = finished if own in finished else list(lives)

    def energy(law: str, name: str) -> Array:
        return packs[law][name]["delivered_kwh"].to_numpy()

    bleeding = [
        name
        for name, fleet in lives[own].items()
        if list(fleet.state.shares) == [name] and scenario.controllers[name].uses == ("bleed",)
    ]
    # The product is the fair mean over laws whose lives differ in length.
    baseline = max(bleeding or ["none"], key=lambda n: np.prod([energy(w, n).mean() for w in laws]))
    rows = []
    for law, fleets in packs.items():
        for name, table in fleets.items():
            lived = energy(law, baseline).mean() > 0
            gain, margin = (
                tables.gain_pct(energy(law, name), energy(law, baseline)) if lived else (0, 0)
            )
            gains = {
                "gain_pct": gain,
                "gain_pct_low": gain - margin,
                "gain_pct_high": gain + margin,
            }
            rows.append(
                {"law": law, "policy": name} | gains | table[list(FIGURES)].mean().to_dict()
            )
    by_law = pd.DataFrame(rows)
    counted = by_law[by_law["law"].isin(laws)]
    rivals = counted[~counted["policy"].isin(["none", *bleeding])].groupby("policy", sort=False)

    verdict = _blank(scenario, "tie") | {"baseline": baseline}
    if own not in finished:
        return verdict | {"reason": "unfinished"}, by_law
    if (
        min(table["days"].mean() for table in (packs[law][baseline] for law in laws))
        < cautions.SHORTEST_LIFE_DAYS
    ):
        return verdict | {"reason": "brief"}, by_law
    means = rivals["gain_pct"].mean()
    sure = (rivals["gain_pct_low"].min() > 0) & (means >= LEAST_GAIN_PCT)
    contender = str(means[sure].idxmax() if sure.any() else means.idxmax())
    mine, theirs = (counted[counted["policy"] == n].set_index("law") for n in (contender, baseline))
    disputed = ((mine["gain_pct_low"] > 0) & (mine["gain_pct"] >= 2 * LEAST_GAIN_PCT)).any()
    close = means[sure & (means > means[contender] - LEAST_GAIN_PCT)].drop(
        contender, errors="ignore"
    )
    verdict |= {
        "policy": contender if sure.any() else None,
        "reason": "gain" if sure.any() else "laws-disagree" if disputed else "tie",
        "contender": contender,
        "as_good": list(close.index),
        "gain_pct": mine.loc[own, "gain_pct"],
        "gain_pct_interval": [mine.loc[own, "gain_pct_low"], mine.loc[own, "gain_pct_high"]],
        "gain_pct_by_law": mine["gain_pct"].to_dict(),
        "contender_by_law": mine[list(FIGURES)].to_dict("index"),
        "baseline_by_law": theirs[list(FIGURES)].to_dict("index"),
    }
    return verdict, by_law


def _blank(scenario: Scenario, reason: str) -> Document:
    """A verdict without a winner, and what it is about."""
    settings, cell = scenario.settings, scenario.cell
    setting = {
        "series": scenario.series,
        "capacity_ah": cell.capacity_ah,
        "kwh": scenario.series * cell.capacity_ah * cell.mean_voltage_v / 1e3,
        "chemistry": chemistry_of(cell),
        "balancer": settings.balancer.model_dump(),
        "life": settings.life.model_dump(),
        "sources": [source.file for source in settings.demand.sources],
    }
    empty = dict.fromkeys(("policy", "baseline", "contender", "gain_pct", "gain_pct_interval"))
    return empty | {
        "gain_pct_by_law": {},
        "reason": reason,
        "law": scenario.law.name,
        "setting": setting,
    }
