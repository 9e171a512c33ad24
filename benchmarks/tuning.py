"""How far each controller's defaults are from its best: every parameter halved and doubled.

The packs here are drawn with other seeds than those of any reported result.
"""

import sys
import warnings

import numpy as np

import battery_sim

SEEDS = range(1000, 1016)
FACTORS = (0.5, 2.0)


def variants(law, parameters):
    sections = {law: {}}
    for key, value in parameters.items():
        sections |= {f"{key}={f * value:g}": {"law": law, key: f * value} for f in FACTORS}
    return sections


def main(laws):
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    base = battery_sim.load_scenario("worn")
    for law in laws or base.arms:
        sections = variants(law, base.controllers[law].parameters)
        changes = {"controllers": sections, "learning.arms": list(sections)}
        packs = [battery_sim.load_scenario(base, changes | {"pack.seed": seed}) for seed in SEEDS]
        ggi = [
            battery_sim.estimate(pack, episodes=256).tables["controllers"]["ggi"] for pack in packs
        ]
        lives = battery_sim.life(
            packs[0], policies=list(sections), packs=len(SEEDS), seed=SEEDS[0], exact=True
        )
        energy = lives.tables["policies"]["delivered_kwh"]
        for name, mean, kwh in zip(sections, np.mean(ggi, axis=0), energy, strict=True):
            print(f"{name:28} GGI {mean:.4f}   life {kwh:.2f} kWh", flush=True)
        print()


if __name__ == "__main__":
    main(sys.argv[1:])
