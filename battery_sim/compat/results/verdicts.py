"""Migrations for the results of `life`, `sweep` and `check`, and for the verdict of `run`.

A figure that an earlier release did not store becomes NaN, which the report leaves out.
"""

from math import nan

import pandas as pd

from battery_sim.support.arrays import Document
from battery_sim.support.units import DAYS_A_YEAR

_LATER_FIGURES = ("cycles", "usable_kwh", "soc_spread_pct", "worst_cell_loss_pct", "tested_kwh")
_CRITERIA = ("least_gain_pct", "share_of_gain", "settled_spread_pct", "spread_growth_pct")


def check(summary: Document, _: dict[str, pd.DataFrame], __: Document) -> None:
    """Add the missing pack energy, as None, to an older result of `check`."""
    summary.setdefault("kwh", None)


def sweep(summary: Document, _: dict[str, pd.DataFrame], __: Document) -> None:
    """Add defaults for the ranking, criteria and sizing keys to an older result of `sweep`."""
    summary.setdefault("best", {"row": None, "reason": "unranked", "leaders": []})
    summary.setdefault("criteria", dict.fromkeys(_CRITERIA, nan))
    for size in summary.setdefault("smallest", []):
        size.setdefault("unused_by", [])


def life(summary: Document, tables: dict[str, pd.DataFrame], _: Document) -> None:
    """Add the keys and columns that an older result of `life` lacks."""
    _life(summary, tables["packs"], tables["history"])


def _life(summary: Document, packs: pd.DataFrame, history: pd.DataFrame) -> None:
    """Release 1.0.0 had one ageing law and no ranking. Release 1.1.0 had no capacity test."""
    best: Document = {
        "policy": None,
        "reason": "unranked",
        "leaders": [],
        "brief": [],
        "least_gain_pct": nan,
    }
    _fill(summary, law="throughput", ageing_scale=1.0, duty="commute", best=best)
    for policy in summary["policies"].values():
        _fill(policy, **dict.fromkeys(_LATER_FIGURES, nan))
        _fill(policy, years=policy["days"] / DAYS_A_YEAR, score_kwh=policy["delivered_kwh"])
        _fill(policy, exact=True, packs=summary["packs"])
    _fill(packs, score_kwh=packs["delivered_kwh"])
    _fill(history, loss_spread_pct=nan, loss_ggi_pct=nan)


def verdict(summary: Document, tables: dict[str, pd.DataFrame], _: Document) -> None:
    """Add the keys and tables that the verdict in an older result of `run` lacks."""
    if not (found := summary.get("verdict")):
        return
    _fill(found, free=[], advised={}, equal_cells_gain_pct_by_law={}, depends_on=[])
    _fill(found["setting"], parallel=1)
    _fill(found["setting"]["life"], end_usable=None)
    if summary["life"]:
        _life(summary["life"], tables["life_packs"], tables["life_history"])
        _fill(tables, options=pd.DataFrame())
        _fill(tables["laws"], baseline_years=nan)
    if found["contender"]:
        _verdict_of_1_1(found, tables["laws"])
        _verdict_of_1_2(found)


def _verdict_of_1_1(found: Document, laws: pd.DataFrame) -> None:
    """It tried no free settings, and kept the intervals only in the table."""
    own = found["law"]
    why = {law: "is the scenario's own" if law == own else "was also tried" for law in laws["law"]}
    rows = laws[laws["policy"] == found["contender"]].itertuples()
    intervals = {row.law: [row.gain_pct_low, row.gain_pct_high] for row in rows}
    mine, theirs = found["contender_by_law"], found["baseline_by_law"]
    range_pct = 100.0 * (mine[own]["usable_kwh"] / (theirs[own]["usable_kwh"] or 1.0) - 1.0)
    _fill(found, laws=why, gain_pct_interval_by_law=intervals, range_pct=range_pct, test_pct=nan)
    _fill(found, other_rivals={}, own_rules={}, retuned=None, limits=[])
    for figures in (*mine.values(), *theirs.values()):
        _fill(figures, tested_kwh=nan)


def _verdict_of_1_2(found: Document) -> None:
    """It did not store what each gain measures, so each gets the name that is true of any."""
    life = found["setting"]["life"]
    sides = *found["contender_by_law"].values(), *found["baseline_by_law"].values()
    measure = "energy-and-capacity" if life["end_usable"] else "energy"
    if not any(figures["max_years_share"] for figures in sides):
        measure = "lifetime-energy"
    charging = found.get("charging", {"to_hold": None, "policies": {}})
    gains = [found, found["retuned"], *found["free"], *found["limits"]]
    for own in filter(None, [*gains, charging["to_hold"], *charging["policies"].values()]):
        _fill(own, measure_by_law=dict.fromkeys(own["gain_pct_by_law"], measure))
    for limit in found["limits"]:
        _fill(limit, finished=True)
    _fill(found, unsure=None, ceiling_pct=None)


def _fill(stored: Document | pd.DataFrame, **defaults: object) -> None:
    for key, value in defaults.items():
        if key not in stored:
            stored[key] = value
