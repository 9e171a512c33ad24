"""Studies of release 1.2.0, on copies of its examples and on files that it wrote."""

from functools import partial
from pathlib import Path

import battery_sim

from ..release import answers as first
from ..release.answers import EXACT, ROUNDED, Case
from ..release_1_1.answers import history

HERE = Path(__file__).parent
STORED = HERE / "stored"
CHECKUPS, LAW = STORED / "fitted-law" / "checkups.csv", STORED / "fitted-law" / "law.json"
DEFAULT, EV, HOME, EBIKE = (
    HERE / "scenarios" / f"{name}.toml" for name in ("default", "ev", "home", "ebike")
)
LEARNERS = [
    "adaptive",
    "primal-dual",
    "mo-ogde",
    "mo-lp",
    "uniform",
    "scalar-ucb",
    "pareto-ucb",
]
MIX = {"soc": 0.5, "voltage": 0.3, "top-bleed": 0.2}

# Long steps are an approximation, which may be improved. This is about their stated error.
LONG_STEPS = {"rel": 5e-3, "abs": 1e-4}
# In single precision, a learner may decide a close choice the other way.
SHARES_IN_LONG_STEPS = {"abs": 0.02}
# A small difference between two energies carries the rounding of both: 0.7 % between processors.
CHANGE_IN_ENERGY = ROUNDED | {"rel": 0.03}
# An optimiser stops at a slightly different point with another linear algebra library.
FITTED = {"rel": 1e-3, "abs": 1e-6}

COARSE = {"demand.step_s": 20}
UNEQUAL = COARSE | {"pack.series": 8, "pack.loss_spread": 0.03, "pack.capacity_loss": 0.08}
# A BMS that is given the capacities can tell the cells apart, so the learners spare the weak ones.
WEAKEST_CELL = UNEQUAL | {
    "life.end_usable": None,
    "life.end_capacity": 0.76,
    "sensors.capacity": "given",
}
BY_TEST = UNEQUAL | {"life.end_usable": 0.6}
OWN_C = {"controllers.board.file": str(STORED / "own-c" / "board.c")}
OWN_C |= {"controllers.board.full_at_soc": 0.04}
FITTED_LAW = {"ageing.law": str(LAW)}

# Release 1.2.0 tested the capacity of a mix or a learner under its most usual controller alone,
# which was wrong. So nothing that follows from that test is held for them, and `days` stops
# their lives well before it could.
WITHOUT_TEST = (
    "exact",
    "ends",
    "days",
    "km",
    "cycles",
    "delivered_kwh",
    "usable_kwh",
    "worst_cell_loss_pct",
    "capacity_spread_pct",
    "shares",
)
IN_EXACT_STEPS = ("balancer_loss_kwh", "capacity_loss", "soc_spread_pct", "final_shares")
BY_THE_TEST = ("tested_kwh", "score_kwh")


def figures_of(result):
    """As for release 1.0.0. Of a life, each policy's totals and shares are held."""
    if result.kind in ("fit-ageing", "estimate", "evaluate"):
        # Their tables are long, and mostly repeat the summary.
        return dict(first._leaves(result.summary, "summary"))
    if result.kind != "life":
        return first.figures_of(result)
    found = {"ageing_scale": result.summary["ageing_scale"]}
    for name, policy in result.summary["policies"].items():
        keys = [*WITHOUT_TEST]
        if policy["exact"]:
            keys += IN_EXACT_STEPS
        if list(policy["shares"]) == [name]:
            keys += BY_THE_TEST
        for key in keys:
            if key in policy:
                found.update(first._leaves(policy[key], f"{name}/{key}"))
    return found


def tolerance_for(case, key):
    if case.tolerance is LONG_STEPS and "/shares/" in key:
        return SHARES_IN_LONG_STEPS
    if key.startswith("summary/changes/") and "/delivered_wh" in key:
        return CHANGE_IN_ENERGY
    return case.tolerance_for(key)


def life(path, changes, policies, packs=2, **arguments):
    scenario = battery_sim.load_scenario(path, changes)
    return battery_sim.life(scenario, policies=policies, packs=packs, seed=1, **arguments)


def start_life(changes, days):
    return life(DEFAULT, changes, LEARNERS, packs=1, days=days)


