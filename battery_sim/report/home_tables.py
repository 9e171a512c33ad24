"""A home's choices side by side, and the inverter's settings that were tried."""

import pandas as pd

from battery_sim.report.free_settings import is_bleed_rule
from battery_sim.report.inverter import change
from battery_sim.report.verdict_terms import advice_of
from battery_sim.report.words import span
from battery_sim.result import Result
from battery_sim.summaries.verdict import ByLaw, HomeLife, Verdict

_LEVEL = {True: "yes", False: "no", None: ""}


def choices(result: Result) -> pd.DataFrame | None:
    """Each against the pack as it is charged and balanced today."""
    if not (verdict := advice_of(result)) or not (charging := verdict.get("charging")):
        return None
    rows = {"Change nothing": _outcome(charging["today"], {})}
    if fix := charging["to_hold"]:
        rows["Set the inverter as under Or"] = _outcome(fix, fix["gain_pct_by_law"])
    for name, figures in charging["policies"].items():
        if _is_a_change(verdict, name):
            rows[_choice(verdict, name)] = _outcome(figures, figures["gain_pct_by_law"])
    return pd.DataFrame({"Choice": choice} | outcome for choice, outcome in rows.items())


def _outcome(figures: HomeLife, gains: ByLaw) -> dict[str, str]:
    spread_mv = figures["top_spread_mv"]
    return {
        "Years": f"{figures['years']:.1f}",
        "Gain over today, %": span(gains.values(), 1, "+") if gains else "",
        "Cells stay level": _LEVEL[figures["holds"]],
        "Spread at top, mV": "" if spread_mv is None else f"{spread_mv:.0f}",
    }


def _is_a_change(verdict: Verdict, name: str) -> bool:
    """The best bleed rule is not listed, unless it is advised or may be better."""
    charging = verdict["charging"]
    if name == charging["rule"]:
        return charging["settings"] != charging["present"]
    is_advised = any(map(is_bleed_rule, verdict["free"]))
    return name != verdict["baseline"] or is_advised or verdict["unsure"] is not None


def _choice(verdict: Verdict, name: str) -> str:
    charging = verdict["charging"]
    if name == charging["rule"]:
        return "Set the inverter as under Set"
    if name.removesuffix(", tuned") == charging["rule"].removesuffix(", untuned"):
        return "Retune your BMS"
    return f"Bleed by '{name}'" if name == verdict["baseline"] else f"Buy, and run '{name}'"


def tried(result: Result) -> pd.DataFrame | None:
    verdict = advice_of(result)
    if not (verdict and (charging := verdict.get("charging")) and charging["tried"]):
        return None
    return pd.DataFrame(
        {
            "Setting": change(option["settings"], charging["present"]),
            "Energy delivered, %": _signed(option["energy_pct"]),
            "Capacity lost, %": _signed(option["ageing_pct"]),
            "Cells stay level": _LEVEL[option["holds"]],
        }
        for option in charging["tried"]
    )


def _signed(percent: float | None) -> str:
    return "" if percent is None else f"{percent:+z.1f}"
