"""How time and memory grow with cores, cells, episodes and years, and how fast commands start."""

import os
import subprocess
import sys
import time

import battery_sim


def wall_s(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def command(line):
    """Wall time and peak memory of a whole command."""
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "battery_sim", *line.split()]
    process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def estimate_s(cells, episodes, workers):
    changes = {"pack.series": cells, "costs.ageing_tolerance": 3}
    scenario = battery_sim.load_scenario("worn", changes)
    return wall_s(lambda: battery_sim.estimate(scenario, episodes=episodes, workers=workers))


def main():
    # Commands go first: a child's peak memory starts from its parent's.
    command("run worn --no-life --episodes 64 --rounds 64 --repeats 1 --out results/benchmark")
    for line in ("--help", "simulate worn --demand us06 --controller soc"):
        print(f"{line}: {min(command(line)[0] for _ in range(3)):.2f} s")
    years = "life worn --policy wear"
    years += " --set ageing.calendar_loss_first_year=0 --set ageing.cycles_to_80="
    for line in (
        "estimate worn --episodes 100000",
        "estimate worn --episodes 1000000",
        f"{years}500",
        f"{years}5000",
        "life worn",
    ):
        print("{}: {:.1f} s, {:.0f} MB".format(line, *command(line)))
    small, two_cores = estimate_s(4, 49152, 1), estimate_s(4, 49152, 2)
    print(f"Two cores against one: {small / two_cores:.2f} times as fast")
    print(f"Time for a cell-step at 96 cells against 4: {estimate_s(96, 2048, 1) / small:.2f}")


if __name__ == "__main__":
    main()
