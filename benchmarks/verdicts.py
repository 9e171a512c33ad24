"""The examples' verdicts, and four attempts to knock them down. Name the parts to run.

gains   each verdict, and whether `life` gives its gains again on other packs and days
errors  gains in long steps against those with every step taken, in lives that end by a test
luck    how many of 100 verdicts advise hardware for a pack on which nothing gains
racing  each verdict against the one in which every policy gets the most packs
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import battery_sim
from battery_sim.lives import fleets

EXAMPLES = ("ev", "default", "ebike", "home")
# What keeps the exact lives affordable.
SHORTER = {
    "default": {},
    "ebike": {"life.end_usable": 0.88},
    "ev": {"pack.series": 12, "life.end_usable": 0.89},
    "home": {"life.end_usable": 0.9},
}
# Nearly equal cells that leak unequally, which resistors can put right as well as converters.
NOTHING_GAINS = {
    "pack": {
        "capacity_spread": 0.001,
        "self_discharge_per_month": 0.02,
        "self_discharge_spread": 0.3,
    },
    "ageing": {"law": "sanyo-nmc"},
    "sensors": {"voltage_error_v": 0.001},
    "life": {"end_usable": 0.8, "max_years": 0.5, "episodes_per_trip": 2, "charge_to_soc": 0.6},
}


def score(scenario, policy, packs, changes=None):
    scenario = battery_sim.load_scenario(scenario, {"pack.seed": 1} | (changes or {}))
    result = battery_sim.life(scenario, policies=policy, packs=packs, seed=1)
    return result.summary["policies"][policy]["score_kwh"]


def gains():
    for name in EXAMPLES:
        out, start_s = Path(tempfile.mkdtemp()), time.monotonic()
        result = battery_sim.run(name, out=out)
        print(f"\n{name}: {time.monotonic() - start_s:.0f} s, saved in {out}\n{result}")
        print(
            result.tables["laws"].pivot(index="policy", columns="law", values="gain_pct").round(1)
        )
        verdict, advised = result.summary["verdict"], out / "advised.toml"
        packs = result.summary["life"]["packs"]
        for law in verdict["gain_pct_by_law"]:
            rule = score(advised, verdict["baseline"], packs, own := {"ageing.law": law})
            again = [
                (
                    verdict["contender"],
                    verdict,
                    score(advised, verdict["contender"], packs, own) / rule,
                )
            ]
            for free in verdict["free"]:
                before = score(advised, free["against"], packs, own | free["instead_of"])
                again.append((next(iter(free["set"])), free, rule / before))
            for label, claim, ratio in again:
                (low, high), gain = claim["gain_pct_interval_by_law"][law], 100 * (ratio - 1)
                within = "within" if low <= gain <= high else "OUTSIDE"
                print(f"{law}, {label}: {gain:.2f}, {within} {low:.2f} to {high:.2f}", flush=True)


def errors():
    policies = ["bleed-voltage", "top-bleed", "soc", "voltage", "predictive"]
    for name, changes in SHORTER.items():
        scenario, found = battery_sim.load_scenario(name, changes), []
        for exact in (False, True):
            table = battery_sim.life(scenario, policies=policies, exact=exact).tables["policies"]
            found.append(100 * (table["score_kwh"][1:] / table["score_kwh"][0] - 1))
        each = zip(policies[1:], *found, strict=True)
        print(f"{name}:", ", ".join(f"{p} {a:.2f} against {b:.2f}" for p, a, b in each), flush=True)


def luck():
    advised = 0
    for seed in range(100):
        scenario = battery_sim.load_scenario(NOTHING_GAINS, {"pack.seed": seed})
        result = battery_sim.run(scenario, seed=seed, episodes=16, rounds=20, repeats=1)
        advised += result.summary["verdict"]["policy"] is not None
    print(f"{advised} of 100 verdicts advise hardware")


def racing():
    for name in (*EXAMPLES, "worn", "seasons", "lfp", "large"):
        raced = battery_sim.run(name)
        full = battery_sim.run(name, packs=raced.provenance["arguments"]["packs"]).summary
        for label, verdict in (("raced", raced.summary["verdict"]), ("full", full["verdict"])):
            found = {key: verdict[key] for key in ("policy", "as_good", "baseline", "advised")}
            print(f"{name}, {label}: {found}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    parts = {part.__name__: part for part in (gains, errors, luck, racing)}
    is_short = fleets.is_short
    for part in sys.argv[1:] or parts:
        # The lives of two parts are cut short, and would be stepped exactly.
        fleets.is_short = (lambda *_: False) if part in ("errors", "luck") else is_short
        parts[part]()
