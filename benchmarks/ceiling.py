"""Whether the ceiling is a bound, and how near to it `meet` comes.

    python benchmarks/ceiling.py              everything, in about 20 minutes
    python benchmarks/ceiling.py bound ebike  only these parts

`meet` was tuned on pack seed 0 of `default`, `ebike` and `home`, and of variants of their hardware.
Here the packs come from seed 1, and the other three scenarios played no part in the tuning.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from battery_sim import StudyWarning, load_scenario
from battery_sim.advice.free_settings import tune_bleed
from battery_sim.advice.ranking import gain_pct
from battery_sim.advice.trials import Trial, Trials, single
from battery_sim.jobs.runner import running
from battery_sim.lives.ceiling import ceiling_wh, fleet_ceiling_wh
from battery_sim.lives.fleets import FleetSpec, StudySize, age_fleets
from battery_sim.scenario.packs import draw_packs
from controllers import LAWS
from tests.life.random_packs import FINE_STEP_S, PACKS, random_scenario, shares_of_ceiling

RANDOM_SCENARIOS = 500
# Each example, its changes, and the number of packs.
SCENARIOS = {
    "default": ({}, 64),
    "ebike": ({}, 32),
    "home": ({}, 32),
    "lfp": ({}, 32),
    "ev": ({}, 16),
    "worn": ({"pack.series": 8, "balancer.topology": "one-pair"}, 32),
}
TEN = [name for name in LAWS if name != "none"]


def bound():
    for step_s in (30.0, FINE_STEP_S):
        scenarios = (random_scenario(seed, step_s) for seed in range(RANDOM_SCENARIOS))
        best = np.array([np.max([*shares_of_ceiling(own).values()], axis=0) for own in scenarios])
        over_pct, worst_seed = 100.0 * (best - 1.0), best.max(1).argmax()
        print(
            f"The best controller on each of {RANDOM_SCENARIOS * PACKS} packs against its ceiling, "
            f"in steps of up to {step_s:g} s: median {np.median(over_pct):+.2f} %, "
            f"highest {over_pct.max():+.3f} % (seed {worst_seed})",
            flush=True,
        )
    for topology in ("cell-to-pack", "neighbour", "one-pair"):
        scenario = load_scenario("ev", {"balancer.topology": topology})
        packs = draw_packs(scenario.settings, range(16))
        for _ in range(2):  # The first call loads the engine.
            start_s = time.process_time()
            ceiling_wh(scenario, packs, packs.capacity_loss, np.ones(1))
        print(f"16 packs of 96 cells, {topology}: {time.process_time() - start_s:.2f} s")


def compare(runner, name):
    changes, packs = SCENARIOS[name]
    scenario = load_scenario(name, changes | {"pack.seed": 1})
    trials = Trials(runner, scenario, [scenario.law], StudySize(packs, shares_lanes=True), 16)
    rule = tune_bleed(trials, {}, [])[0]
    lives = {own: Trial({}, single(own)) for own in [*TEN, "meet"]}
    lives["bleed"] = Trial(rule.keys("bleed"), single("bleed"))
    trials.run(lives.values(), packs)
    best = max(TEN, key=lambda own: trials.score(lives[own]).value)

    # The tests are made on one day, on which no pack under these three has yet ended its life.
    compared = {own: lives[own] for own in ("meet", best, "bleed")}
    days = int(min(trials.packs(trial)["days"].min() for trial in compared.values()))
    specs = [
        FleetSpec(trials.changed(trial.changes), trial.policy, scenario.law)
        for trial in compared.values()
    ]
    fleets = dict(zip(compared, age_fleets(runner, specs, StudySize(packs, days)), strict=True))
    bleed = fleets["bleed"].tested_wh / fleets["bleed"].capacity_ah.mean(1)
    print(f"\n{name}: {packs} packs, tested on day {days}, against {rule.controller}")
    for own in ("meet", best):
        fleet, table = fleets[own], trials.packs(lives[own])
        tested = fleet.tested_wh / fleet.capacity_ah.mean(1)
        ceiling = fleet_ceiling_wh(scenario, fleet) / fleet.capacity_ah.mean(1)
        share = gain_pct(tested - bleed, ceiling - bleed)
        loss_pct = 100.0 * table["balancer_loss_kwh"].sum() / table["delivered_kwh"].sum()
        print(
            f"  {own:15} test {written(gain_pct(tested, bleed))}, "
            f"ceiling {written(gain_pct(ceiling, bleed))}, "
            f"share {100.0 + share.value:.0f} ± {share.margin:.0f} %, loss {loss_pct:.3f} %, "
            f"life {written(trials.gain(lives[own], lives['bleed'], scenario.law))}"
        )
    lead = trials.gain(lives["meet"], lives[best], scenario.law)
    print(f"  life of meet over {best}: {written(lead)}", flush=True)


def written(gain):
    return f"{gain.value:+.2f} ± {gain.margin:.2f} %"


def main():
    warnings.simplefilter("ignore", StudyWarning)
    with running(1, None, None) as runner:
        for part in sys.argv[1:] or ["bound", *SCENARIOS]:
            if part == "bound":
                bound()
            else:
                compare(runner, part)


if __name__ == "__main__":
    main()
