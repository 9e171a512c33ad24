"""Episode logs: how often the intervals hold the true GGI, and what a million rows take."""

import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import battery_sim
import learner
from battery_sim.episodes.source import EpisodeSource

ARMS = ["bleed-soc", "soc", "thermal", "predictive"]
EPISODES, LOGS = 32_768, 200
COSTS = [f"cost_{n}" for n in range(1, 13)]


def every_outcome(scenario):
    """The costs of the same episodes under each arm, and each episode's ambient temperature."""
    source, costs, ambient_c = EpisodeSource(scenario, None), [], []
    player = source.episodes(ARMS, 1024)
    for first in range(0, EPISODES, 1024):
        keys = source.keys(np.uint64(1), first, 1024)
        costs.append([raw.clip(0.0, 1.0) for raw, _ in player.play(keys, range(len(ARMS)))])
        ambient_c.append(scenario.random_ambient_c(keys))
    return np.concatenate(costs, axis=1), np.concatenate(ambient_c)


def draw_log(costs, ambient_c, rows, rng):
    """The BMS prefers the first arms in the cold, and the last in the heat."""
    episodes = rng.integers(EPISODES, size=rows)
    heat = (ambient_c[episodes] - ambient_c.mean()) / ambient_c.std()
    liking = np.exp(np.outer(heat, [-2.0, -1.0, 1.0, 2.0]))
    chances = 0.03 + 0.88 * liking / liking.sum(1, keepdims=True)
    arms = (rng.random((rows, 1)) > chances.cumsum(1)[:, :-1]).sum(1)
    log = pd.DataFrame(costs[arms, episodes], columns=COSTS)
    return log.assign(controller=np.array(ARMS)[arms], probability=chances[np.arange(rows), arms])


def coverage(scenario, costs, ambient_c, rows):
    means, rng = costs.mean(1), np.random.default_rng(rows)
    mixes = dict(zip(ARMS, np.eye(4), strict=True)) | {"uniform": np.full(4, 0.25)}
    # The best mix evens the worst costs out, so this is where they tie.
    mixes["policy"] = learner.optimal_policy(means, scenario.weights)
    best = dict(zip(ARMS, mixes["policy"], strict=True))
    truth = {name: learner.ggi(mix @ means, scenario.weights) for name, mix in mixes.items()}
    found = []
    for _ in range(LOGS):
        log = draw_log(costs, ambient_c, rows, rng)
        for method, given in (("weighted", log), ("plain", log.drop(columns="probability"))):
            scores = battery_sim.evaluate(scenario, log=given, policies=best).summary["policies"]
            for name, ggi in truth.items():
                low, high = scores[name]["ggi_interval"]
                found.append((method, name.replace("policy", "best mix"), low <= ggi <= high))
    table = pd.DataFrame(found, columns=["method", "policy", "held"])
    scaling = scenario.settings.costs.scaling
    print(f"\nOf {LOGS} logs of {rows:,} rows of {scaling} costs, the % that held the true GGI")
    print((100 * table.pivot_table("held", "method", "policy", sort=False)).round(1).to_string())


def million_rows(costs, ambient_c):
    """With every digit, and Windows' line ends and byte-order mark, which is the dearest case."""
    with tempfile.TemporaryDirectory() as folder:
        path, log = (
            Path(folder) / "log.csv",
            draw_log(costs, ambient_c, 10_000, np.random.default_rng(0)),
        )
        heading, rows = log.to_csv(index=False).split("\n", 1)
        with path.open("w", encoding="utf-8-sig", newline="\r\n") as file:
            file.writelines([heading, "\n", *[rows] * 100])
        command = [sys.executable, "-m", "battery_sim", "estimate", "--log", path]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        print(
            f"A million rows, {path.stat().st_size / 1e6:.0f} MB: "
            f"{used.ru_maxrss * 1024 / 1e6:.0f} MB of memory, "
            f"{used.ru_utime + used.ru_stime:.0f} s of CPU"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    worn = battery_sim.load_scenario("worn", {"learning.arms": ARMS})
    outcomes = every_outcome(worn)
    million_rows(*outcomes)
    for size in (500, 5000):
        coverage(worn, *outcomes, size)
    # Relative costs cancel much of the weather. These do not.
    absolute = battery_sim.load_scenario(worn, {"costs.scaling": "absolute"})
    coverage(absolute, *every_outcome(absolute), 500)
