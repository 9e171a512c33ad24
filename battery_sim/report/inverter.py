"""A home's charging in words: the numbers to type into an inverter, and what holds the pack."""

from battery_sim.report.words import energy, gain_span, listed, number
from battery_sim.support.arrays import Document


def change(after: Document, before: Document) -> str:
    """What differs between two sets of an inverter's settings, to follow "with"."""
    parts, every = [], after["full_charge_every_days"]
    if after["inverter_v"] != before["inverter_v"]:
        parts.append(f"a charge voltage of {after['inverter_v']:.1f} V")
    if after["float_v"] != before["float_v"]:
        parts.append(f"float at {after['float_v']:.1f} V after {_hours(after['absorption_s'])}")
    elif every and after["full_charge_s"] != before["full_charge_s"]:
        parts.append(f"a full charge {_every(every)}, held for {_hours(after['absorption_s'])}")
    elif every != before["full_charge_every_days"]:
        parts.append(f"a full charge {_every(every)}" if every else "no charging from the grid")
    elif after["absorption_s"] != before["absorption_s"]:
        parts.append(f"{_hours(after['absorption_s'])} of absorption")
    return listed(parts)


def headline(charging: Document) -> str:
    """Whether the owner's own rule holds the pack, and if not, what would."""
    rule, active, policies = charging["rule"], charging["active"], charging["policies"]
    if policies[rule]["holds"] is not False:
        return _already_held(charging) if policies[rule]["holds"] and rule != "none" else ""
    if rule == "none":
        return "Left unbalanced, the cells do drift apart."
    text = "No charging schedule that was tried lets your present bleed rule hold this pack."
    if fix := charging["to_hold"]:
        needs = change(fix["settings"], charging["present"])
        text = f"To hold this pack, your present bleed rule needs {needs}."
    if not active:
        return text
    holds = "holds it as it is" if policies[active]["holds"] else "alone does not hold it"
    return f"{text} The active balancer {holds}."


def _already_held(charging: Document) -> str:
    if charging["held_at_present"] is False:
        return (
            "As you charge now, the cells drift. With the new settings, your resistors hold them."
        )
    return "Your resistors already keep the cells together."


def settings(charging: Document, series: int, buys: bool) -> str:
    advised = charging["settings"]
    how = "keep your inverter at" if advised == charging["present"] else "set your inverter to"
    when = "Whether or not you buy a balancer" if buys else "With that"
    return f"{when}, {how}: {_to_type(advised, series)}."


def to_hold(charging: Document, series: int, measure: str) -> str:
    if not (fix := charging["to_hold"]):
        return ""
    price = [f"gives {gain_span(fix['gain_pct_by_law'])} in {measure}"]
    if fix["ageing_pct"] is not None:
        price.append(f"changes the early loss of capacity by {fix['ageing_pct']:+z.1f} %")
    if fix["grid_charged_kwh"]:
        price.append(f"takes {_grid(fix)}")
    return (
        f"To hold the pack with '{charging['rule']}' as it is, set: "
        f"{_to_type(fix['settings'], series)}. The cells then come {_spread(fix)}. Against your "
        f"present charging, that {listed(price)}."
    )


def holding(charging: Document) -> str:
    lines = [_held(name, figures) for name, figures in charging["policies"].items()]
    changed = charging["settings"] != charging["present"]
    return " ".join(["All with the new settings."] * changed + lines)


def tried(charging: Document) -> str:
    options = []
    for option in charging["tried"]:
        effects = [
            f"{name} {option[f'{name}_pct']:+z.1f} %"
            for name in ("energy", "ageing")
            if option[f"{name}_pct"] is not None
        ]
        effects += ["cells drift"] * (option["holds"] is False)
        options.append(f"{change(option['settings'], charging['present'])} ({', '.join(effects)})")
    years = number(charging["tried_years"], 2)
    return f"Over the first {years} years: {'; '.join(options)}." if options else ""


def why_it_gains(charging: Document) -> str:
    reason = (
        " As you charge now, the cells drift apart and strand capacity. The gain assumes that "
        "nobody would level them by hand."
    )
    return reason if charging["held_at_present"] is False else ""


def grid_price(figures: Document) -> str:
    if not figures["grid_charged_kwh"]:
        return ""
    return f"Full charges take {_grid(figures)}, which is subtracted from the energy delivered."


def _to_type(own: Document, series: int) -> str:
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
            f"{number(own['full_charge_a'], 2)} A for {_hours(own['full_charge_s'])}, which "
            f"includes {_hours(own['absorption_s'])} at full"
        )
    else:
        parts.append("no charging from the grid")
    return "; ".join(parts)


def _held(name: str, figures: Document) -> str:
    who = "With no balancing" if name == "none" else f"Under '{name}'"
    if figures["holds"] is None:
        return f"{who}, the life is too short to tell whether the cells drift."
    if figures["holds"]:
        return f"{who}, yes: the cells come {_spread(figures)}."
    return f"{who}, no: the cells drift, and come only {_spread(figures)}."


def _spread(figures: Document) -> str:
    soc = f"within {figures['settled_spread_pct']:.1f} points of SOC late in life"
    if figures["top_spread_mv"] is None:
        return f"{soc} (the pack is never full)"
    return f"{soc} (mean spread at the top {figures['top_spread_mv']:.0f} mV)"


def _grid(figures: Document) -> str:
    return f"{energy(figures['grid_charged_kwh'] / figures['years'])} a year from the grid"


def _every(days: int) -> str:
    return "every day" if days == 1 else f"every {days} days"


def _hours(seconds: float) -> str:
    return f"{number(seconds / 3600.0, 2)} h" if seconds >= 3600.0 else f"{seconds / 60.0:.0f} min"
