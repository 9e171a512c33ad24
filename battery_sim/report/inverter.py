"""A home's charging in words: the numbers to type into an inverter, and what holds the pack."""

from battery_sim.report.verdict_terms import LARGE_PCT, typical_pct
from battery_sim.report.words import energy, listed, number
from battery_sim.summaries.verdict import Charging, HomeLife, InverterSettings, Verdict


def change(after: InverterSettings, before: InverterSettings) -> str:
    """What differs between two sets of an inverter's settings, to follow "with"."""
    parts, every = [], after["full_charge_every_days"]
    if after["inverter_v"] != before["inverter_v"]:
        parts.append(f"a charge voltage of {after['inverter_v']:.1f} V")
    if after["float_v"] != before["float_v"]:
        parts.append(f"float at {after['float_v']:.1f} V after {_hours(after['absorption_s'])}")
    elif every and after["full_charge_s"] != before["full_charge_s"]:
        parts.append(f"a full charge {_every(every)}, with {_hours(after['absorption_s'])} at full")
    elif every != before["full_charge_every_days"]:
        parts.append(f"a full charge {_every(every)}" if every else "no charging from the grid")
    elif after["absorption_s"] != before["absorption_s"]:
        parts.append(f"{_hours(after['absorption_s'])} of absorption")
    return listed(parts)


def overvoltage(verdict: Verdict) -> str:
    if not (charging := verdict.get("charging")) or "too_high_v" not in charging:
        return ""
    return (
        f"Lower your inverter's {charging['too_high_v']:.1f} V, which is above the cells' limit, "
        f"to {charging['settings']['inverter_v']:.1f} V."
    )


def headline(verdict: Verdict) -> str:
    """Whether the owner's own rule holds the pack, and if not, what would."""
    if not (charging := verdict.get("charging")):
        return ""
    rule, active, policies = charging["rule"], charging["active"], charging["policies"]
    if policies[rule]["holds"] is not False:
        return _already_held(charging) if policies[rule]["holds"] and rule != "none" else ""
    if rule == "none":
        return "Left unbalanced, the cells do drift apart."
    text = "Left as it is, your bleed rule keeps the cells level on no schedule that was tried."
    if fix := charging["to_hold"]:
        needs = change(fix["settings"], charging["present"])
        text = f"Left as it is, your bleed rule needs {needs} to keep the cells level."
    if not active:
        return text
    keeps = "keeps them level by itself" if policies[active]["holds"] else "alone does not"
    return f"{text} An active balancer {keeps}."


def _already_held(charging: Charging) -> str:
    if charging["held_at_present"] is False:
        return "As you charge now, the cells drift. With the new settings, your resistors keep up."
    return "Your resistors already keep the cells together."


def today(verdict: Verdict) -> str:
    """Why gains against the present settings can be so large."""
    if "charging" not in verdict or (now := verdict["charging"]["today"])["holds"] is not False:
        return ""
    return (
        "As you charge and balance now, the cells drift apart and strand capacity. After "
        f"{now['years']:.1f} years the pack gives {energy(now['tested_kwh'])}, and its worst "
        f"cell has lost {now['worst_cell_loss_pct']:.0f} %. Levelling the cells by hand would "
        "win back what is stranded, but the gains below assume that nobody does."
    )


def settings(verdict: Verdict) -> str:
    if not (charging := verdict.get("charging")):
        return ""
    typed = _to_type(charging["settings"], verdict["setting"]["series"])
    if charging["settings"] != charging["present"] or "too_high_v" in charging:
        return f"Set your inverter to: {typed}."
    if not (verdict["free"] or verdict["policy"]) and (better := _better_setting(charging)):
        return f"Your inverter is now at: {typed}. {better}"
    return f"Keep your inverter at: {typed}."


def _better_setting(charging: Charging) -> str:
    """A setting that was not advised, but gains too much to pass over if nothing else changes."""
    if (fix := charging["to_hold"]) and typical_pct(fix) > LARGE_PCT:
        return "With your BMS as it is, the settings under Or do better."
    best = max(charging["tried"], key=lambda option: option["energy_pct"] or 0.0, default=None)
    if best is None or (best["energy_pct"] or 0.0) <= LARGE_PCT:
        return ""
    but = "the cells drift apart" if best["holds"] is False else "a gain over its life is not sure"
    return (
        f"With {change(best['settings'], charging['present'])}, the pack delivers "
        f"{best['energy_pct']:.1f} % more energy in its first years, but {but}."
    )


def to_hold(verdict: Verdict) -> str:
    if "charging" not in verdict or not (fix := verdict["charging"]["to_hold"]):
        return ""
    price = [f"takes {_grid(fix)}"] if fix["grid_charged_kwh"] else []
    if fix["ageing_pct"] is not None:
        pace = "faster" if fix["ageing_pct"] > 0 else "more slowly"
        price.append(f"ages the cells {abs(fix['ageing_pct']):.1f} % {pace}")
    typed = _to_type(fix["settings"], verdict["setting"]["series"])
    text = f"To leave your BMS as it is and buy nothing, set the inverter to: {typed}."
    return f"{text} That {listed(price)}." if price else text


def bearable_leak(charging: Charging) -> str:
    """Where the answer to "does my BMS keep up?" would turn."""
    if not (tried := charging["other_leaks"]):
        return ""
    borne, beyond = (
        [100 * one["per_month"] for one in tried if one["holds"] is holds]
        for holds in (True, False)
    )
    parts = [f"would keep up at {max(borne):.1f} %"] if borne else []
    parts += [f"would not keep up at {min(beyond):.1f} %"] if beyond else []
    return f"Measure that leak, if it is a guess: your BMS as it is {listed(parts)}." * bool(parts)


def grid_price(figures: HomeLife) -> str:
    if not figures["grid_charged_kwh"]:
        return ""
    return f"Full charges take {_grid(figures)}, which is subtracted from the energy delivered."


def _to_type(own: InverterSettings, series: int) -> str:
    parts = [
        f"charge voltage {own['inverter_v']:.1f} V ({own['inverter_v'] / series:.2f} V a cell)"
    ]
    if own["float_v"]:
        parts += [f"absorption time {_hours(own['absorption_s'])}", f"float {own['float_v']:.1f} V"]
    else:
        parts.append("float at the same voltage")
    if own["max_cell_v"]:
        parts.append(f"highest cell at most {own['max_cell_v']:.2f} V")
    if every := own["full_charge_every_days"]:
        parts.append(
            f"{_every(every)}, as the day's sun ends, charge from the grid at up to "
            f"{number(own['full_charge_a'] or 0.0, 2)} A for {_hours(own['full_charge_s'])}, which "
            f"includes {_hours(own['absorption_s'])} at full"
        )
    else:
        parts.append("no charging from the grid")
    return "; ".join(parts)


def _grid(figures: HomeLife) -> str:
    return f"{energy(figures['grid_charged_kwh'] / figures['years'])} a year from the grid"


def _every(days: int) -> str:
    return "every day" if days == 1 else f"every {days} days"


def _hours(seconds: float | None) -> str:
    assert seconds is not None  # Only a time that is in use is put in words.
    return f"{number(seconds / 3600.0, 2)} h" if seconds >= 3600.0 else f"{seconds / 60.0:.0f} min"
