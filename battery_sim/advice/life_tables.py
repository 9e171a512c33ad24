"""From the end states of fleets to the study's summary and tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import learner
from battery_sim.advice.balance_table import balance_table
from battery_sim.advice.ranking import LEAST_GAIN_PCT, Score, gain_pct, rank
from battery_sim.lives.balance import loss_balance
from battery_sim.lives.cautions import obstacle
from battery_sim.lives.fleets import Fleet
from battery_sim.lives.saved_state import Sample
from battery_sim.policies.sparing import ADAPTIVE
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.life import (
    INTERVAL_KEYS,
    BestPolicy,
    GainKey,
    HomeFigures,
    LifeSummary,
    PackMeans,
    PolicyLife,
)
from battery_sim.support.arrays import Array
from battery_sim.support.formats import SERVICE_POLICY
from battery_sim.support.statistics import mean_and_margin
from battery_sim.support.units import DAYS_A_YEAR, J_PER_KWH

BASELINES: dict[str, GainKey] = {"none": "gain_over_none_pct", "soc": "gain_over_soc_pct"}
AVERAGED = (
    "days",
    "unserved_kwh",
    "balancer_loss_kwh",
    "capacity_spread_pct",
    "years",
    "cycles",
    "km",
    "usable_kwh",
    "soc_spread_pct",
    "worst_cell_loss_pct",
    "tested_kwh",
    "score_kwh",
)
OF_A_HOME = ["grid_charged_kwh", "top_spread_mv"]
# An arm with less than this share of the most played one's was only being tried.
LEAST_SHARE = 0.25


def describe(
    scenario: Scenario, law: NamedLaw, fleets: dict[str, Fleet]
) -> tuple[LifeSummary, dict[str, pd.DataFrame]]:
    packs = {name: pack_table(name, fleet) for name, fleet in fleets.items()}
    if scenario.settings.life.duty != "replay":
        packs = {name: table.drop(columns=OF_A_HOME) for name, table in packs.items()}
    scores = {name: table["score_kwh"].to_numpy() for name, table in packs.items()}
    rivals = {key: scores[name] for name, key in BASELINES.items() if name in scores}
    singles = [scores[name] for name, fleet in fleets.items() if len(fleet.state.shares) == 1]
    if len(singles) > 1:
        common = min(map(len, singles))
        rivals["gain_over_hindsight_pct"] = np.max([own[:common] for own in singles], axis=0)

    policies, rows = {}, []
    for name, fleet in fleets.items():
        policies[name], row = _policy_life(fleet, packs[name], rivals)
        rows.append({"policy": name, **row})
    tables = {"policies": pd.DataFrame(rows), "packs": pd.concat(packs.values(), ignore_index=True)}
    for key, first_pack in {"history": history, "usage": _usage, "cells": _cells}.items():
        parts = {name: first_pack(fleet) for name, fleet in fleets.items()}
        tables[key] = pd.concat(parts, names=["policy"]).reset_index(0).reset_index(drop=True)
    tables["balance"] = balance_table(fleets)
    summary: LifeSummary = {
        "packs": max(map(len, scores.values())),
        "law": law.name,
        "ageing_scale": law.scale,
        "duty": scenario.settings.life.duty,
        "policies": policies,
        "best": _best(packs),
    }
    if cause := obstacle(scenario, list(fleets.values())):
        summary["obstacle"] = cause
    return summary, tables


def _policy_life(
    fleet: Fleet, packs: pd.DataFrame, rivals: dict[GainKey, Array]
) -> tuple[PolicyLife, dict[str, object]]:
    """A policy's entry in the summary, and its row in the table "policies"."""
    means: PackMeans = packs.filter(AVERAGED).mean().to_dict()
    means["max_soc_spread_pct"] = packs["max_soc_spread_pct"].max()
    if "grid_charged_kwh" in packs:
        means = {**means, **home_figures(packs)}
    kwh, margin = map(float, mean_and_margin(packs["delivered_kwh"].to_numpy()))
    picks = pd.DataFrame([pack.picks for pack in fleet.state.packs]).sum()
    entry: PolicyLife = {
        "delivered_kwh": kwh,
        "delivered_kwh_interval": [kwh - margin, kwh + margin],
        **means,
        "capacity_loss": fleet.capacity_loss.mean(0).tolist(),
        "shares": (picks / max(picks.sum(), 1.0)).to_dict(),
        "ends": packs["end"].value_counts().to_dict(),
        "exact": fleet.exact,
        "packs": len(packs),
    }
    row = {
        "delivered_kwh": kwh,
        "delivered_kwh_low": kwh - margin,
        "delivered_kwh_high": kwh + margin,
    }
    for key, rival in rivals.items():
        if rival[: len(packs)].mean() > 0:
            gain = gain_pct(packs["score_kwh"].to_numpy(), rival)
            entry[key], entry[INTERVAL_KEYS[key]] = gain.value, [gain.low, gain.high]
            row |= {key: gain.value, f"{key}_low": gain.low, f"{key}_high": gain.high}
    if final := final_shares(fleet):
        entry["final_shares"] = final
    return entry, {**row, **means}


def home_figures(packs: pd.DataFrame) -> HomeFigures:
    grid_kwh, spread_mv = packs[OF_A_HOME].mean()
    return {
        "grid_charged_kwh": grid_kwh,
        "top_spread_mv": None if np.isnan(spread_mv) else spread_mv,
    }


