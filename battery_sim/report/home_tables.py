"""A home's choices side by side, and the inverter's settings that were tried."""

import pandas as pd

from battery_sim.report.free_settings import is_bleed_rule
from battery_sim.report.inverter import change
from battery_sim.report.words import span
from battery_sim.support.arrays import Document

_LEVEL = {True: "yes", False: "no", None: ""}


def choices(verdict: Document) -> pd.DataFrame | None:
    """Each against the pack as it is charged and balanced today."""
    if not (charging := verdict.get("charging")):
        return None
    rows = {"Change nothing": charging["today"]}
    if charging["to_hold"]:
        rows["Set the inverter as under Or"] = charging["to_hold"]
    for name, figures in charging["policies"].items():
        if _is_a_change(verdict, name):
            rows[_choice(verdict, name)] = figures
    return pd.DataFrame({"Choice": choice} | _outcome(own) for choice, own in rows.items())


def _outcome(figures: Document) -> dict[str, str]:
    gains, spread_mv = figures.get("gain_pct_by_law"), figures["top_spread_mv"]
    return {
        "Years": f"{figures['years']:.1f}",
        "Gain over today, %": span(gains.values(), 1, "+") if gains else "",
        "Cells stay level": _LEVEL[figures["holds"]],
        "Spread at top, mV": "" if spread_mv is None else f"{spread_mv:.0f}",
    }


def _is_a_change(verdict: Document, name: str) -> bool:
    """The best bleed rule is none, unless it is advised."""
    charging = verdict["charging"]
    if name == charging["rule"]:
        return bool(charging["settings"] != charging["present"])
    return name != verdict["baseline"] or any(map(is_bleed_rule, verdict["free"]))


def _choice(verdict: Document, name: str) -> str:
    charging = verdict["charging"]
    if name == charging["rule"]:
        return "Set the inverter as under Set"
    if name.removesuffix(", tuned") == charging["rule"].removesuffix(", untuned"):
        return "Retune your BMS"
    return f"Bleed by '{name}'" if name == verdict["baseline"] else f"Buy, and run '{name}'"


def tried(verdict: Document) -> pd.DataFrame | None:
    charging = verdict.get("charging")
    if not (charging and charging["tried"]):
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
