"""The verdict's free settings in words: how to charge, or a bleed rule's thresholds."""

from battery_sim.report import inverter
from battery_sim.report.words import gain_span, listed, number, under_each_law
from battery_sim.support.arrays import Document

LIMIT = "life.charge_to_soc"


def is_bleed_rule(setting: Document) -> bool:
    return not any(key.startswith("life.") for key in setting["set"])


def _of_inverter(setting: Document, verdict: Document) -> str:
    """The change in words, if this is a setting of a home's inverter."""
    if is_bleed_rule(setting) or not (charging := verdict.get("charging")):
        return ""
    return inverter.change(charging["settings"], charging["present"])


def action(setting: Document, verdict: Document) -> str:
    if change := _of_inverter(setting, verdict):
        return f"run the inverter with {change}"
    if not is_bleed_rule(setting):
        return f"charge to {100 * setting['set'][LIMIT]:.0f} %"
    same_rule = setting["policy"] == setting["against"]
    return f"{'retune' if same_rule else 'change'} the bleed rule"


def instruction(setting: Document, verdict: Document) -> str:
    if change := _of_inverter(setting, verdict):
        return f"Run the inverter with {change}."
    if not is_bleed_rule(setting):
        now, before = (100 * setting[key][LIMIT] for key in ("set", "instead_of"))
        return f"On ordinary days, charge to {now:.0f} % in place of {before:.0f} %."
    rule = setting["policy"]
    values = {key.removeprefix(f"controllers.{rule}."): v for key, v in setting["set"].items()}
    if {"start_v", "delta_v", "only_charging"} <= values.keys():
        how = (
            f"cells that are above {values['start_v']:.2f} V and {number(1e3 * values['delta_v'])} "
            f"mV above the lowest{', only while charging' * bool(values['only_charging'])}"
        )
    elif {"threshold_v", "max_c_rate"} <= values.keys():
        how = (
            f"cells that are {number(1e3 * values['threshold_v'])} mV above the lowest, at under "
            f"{number(values['max_c_rate'])}C"
        )
    elif "threshold_soc" in values:
        how = f"cells whose SOC is {number(100 * values['threshold_soc'])} points above the lowest"
    else:
        return f"Bleed by the rule '{rule}'."
    return f"Bleed {how} (the rule '{rule}')."


def gain(setting: Document, verdict: Document, measure: str) -> str:
    gains = f"{gain_span(setting['gain_pct_by_law'])} in {measure}"
    if not is_bleed_rule(setting):
        losing = [law for law, value in setting["gain_pct_by_law"].items() if value < -0.05]
        but = f" It loses only under the ageing law {listed(losing)}." if losing else ""
        if _of_inverter(setting, verdict):
            return f"That charging gives {gains}.{but}{inverter.why_it_gains(verdict['charging'])}"
        return f"The lower charge limit gives {gains}.{but}"
    return f"Those thresholds give {gains} against '{setting['against']}' as the scenario has it."


def price(setting: Document, verdict: Document) -> str:
    if _of_inverter(setting, verdict):
        return inverter.grid_price(verdict["charging"]["policies"][setting["policy"]])
    if is_bleed_rule(setting) and setting["range_pct"] > -0.05:
        return ""
    subject = "Those thresholds cost" if is_bleed_rule(setting) else "The lower limit costs"
    return f"{subject} {number(-setting['range_pct'], 2)} % of the everyday range."


def why_no_limit(limits: list[Document]) -> str:
    """Where lower limits were tried, and none is advised."""
    if not limits:
        return ""
    serving = [limit for limit in limits if limit["serves_duty"]]
    if not serving:
        # The reader may accept that, or charge more often, so the gain is not kept from them.
        mildest = max(limits, key=lambda limit: limit["charge_to_soc"])
        gains = gain_span(mildest["gain_pct_by_law"])
        return (
            "Charging less would leave trips unfinished. If you can live with that, "
            f"{100 * mildest['charge_to_soc']:.0f} % gives {gains}."
        )
    best = max(serving, key=lambda limit: sum(limit["gain_pct_by_law"].values()))
    each = under_each_law(best["gain_pct_by_law"])
    return f"Charging less is not advised, since {100 * best['charge_to_soc']:.0f} % gives {each}."
