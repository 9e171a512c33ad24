"""From the end states of fleets to the study's summary and tables."""

import numpy as np
import pandas as pd

import learner
from battery_sim.advice.final_mix import final_shares
from battery_sim.advice.ranking import LEAST_GAIN_PCT, Score, gain_pct, rank
from battery_sim.lives.fleets import Fleet
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document
from battery_sim.support.statistics import mean_and_margin
from battery_sim.support.units import DAYS_A_YEAR, J_PER_KWH

BASELINES = ("none", "soc")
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


def describe(
    scenario: Scenario, law: NamedLaw, fleets: dict[str, Fleet]
) -> tuple[Document, dict[str, pd.DataFrame]]:
    packs = {name: pack_table(name, fleet) for name, fleet in fleets.items()}
    is_home = scenario.settings.life.duty == "replay"
    if not is_home:
        packs = {name: table.drop(columns=OF_A_HOME) for name, table in packs.items()}
    energy = {name: table["score_kwh"].to_numpy() for name, table in packs.items()}
    rivals = {f"gain_over_{name}_pct": energy[name] for name in BASELINES if name in energy}
    singles = [energy[name] for name, fleet in fleets.items() if len(fleet.state.shares) == 1]
    if len(singles) > 1:
        rivals["gain_over_hindsight_pct"] = np.max(
            [own[: min(map(len, singles))] for own in singles], axis=0
        )

    described, rows = {}, []
    for name, table in packs.items():
        mean_kwh, margin_kwh = mean_and_margin(table["delivered_kwh"].to_numpy())
        estimates = {"delivered_kwh": (float(mean_kwh), float(margin_kwh))}
        estimates |= {
            key: gain_pct(energy[name], rival) for key, rival in rivals.items() if rival.mean() > 0
        }
        plain = table.filter(AVERAGED).mean().to_dict()
        plain["max_soc_spread_pct"] = table["max_soc_spread_pct"].max()
        plain |= home_figures(table) if is_home else {}
        entry: Document = {}
        row: Document = {"policy": name}
        for key, (mean, margin) in estimates.items():
            entry |= {key: mean, f"{key}_interval": [mean - margin, mean + margin]}
            row |= {key: mean, f"{key}_low": mean - margin, f"{key}_high": mean + margin}
        picks = pd.DataFrame([pack.picks for pack in fleets[name].state.packs]).sum()
        described[name] = (
            entry
            | plain
            | {
                "capacity_loss": fleets[name].capacity_loss.mean(0),
                "shares": (picks / max(picks.sum(), 1.0)).to_dict(),
                "ends": table["end"].value_counts().to_dict(),
                "exact": fleets[name].exact,
                "packs": len(table),
            }
        )
        if final := final_shares(fleets[name]):
            described[name]["final_shares"] = final
        rows.append(row | plain)

    frames = {"policies": pd.DataFrame(rows), "packs": pd.concat(packs.values(), ignore_index=True)}
    histories = [_history(name, fleet) for name, fleet in fleets.items()]
    for key in histories[0]:
        frames[key] = pd.DataFrame([row for history in histories for row in history[key]])
    frames["cells"] = pd.concat(map(_cells, fleets, fleets.values()), ignore_index=True)
    count, duty = max(map(len, energy.values())), scenario.settings.life.duty
    summary = {
        "packs": count,
        "law": law.name,
        "ageing_scale": law.scale,
        "duty": duty,
        "policies": described,
    }
    return summary | {"best": _best(packs)}, frames


def home_figures(packs: pd.DataFrame) -> Document:
    """Packs that never reach the top have no spread there."""
    return {key: None if np.isnan(mean) else mean for key, mean in packs[OF_A_HOME].mean().items()}


def _best(packs: dict[str, pd.DataFrame]) -> Document:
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


def first_pack_history(fleet: Fleet) -> pd.DataFrame:
    return pd.DataFrame(_history("", fleet)["history"])


def _history(name: str, fleet: Fleet) -> dict[str, list[Document]]:
    """The first pack through its life: as a whole, and its controllers."""
    assert fleet.last_sample
    history, usage = [], []
    new_ah = fleet.capacity_ah[0] / (1.0 - fleet.capacity_loss[0])
    weights = learner.make_weights("halving", len(new_ah))
    before = dict.fromkeys(fleet.last_sample.picks, 0.0)
    for sample in map(dict, [*fleet.state.history, fleet.last_sample]):
        when = {"policy": name, "day": sample["day"]}
        row = when | {
            key + "_kwh": sample[key + "_j"] / J_PER_KWH for key in ("delivered", "balancer_loss")
        }
        row |= {"usable_wh": sample["usable_wh"], "soc_spread_pct": 100.0 * np.ptp(sample["soc"])}
        for key, unit in (("capacity", "ah"), ("resistance", "ohm")):
            values = np.array(sample[f"{key}_{unit}"])
            row[f"{key}_spread_pct"] = 100.0 * np.ptp(values) / values.mean()
            row[f"{key}_gini"] = learner.gini_coefficient(values)
        loss_pct = 100.0 * (1.0 - np.array(sample["capacity_ah"]) / new_ah)
        row["loss_spread_pct"] = np.ptp(loss_pct)
        row["loss_ggi_pct"] = learner.ggi(loss_pct, weights) / weights.sum()
        history.append(row)
        recent = {key: count - before[key] for key, count in sample["picks"].items()}
        if rounds := sum(recent.values()):
            usage += [when | {"controller": key, "share": n / rounds} for key, n in recent.items()]
        before = sample["picks"]
    return {"history": history, "usage": usage}


def _cells(name: str, fleet: Fleet) -> pd.DataFrame:
    """The first pack through its life, cell by cell."""
    assert fleet.last_sample
    samples = [*fleet.state.history, fleet.last_sample]
    series = len(samples[0].capacity_ah)
    columns = {
        "policy": name,
        "day": np.repeat([sample.day for sample in samples], series),
        "cell": np.tile(np.arange(1, series + 1), len(samples)),
        "capacity_ah": np.ravel([sample.capacity_ah for sample in samples]),
        "resistance_ohm": np.ravel([sample.resistance_ohm for sample in samples]),
    }
    return pd.DataFrame(columns)