def final_shares(fleet: Fleet) -> dict[str, float]:
    """The mix that a learner ends with. Empty for a fixed policy, or before a round has ended."""
    packs = fleet.state.packs
    rounds = np.sum([pack.rounds.recent_rounds for pack in packs if pack.rounds], axis=0)
    if not np.any(rounds):
        return {}
    rounds = np.where(rounds >= LEAST_SHARE * rounds.max(), rounds, 0.0)
    shares = zip(packs[0].picks, (rounds / rounds.sum()).tolist(), strict=True)
    return {name: share for name, share in shares if share}


def service_policy(scenario: Scenario, fleets: Mapping[str, Fleet]) -> dict[str, dict[str, object]]:
    """The final mix of the first bandit, or else of `adaptive`, as a document to save."""
    for name in sorted(fleets, key=lambda name: name == ADAPTIVE):
        if shares := final_shares(fleets[name]):
            parameters = {arm: scenario.controllers[arm].parameters for arm in shares}
            return {SERVICE_POLICY: {"shares": shares, "origin": name, "parameters": parameters}}
    return {}


def _best(packs: dict[str, pd.DataFrame]) -> BestPolicy:
    names, scores = list(packs), [Score.of_life(table) for table in packs.values()]
    ranking = rank(scores)
    brief = sorted((-own.value, n) for n, own in enumerate(scores) if own.brief)
    return {
        "policy": None if ranking.winner is None else names[ranking.winner],
        "reason": ranking.reason,
        "leaders": [names[n] for n in ranking.leaders],
        "brief": [names[n] for _, n in brief],
        "least_gain_pct": LEAST_GAIN_PCT,
    }


def pack_table(name: str, fleet: Fleet) -> pd.DataFrame:
    states = pd.DataFrame([dict(pack) for pack in fleet.state.packs])
    ledger = pd.DataFrame([dict(pack.ledger) for pack in fleet.state.packs])
    per_day = ledger.div(ledger["days"].clip(lower=1.0), axis=0)
    distance = {"km": per_day["km"] * states["days"]} if ledger["km"].any() else {}
    energies = ("delivered", "unserved", "balancer_loss")
    return pd.DataFrame(
        {"policy": name, "pack": states.index + 1, "days": states["days"], "end": fleet.end}
        | {f"{key}_kwh": states[f"{key}_j"] / J_PER_KWH for key in energies}
        | {"capacity_spread_pct": 100.0 * np.ptp(fleet.capacity_ah, 1) / fleet.capacity_ah.mean(1)}
        | {"max_soc_spread_pct": 100.0 * states["max_soc_spread"]}
        | {"years": states["days"] / DAYS_A_YEAR, "cycles": per_day["cycles"] * states["days"]}
        | distance
        | {"worst_cell_loss_pct": 100.0 * fleet.capacity_loss.max(1)}
        | {"tested_kwh": fleet.tested_wh / 1e3}
        | {"score_kwh": states["delivered_j"] / J_PER_KWH * fleet.credit}
        | {"grid_charged_kwh": ledger["grid_charged_j"] / J_PER_KWH}
        | {"top_spread_mv": 1e3 * ledger["top_spread_v_days"] / ledger["top_days"]}
        | {"usable_kwh": per_day["usable_wh_days"] / 1e3}
        | {
            "soc_spread_pct": 100.0
            * states["soc_spread"].astype(float).fillna(states["soc"].map(np.ptp))
        }
    )


def history(fleet: Fleet) -> pd.DataFrame:
    """The first pack through its life, as a whole."""
    new_ah = fleet.capacity_ah[0] / (1.0 - fleet.capacity_loss[0])
    rows = []
    for sample in _samples(fleet):
        row = {
            "day": sample.day,
            "delivered_kwh": sample.delivered_j / J_PER_KWH,
            "balancer_loss_kwh": sample.balancer_loss_j / J_PER_KWH,
            "usable_wh": sample.usable_wh,
            "soc_spread_pct": 100.0 * np.ptp(sample.soc),
        }
        for key, values in (
            ("capacity", sample.capacity_ah),
            ("resistance", sample.resistance_ohm),
        ):
            row[f"{key}_spread_pct"] = 100.0 * np.ptp(values) / np.mean(values)
            row[f"{key}_gini"] = learner.gini_coefficient(np.array(values))
        loss = 1.0 - np.array([sample.capacity_ah]) / new_ah
        row["loss_ggi_pct"], row["loss_spread_pct"] = loss_balance(loss)[0]
        rows.append(row)
    return pd.DataFrame(rows)


def _usage(fleet: Fleet) -> pd.DataFrame:
    """Each controller's share of the first pack's rounds, from one sample to the next."""
    rows, before = [], dict[str, float]()
    for sample in _samples(fleet):
        recent = {name: count - before.get(name, 0.0) for name, count in sample.picks.items()}
        if rounds := sum(recent.values()):
            rows += [(sample.day, name, count / rounds) for name, count in recent.items()]
        before = sample.picks
    return pd.DataFrame(rows, columns=["day", "controller", "share"])


def _cells(fleet: Fleet) -> pd.DataFrame:
    """The first pack through its life, cell by cell."""
    samples = _samples(fleet)
    series = len(samples[0].capacity_ah)
    columns = {
        "day": np.repeat([sample.day for sample in samples], series),
        "cell": np.tile(np.arange(1, series + 1), len(samples)),
        "capacity_ah": np.ravel([sample.capacity_ah for sample in samples]),
        "resistance_ohm": np.ravel([sample.resistance_ohm for sample in samples]),
    }
    return pd.DataFrame(columns)


def _samples(fleet: Fleet) -> list[Sample]:
    assert fleet.last_sample
    return [*fleet.state.history, fleet.last_sample]
