"""From the end states of fleets to the study's summary and tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import learner
from battery_sim.arrays import Array
from battery_sim.studies.common import mean_and_margin

J_PER_KWH = 3.6e6
BASELINES = ("none", "soc")
AVERAGED = ("days", "unserved_kwh", "balancer_loss_kwh", "capacity_spread_pct")


class Fleet(NamedTuple):
    state: dict[str, Any]  # as in FleetState
    last_sample: dict[str, Any]
    capacity_loss: Array
    capacity_ah: Array
    end: Any


def describe(fleets: dict[str, Fleet]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    packs = {name: _packs(name, fleet) for name, fleet in fleets.items()}
    energy = {name: table["delivered_kwh"].to_numpy() for name, table in packs.items()}
    rivals = {f"gain_over_{name}_pct": energy[name] for name in BASELINES if name in energy}
    singles = [energy[name] for name, fleet in fleets.items() if len(fleet.state["shares"]) == 1]
    if len(singles) > 1:
        rivals["gain_over_hindsight_pct"] = np.max(singles, axis=0)

    described, rows = {}, []
    for name, table in packs.items():
        estimates = {"delivered_kwh": mean_and_margin(energy[name])}
        estimates |= {
            key: _gain(energy[name], rival) for key, rival in rivals.items() if rival.mean() > 0
        }
        plain = table[list(AVERAGED)].mean().to_dict()
        plain["max_soc_spread_pct"] = table["max_soc_spread_pct"].max()
        entry: dict[str, Any] = {}
        row = {"policy": name}
        for key, (mean, margin) in estimates.items():
            entry |= {key: mean, f"{key}_interval": [mean - margin, mean + margin]}
            row |= {key: mean, f"{key}_low": mean - margin, f"{key}_high": mean + margin}
        picks = pd.DataFrame([pack["picks"] for pack in fleets[name].state["packs"]]).sum()
        described[name] = (
            entry
            | plain
            | {
                "capacity_loss": fleets[name].capacity_loss.mean(0),
                "shares": (picks / max(picks.sum(), 1.0)).to_dict(),
                "ends": table["end"].value_counts().to_dict(),
            }
        )
        rows.append(row | plain)

    frames = {"policies": pd.DataFrame(rows), "packs": pd.concat(packs.values(), ignore_index=True)}
    histories = [_history(name, fleet) for name, fleet in fleets.items()]
    for key in histories[0]:
        frames[key] = pd.DataFrame([row for history in histories for row in history[key]])
    return {"packs": len(next(iter(energy.values()))), "policies": described}, frames


def _gain(energy: Array, rival: Array) -> tuple[float, float]:
    """The ratio of two means over the same packs, with its paired margin, in per cent."""
    ratio = energy.mean() / rival.mean()
    _, margin = mean_and_margin((energy - ratio * rival) / rival.mean())
    return 100.0 * (ratio - 1.0), 100.0 * margin


def _packs(name: str, fleet: Fleet) -> pd.DataFrame:
    states = pd.DataFrame(fleet.state["packs"])
    energies = ("delivered", "unserved", "balancer_loss")
    return pd.DataFrame(
        {"policy": name, "pack": states.index + 1, "days": states["days"], "end": fleet.end}
        | {f"{key}_kwh": states[f"{key}_j"] / J_PER_KWH for key in energies}
        | {"capacity_spread_pct": 100.0 * np.ptp(fleet.capacity_ah, 1) / fleet.capacity_ah.mean(1)}
        | {"max_soc_spread_pct": 100.0 * states["max_soc_spread"]}
    )


def _history(name: str, fleet: Fleet) -> dict[str, list[dict[str, Any]]]:
    """The first pack through its life: as a whole, cell by cell, and its controllers."""
    history, cells, usage = [], [], []
    before = dict.fromkeys(fleet.last_sample["picks"], 0.0)
    for sample in [*fleet.state["history"], fleet.last_sample]:
        when = {"policy": name, "day": sample["day"]}
        row = when | {
            key + "_kwh": sample[key + "_j"] / J_PER_KWH for key in ("delivered", "balancer_loss")
        }
        row |= {"usable_wh": sample["usable_wh"], "soc_spread_pct": 100.0 * np.ptp(sample["soc"])}
        for key, unit in (("capacity", "ah"), ("resistance", "ohm")):
            values = np.array(sample[f"{key}_{unit}"])
            row[f"{key}_spread_pct"] = 100.0 * np.ptp(values) / values.mean()
            row[f"{key}_gini"] = learner.gini_coefficient(values)
        history.append(row)
        for n, (ah, ohm) in enumerate(
            zip(sample["capacity_ah"], sample["resistance_ohm"], strict=True)
        ):
            cells.append(when | {"cell": n + 1, "capacity_ah": ah, "resistance_ohm": ohm})
        recent = {key: count - before[key] for key, count in sample["picks"].items()}
        if rounds := sum(recent.values()):
            usage += [when | {"controller": key, "share": n / rounds} for key, n in recent.items()]
        before = sample["picks"]
    return {"history": history, "cells": cells, "usage": usage}
