"""Today's code against release 1.2.0 on one core.

    python benchmarks/release.py [FOLDER]

FOLDER is a checkout of the release. Without it, one is made with git. A machine's speed drifts, so
two processes take turns at each study, and the result is the median ratio of their processor
times. The answers must agree, but for the rows "cycles". Those set 1,000 cycles of `default` today
against 20,000 segments then, with the packs in the cache, and with packs that have yet to be aged.
"""

import json
import os
import random
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import ROOT, checkout

RELEASE_COMMIT = "9f204e6"
POLICIES = ("none", "soc", "wear")
DAYS = 100
# Each study's turns, and how far its answers may differ. Episodes run in single precision.
STUDIES = {
    "estimate": (9, 2e-3),
    "simulate": (41, 1e-6),
    "life none": (7, 1e-6),
    "life soc": (7, 1e-6),
    "life wear": (7, 1e-6),
    "long life": (7, 1e-4),
    "learner": (7, 1e-4),
    "cycles": (7, None),
    "cycles, new packs": (7, None),
}


def serve(is_release):
    """Run each study that standard input names, and print its time and its answer."""
    import battery_sim

    assert Path(battery_sim.__file__).is_relative_to(Path.cwd()), "Not a checkout of battery-sim."
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    scenario = battery_sim.load_scenario("worn")

    def estimate():
        return np.ravel(battery_sim.estimate(scenario, workers=1).summary["means"])

    def simulate():
        result = battery_sim.simulate(scenario, demand="wltc", controller="soc")
        return result.summary["cells"]["soc"]

    def life(policy):
        result = battery_sim.life(
            scenario, policies=policy, packs=8, days=DAYS, workers=1, exact=True
        )
        return result.tables["policies"]["delivered_kwh"]

    def long_life(policy):
        slow = battery_sim.load_scenario("worn", {"life.episodes_per_trip": 2})
        result = battery_sim.life(slow, policies=policy, packs=16, workers=1)
        return result.tables["policies"]["delivered_kwh"]

    def cycles(new_packs):
        changes = {"pack.seed": time.time_ns(), "demand.style_spread": random.uniform(0.09, 0.11)}
        default = battery_sim.load_scenario("default", changes if new_packs else {})
        battery_sim.estimate(default, episodes=20_000 if is_release else 1000, workers=1)
        return []

    studies = {"estimate": estimate, "simulate": simulate}
    studies |= {"long life": partial(long_life, "soc"), "learner": partial(long_life, "mo-lp")}
    studies |= {"cycles": partial(cycles, False), "cycles, new packs": partial(cycles, True)}
    studies |= {f"life {policy}": partial(life, policy) for policy in POLICIES}
    for line in sys.stdin:
        start = time.process_time()
        answer = studies[line.strip()]()
        print(json.dumps([time.process_time() - start, list(answer)]), flush=True)


def start(folder, version):
    return subprocess.Popen(
        [sys.executable, Path(__file__).resolve(), "--serve", version],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process, study):
    print(study, file=process.stdin, flush=True)
    return json.loads(process.stdout.readline() or sys.exit(f"{study} failed, as printed above."))


def compare(folder):
    with start(folder, "release") as release, start(ROOT, "today") as today:
        print(f"{'':18}{'1.2.0, ms':>11}{'today, ms':>11}{'times as fast':>15}{'quartiles':>14}")
        for study, (turns, tolerance) in STUDIES.items():
            # The first run also compiles.
            (_, before), (_, now) = ask(release, study), ask(today, study)
            if tolerance:
                np.testing.assert_allclose(now, before, rtol=tolerance, err_msg=study)
            times_s = np.array([[ask(p, study)[0] for p in (release, today)] for _ in range(turns)])
            old_ms, new_ms = 1e3 * np.median(times_s, axis=0)
            low, ratio, high = np.percentile(times_s[:, 0] / times_s[:, 1], [25, 50, 75])
            figures = f"{old_ms:11.1f}{new_ms:11.1f}{ratio:15.2f}{low:6.2f} to {high:.2f}"
            print(f"{study:18}{figures}", flush=True)


def main(arguments):
    if arguments[:1] == ["--serve"]:
        serve(arguments[1] == "release")
    elif arguments:
        compare(Path(arguments[0]).resolve())
    else:
        with checkout(RELEASE_COMMIT) as folder:
            compare(folder)


if __name__ == "__main__":
    main(sys.argv[1:])
