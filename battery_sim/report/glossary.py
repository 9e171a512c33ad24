"""What a policy's name and each term of the studies mean, for a reader who is new to them."""

import re

from battery_sim.report.episode_logs import is_from_log
from battery_sim.report.words import number
from battery_sim.result import Result

# Each completes a sentence that starts with its name.
POLICIES = {
    "none": "does no balancing",
    "bleed-voltage": "bleeds cells above the lowest voltage, at low load",
    "bleed-soc": "bleeds cells above the lowest counted state of charge",
    "top-bleed": "bleeds the higher cells above a set voltage",
    "rest-bleed": "bleeds the higher cells after a rest",
    "planned-bleed": "measures each cell's lead at rest, then bleeds it off at any load",
    "voltage": "moves charge to level the cells' voltages",
    "soc": "moves charge to level the cells' states of charge",
    "shuttle": "moves charge from the fullest cell to the emptiest",
    "top-shuttle": "moves charge from the highest cell to the lowest, above a set voltage",
    "capacity-share": "shares the load in proportion to each cell's capacity",
    "thermal": "moves load away from hot cells",
    "wear": "moves load away from the most worn cells",
    "spare": "moves load away from the most worn cells, less so toward empty",
    "consensus": "levels charge and temperature between neighbours",
    "predictive": "looks ahead, and weighs charge, heat, wear and losses",
    "adaptive": "moves load off the most worn cells, and learns in service how far it can go",
    "learned": "switches among controllers at random, in shares that were learned",
    "optimal": "is the mix with the lowest GGI, worked out with all costs known",
    "uniform": "draws each controller equally often",
    "primal-dual": "learns a mix of controllers as it goes, by giving the worst costs more weight",
    "mo-ogde": "learns a mix online, by gradient descent on the GGI",
    "mo-lp": "learns a mix online, by solving for the best mix of the costs seen so far",
    "contextual": "learns online which controller suits the weather, SOC, recent load and age",
    "scalar-ucb": "learns online which single controller is best",
    "pareto-ucb": "learns online which controllers no other beats in every cost",
}
_LOG_TERMS = {
    "Episode": "One row of the log: a spell of use under one controller.",
    "Effective episodes": "So many episodes of equal weight would give as precise a mean.",
}
_EPISODE_STUDIES = ("run", "evaluate", "estimate", "learn")


def meaning(result: Result, name: str) -> str:
    """What a policy does. Empty for a name that the result cannot explain."""
    if name.endswith(", untuned"):
        return "is that bleed rule with the scenario's thresholds"
    if band := re.fullmatch(r"spare (0\.\d+)", name):
        return f"{POLICIES['spare']}, within {100 * float(band[1]):g} points of the mean SOC"
    section = result.provenance.get("scenario", {}).get("controllers", {}).get(name, {})
    controller = section.get("law") or name
    if section.get("file") or section.get("law") == name:
        return "is your own"
    return POLICIES.get(controller, "")


def in_cycles(result: Result) -> bool:
    return result.provenance.get("scenario", {}).get("demand", {}).get("episode") == "cycle"


def terms(result: Result) -> list[tuple[str, str]]:
    """The terms that a study of episodes uses, each with its meaning."""
    if result.kind not in _EPISODE_STUDIES:
        return []
    seconds = result.provenance.get("scenario", {}).get("demand", {}).get("episode_s", 600)
    found = {
        "Episode": f"{number(seconds / 60)} minutes of random demand under one controller, always "
        "from the same pack. It costs each cell depth of discharge, heat and ageing.",
        "GGI": "The Generalized Gini Index sums the cells' mean costs, with most weight on the "
        "worst. Lower is better, and fairer.",
        "Mix": "A share for each controller, with which it is drawn for an episode.",
    }
    if in_cycles(result):
        found["Episode"] = (
            "A cycle under one controller: a full charge of a part-worn pack, then random demand "
            "until it is empty. It costs each cell unused charge, heat and ageing."
        )
    if is_from_log(result):
        return list((found | _LOG_TERMS).items())
    if result.kind in ("run", "learn"):
        found["Regret"] = (
            "A learner picks a controller for one episode each round, and sees only that one's "
            "costs. Its regret is the GGI of the costs it met, less that of the best mix."
        )
    if result.kind != "learn":
        found["Spread"] = "The highest cell less the lowest. SOC is state of charge."
    return list(found.items())
