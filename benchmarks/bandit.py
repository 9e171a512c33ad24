"""What the bandit's answer is worth over a life, from cycles to the pack's end.

    python benchmarks/bandit.py [CASE ...]

For each case: how cycles rank the ten controllers beside their lives, and what share of the best
single controller's gain the learned mix and the learners in service get. Gains are in lifetime
energy over the best bleed rule among the arms, with paired 95 % intervals. The design was tuned on
`default`, `ebike`, `home` and the first two deep cases, with pack seed 0. The other cases, and
these packs, had no part in that.
"""

import sys
import tempfile
import warnings
from pathlib import Path

from scipy.stats import spearmanr

import battery_sim
from battery_sim.advice.ranking import gain_pct
from battery_sim.lives import fleets
from controllers import LAWS

TEN = [name for name in LAWS if name != "none"]
LEARNERS = ["primal-dual", "mo-ogde", "mo-lp"]
PACKS, PACK_SEED = 32, 34
SCOOTER = {
    "pack.series": 8,
    "pack.loss_spread": 0.015,
    "ageing.law": "nmc-50ah",
    "environment.ambient_c": 10.0,
    "balancer.topology": "neighbour",
    "balancer.converter_a": 0.3,
    "sensors.capacity": "given",
    "sensors.capacity_error": 0.005,
}
VAN = {
    "pack.series": 24,
    "pack.capacity_loss": 0.0,
    "pack.loss_spread": 0.0,
    "environment.ambient_c": 28.0,
    "balancer.topology": "one-pair",
    "balancer.converter_a": 0.2,
    "balancer.standby_w": 0.05,
    "life.episodes_per_trip": 4,
}
# The pack is emptied on most days, and the demand that is left over does not end its life.
EMPTIED = {"life.max_unserved_share": 1.0}
DEEP = EMPTIED | {"life.episodes_per_trip": 13, "life.parked_h": 4, "life.charge_to_soc": 1.0}
CASES = {
    "default": ("default", {}),
    "ebike": ("ebike", {}),
    "home": ("home", {}),
    "scooter": ("default", SCOOTER),
    "van": ("default", VAN),
    "lfp": ("lfp", {}),
    "deep default": ("default", DEEP),
    "deep ebike": ("ebike", EMPTIED | {"life.yearly_km": 22_000, "life.charge_below_soc": 1.0}),
    "deep scooter": ("default", SCOOTER | DEEP),
}
# A BMS with poor voltage sensors and known capacities, on which another controller wins.
ANOTHER_PACK = {
    "sensors.ocv_error_v": 0.01,
    "sensors.voltage_error_v": 0.01,
    "sensors.capacity": "given",
}


def scores(scenario, policies, start=None):
    scenario = battery_sim.load_scenario(scenario, {"learning.start_from": start})
    packs = battery_sim.life(scenario, policies=policies, packs=PACKS).tables["packs"]
    return {name: rows["score_kwh"].to_numpy() for name, rows in packs.groupby("policy")}


def leader(result):
    name, share = max(result.documents["policy"]["shares"].items(), key=lambda pair: pair[1])
    return f"{100 * share:.0f} % {name}"


def study(name, folder):
    example, changes = CASES[name]
    scenario = battery_sim.load_scenario(example, changes | {"pack.seed": PACK_SEED})
    learned = battery_sim.learn(scenario, out=folder / name)
    singles = scores(scenario, [*scenario.arms, learned])
    others = {"learned mix": singles.pop("policy")}
    starts = {"from its start": folder / name, "cold": None}
    if name.startswith("deep"):
        starts["from another pack's"] = folder / "another"
    for label, start in starts.items():
        lived = scores(scenario, LEARNERS, start)
        others |= {f"{learner}, {label}": lived[learner] for learner in LEARNERS}

    bleeding = [arm for arm in scenario.arms if scenario.controllers[arm].uses == ("bleed",)]
    bleed, best = (max(arms, key=lambda arm: singles[arm].mean()) for arms in (bleeding, singles))
    most, regrets = gain_pct(singles[best], singles[bleed]), learned.summary["single_regret"]
    ranks = spearmanr([-regrets[arm] for arm in TEN], [singles[arm].mean() for arm in TEN])[0]
    print(f"{name}: Spearman {ranks:.2f}; learned {leader(learned)}")
    print(f"  {f'{best} over {bleed}':38}{most.value:6.1f} ± {most.margin:.1f}")
    for label, energy in others.items():
        gain = gain_pct(energy, singles[bleed])
        share = f"{100 * gain.value / most.value:5.0f} % of it" if most.low > 0.0 else ""
        print(f"  {label:38}{gain.value:6.1f} ± {gain.margin:.1f}{share}", flush=True)


def main(names):
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    # Deep duties end a life within three years, which would otherwise take every step.
    fleets.is_short = lambda *_: False
    with tempfile.TemporaryDirectory() as scratch:
        another = battery_sim.load_scenario("ebike", ANOTHER_PACK)
        learned = battery_sim.learn(another, out=Path(scratch) / "another")
        print(f"The other pack's start is {leader(learned)}.")
        for name in names or CASES:
            study(name, Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
