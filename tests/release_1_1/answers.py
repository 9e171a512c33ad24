"""Studies that release 1.1.0 added, on copies of its examples and on files that it wrote."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import battery_sim

from ..release import answers as earlier
from ..release.answers import EXACT, ROUNDED, Case

HERE = Path(__file__).parent
STORED = HERE / "stored"
LOG = STORED / "bms.csv"
DEFAULT, EV, HOME, EBIKE = (
    HERE / "scenarios" / f"{name}.toml" for name in ("default", "ev", "home", "ebike")
)
# Long steps are an approximation, which may be improved. This is about their stated error.
LONG_STEPS = {"rel": 5e-3, "abs": 0.01}
HELD_IN_LONG_STEPS = ("delivered_kwh", "days", "km", "cycles", "usable_kwh", "worst_cell_loss_pct")
LAWS = ("throughput", "lg-m50", "sanyo-nmc", "sony-lfp", "lfp-250ah")
RC_PAIR = {"cell.rc_resistance_ohm": 0.01, "cell.rc_time_constant_s": 3000.0}
BRIEF = {"episodes": 8, "rounds": 12, "repeats": 2}


def figures_of(result):
    """As for release 1.0.0. Of a life in long steps, only the totals are held."""
    policies = result.summary["policies"] if result.kind == "life" else {}
    if all(policy["exact"] for policy in policies.values()):
        return earlier.figures_of(result)
    return {
        f"{name}/{key}": policy[key]
        for name, policy in policies.items()
        for key in ("exact", *HELD_IN_LONG_STEPS)
        if key in policy
    }


def history():
    """Ten and a half days of a drive, a charge and a slow leak, through frost and heat."""
    hours = np.arange(0.0, 252.25, 0.25)
    soc = np.interp(hours % 24, [0, 8, 9, 18, 21, 24], [0.9, 0.89, 0.4, 0.39, 0.9, 0.9])
    celsius = 20.0 + 25.0 * np.sin(hours / 30.0)
    return pd.DataFrame({"time_s": 3600.0 * hours, "soc": soc, "temperature_c": celsius})


def life(path, changes, policies, **arguments):
    scenario = battery_sim.load_scenario(path, changes)
    return battery_sim.life(scenario, policies=policies, packs=2, seed=1, **arguments)


def start_exact_life():
    return life(DEFAULT, RC_PAIR, ["planned-bleed", "wear"], days=4)


def start_long_life():
    policies = ["top-bleed", "wear", "adaptive", "primal-dual"]
    return life(EV, {"pack.series": 9}, policies, days=1280)


def run_with_verdict():
    scenario = battery_sim.load_scenario(DEFAULT, {"life.end_capacity": 0.935, "demand.step_s": 20})
    return battery_sim.run(scenario, packs=2, **BRIEF)


def _life(tolerance, *arguments, **keywords):
    return Case(partial(life, *arguments, **keywords), tolerance)


def _resumed(tolerance, folder, days):
    return Case(partial(battery_sim.life, resume=STORED / folder, days=days), tolerance)


FITTED = STORED / "fitted-pack" / "scenario.toml"
CASES = {
    **{f"age {law}": Case(partial(battery_sim.age, law, history()), EXACT) for law in LAWS},
    "simulate rc": Case(
        lambda: battery_sim.simulate(battery_sim.load_scenario(DEFAULT, RC_PAIR), controller="soc"),
        EXACT,
    ),
    "life default": _life(EXACT, DEFAULT, {}, ["none", "rest-bleed", "spare"], days=6),
    "life home": _life(EXACT, HOME, {"demand.step_s": 60}, ["top-bleed", "top-shuttle"], days=4),
    "life resumed": _resumed(EXACT, "exact-life", 3),
    "long ev": _life(LONG_STEPS, EV, {"pack.series": 8} | RC_PAIR, ["bleed-soc", "wear"]),
    "long ebike": _life(LONG_STEPS, EBIKE, {}, ["bleed-voltage", "predictive"], days=800),
    "long home": _life(LONG_STEPS, HOME, {}, ["top-bleed", "top-shuttle"], days=640),
    "long resumed": _resumed(LONG_STEPS, "long-life", 1280),
    "fit-pack": Case(partial(battery_sim.fit_pack, LOG), ROUNDED),
    "simulate fitted pack": Case(partial(battery_sim.simulate, FITTED, controller="soc"), EXACT),
    "life fitted pack": _life(EXACT, FITTED, {}, ["none", "soc"], days=4),
}

# Of these, only the keys are held. The verdict and a new life's learners may improve.
STUDIES = {
    "age": CASES["age sanyo-nmc"].study,
    "fit-pack": partial(battery_sim.fit_pack, LOG, check=LOG),
    "life": partial(life, DEFAULT, {}, None, days=1),
    "life home": CASES["life home"].study,
    "run": run_with_verdict,
    "sweep life": partial(
        battery_sim.sweep, "life", DEFAULT, vary={"balancer.bleed_a": [0.1, 0.2]}, packs=2, days=1
    ),
}