def gains_of_new_learners():
    """In energy over `soc`, in percent, where the weakest cell ends a life."""
    policies = life(DEFAULT, WEAKEST_CELL, ["soc", *LEARNERS]).summary["policies"]
    return {name: policies[name]["gain_over_soc_pct"] for name in LEARNERS}


def _life(tolerance, *arguments, **keywords):
    return Case(partial(life, *arguments, **keywords), tolerance)


def _resumed(tolerance, folder, **arguments):
    return Case(partial(battery_sim.life, resume=STORED / folder, **arguments), tolerance)


def _study(tolerance, study, path, changes, **arguments):
    return Case(lambda: study(battery_sim.load_scenario(path, changes), **arguments), tolerance)


SMALL_EV = COARSE | {"pack.series": 8}
SMALL_HOME = {"demand.step_s": 60}
LEARNING = {"episodes": 64, "rounds": 60, "repeats": 2}
CASES = {
    "exact default": _life(EXACT, DEFAULT, {}, ["top-bleed", "voltage", "predictive", MIX], days=6),
    "exact default to its end": _life(
        EXACT,
        DEFAULT,
        COARSE | {"ageing.law": "throughput", "ageing.cycles_to_80": 6},
        ["top-bleed", "voltage"],
        exact=True,
    ),
    "exact ebike": _life(EXACT, EBIKE, {}, ["bleed-voltage", "consensus"], days=6),
    "exact home": _life(EXACT, HOME, SMALL_HOME, ["top-bleed", "top-shuttle"], days=4),
    "exact ev": _life(EXACT, EV, SMALL_EV, ["rest-bleed", "soc"], days=7),
    "long default": _life(LONG_STEPS, DEFAULT, COARSE, ["top-bleed", "voltage", "predictive"]),
    "long mix": _life(LONG_STEPS, DEFAULT, BY_TEST, [MIX], days=1280),
    "long ebike": _life(LONG_STEPS, EBIKE, COARSE, ["bleed-voltage", "soc"]),
    "long home": _life(LONG_STEPS, HOME, SMALL_HOME, ["top-bleed", "top-shuttle"], days=640),
    "long ev": _life(LONG_STEPS, EV, SMALL_EV, ["top-bleed", "soc"], days=1280),
    "exact resumed weakest cell": _resumed(EXACT, "weakest-cell-life", days=24),
    "exact resumed by test": _resumed(EXACT, "tested-life", days=24),
    "long resumed weakest cell": _resumed(LONG_STEPS, "weakest-cell-life"),
    "long resumed by test": _resumed(LONG_STEPS, "tested-life", days=1280),
    "fit-ageing": Case(partial(battery_sim.fit_ageing, CHECKUPS), FITTED),
    "age fitted law": Case(partial(battery_sim.age, LAW, history()), EXACT),
    "exact fitted law": _life(EXACT, DEFAULT, FITTED_LAW, ["soc"], days=6),
    "long fitted law": _life(LONG_STEPS, DEFAULT, COARSE | FITTED_LAW, ["soc"], days=1280),
    "estimate default": _study(ROUNDED, battery_sim.estimate, DEFAULT, {}, episodes=128),
    "estimate home": _study(ROUNDED, battery_sim.estimate, HOME, {}, episodes=64),
    "learn default": _study(ROUNDED, battery_sim.learn, DEFAULT, {}, **LEARNING),
    "learn home": _study(ROUNDED, battery_sim.learn, HOME, {}, **LEARNING),
    "evaluate default": _study(
        ROUNDED, battery_sim.evaluate, DEFAULT, {}, policies=MIX, episodes=128
    ),
    "evaluate home": _study(ROUNDED, battery_sim.evaluate, HOME, {}, policies=MIX, episodes=64),
}
# A C controller works in single precision.
C_CASES = {
    "simulate c": _study(ROUNDED, battery_sim.simulate, DEFAULT, OWN_C, controller="board"),
    "estimate c": _study(
        ROUNDED,
        battery_sim.estimate,
        DEFAULT,
        OWN_C | {"learning.arms": ["soc", "board"]},
        episodes=64,
    ),
    "exact c": _life(ROUNDED, DEFAULT, OWN_C, ["board"], days=4),
}
