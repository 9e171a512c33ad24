"""The learners in service against fixed bands, on packs and duties that they were not tuned on.

The packs are 12 of the example `default`, whose BMS estimates the capacities itself. Figures are
the gain in lifetime energy over `soc`, and after it the change in range, both in per cent.
Name cases to run only those.
"""

import sys
import warnings

import numpy as np

import battery_sim
from battery_sim.advice.ranking import gain_pct
from battery_sim.lives import fleets
from battery_sim.scenario.arms import SPARING_BANDS

LAWS = ("lg-m50", "sanyo-nmc", "panasonic-nca")
BANDS = [f"spare {band:g}" for band in SPARING_BANDS]
LEARNERS = ["adaptive", "primal-dual", "mo-ogde", "mo-lp", "scalar-ucb", "pareto-ucb", "uniform"]
PACKS = {"pack.seed": 314, "life.end_usable": None}
# Each has rests far enough apart for the BMS to learn the capacities.
LIGHT = {"life.episodes_per_trip": 1, "life.charge_every_days": 6, "life.charge_to_soc": 1.0}
DEEP = {
    "life.episodes_per_trip": 11,
    "life.charge_every_days": 1,
    "life.charge_to_soc": 0.95,
    "life.parked_h": 3,
}
SPREADS = ("pack.loss_spread", "pack.ageing_spread", "pack.capacity_spread")
CASES = {
    "light": LIGHT,
    "deep": DEEP,
    "turning": LIGHT,  # and then deep
    "equal": LIGHT | dict.fromkeys(SPREADS, 0.0) | {"environment.coolant_gradient_k": 0.0},
    "tested": LIGHT | {"life.end_usable": 0.8},
    "known": LIGHT | {"sensors.capacity": "given", "sensors.capacity_error": 0.002},
    "frugal": LIGHT | {"learning.range_share": 0.07},
}
SIZE = {"packs": 12, "seed": 8}


def lives(case, law):
    scenario = battery_sim.load_scenario("default", PACKS | CASES[case] | {"ageing.law": law})
    policies = ["soc", "bleed-voltage", *BANDS, *LEARNERS[: None if case == "light" else 2]]
    if case == "turning":
        whole = battery_sim.life(scenario, policies="soc", **SIZE).tables["packs"]["days"].median()
        young = battery_sim.life(scenario, policies=policies, days=int(whole) // 2, **SIZE)
        return [battery_sim.life(battery_sim.load_scenario(scenario, DEEP), resume=young)]
    result = battery_sim.life(scenario, policies=policies, **SIZE)
    if case != "light":
        return [result]
    return [result, battery_sim.life(scenario, policies=result, **SIZE)]


def show(case, law, results):
    packs = {name: own for one in results for name, own in one.tables["packs"].groupby("policy")}
    names = [name for one in results for name in one.summary["policies"]]
    energy = {name: packs[name]["score_kwh"].to_numpy() for name in names}
    states = {
        n: own for one in results for n, own in one.documents["life-state"]["policies"].items()
    }
    wh_per_ah = {
        name: np.mean(
            [p["ledger"]["usable_wh_days"] / p["ledger"]["capacity_ah_days"] for p in own["packs"]]
        )
        for name, own in states.items()
    }
    best = max(["soc", "bleed-voltage", *BANDS], key=lambda name: energy[name].mean())
    print(f"{case}, {law}: {packs['soc']['years'].mean():.1f} years under soc; {best} is the best")
    for name in names[1:]:
        gain, lead = (gain_pct(energy[name], energy[rival]) for rival in ("soc", best))
        print(
            f"  {name.replace('policy', 'final mix'):14}{gain.value:7.1f} ±{gain.margin:4.1f}"
            f"{100 * (wh_per_ah[name] / wh_per_ah['soc'] - 1):7.1f}"
            f"    against the best{lead.value:7.1f} ±{lead.margin:4.1f}",
            flush=True,
        )


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    fleets.is_short = lambda *_: False
    for case in sys.argv[1:] or CASES:
        # Under this law, deeper cycles cost the strong cells more than sparing saves.
        for law in (*LAWS, "denso-nmc") if case == "known" else LAWS:
            show(case, law, lives(case, law))


if __name__ == "__main__":
    main()
