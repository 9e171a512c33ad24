"""The time of a whole `battery-sim run`, today against release 1.1.0, in turn, on all cores.

    python benchmarks/run_times.py [SCENARIO...]

Each release runs its own examples. "first" is `default` with an empty cache, and comes first, so
that it fills the cache for the others. Memory is that of all processes together, with what they
share counted once. It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from timing import ROOT, checkout

RELEASE_COMMIT = "b131829"
SCENARIOS = ("default", "home", "ev", "worn")
# Enough to compile what a scenario needs beyond `default`, and to find its observed pace.
BRIEF = ("--episodes", "16", "--rounds", "20", "--repeats", "1", "--packs", "1")


def memory_mb(pid):
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    own_kb = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return own_kb / 1024 + sum(map(memory_mb, children))


def timed(code, cache, *arguments):
    """Seconds on the clock and the most memory, or None if this code refuses the scenario."""
    environment = os.environ | {"PYTHONPATH": str(code), "BATTERY_SIM_CACHE": str(cache)}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "battery_sim", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start_s, most_mb = time.monotonic(), 0.0
        process = subprocess.Popen(command, cwd=folder, env=environment, **quiet)
        while process.poll() is None:
            most_mb = max(most_mb, memory_mb(process.pid))
            # Measuring the memory takes time from the run, so it is done seldom.
            with suppress(subprocess.TimeoutExpired):
                process.wait(3.0)
        return None if process.returncode else (time.monotonic() - start_s, most_mb)


def main(names):
    with checkout(RELEASE_COMMIT) as release, tempfile.TemporaryDirectory() as caches:
        versions = [(release, Path(caches, "release")), (ROOT, Path(caches, "today"))]
        for name in ("first", *names):
            scenario = str(Path(name).resolve()) if Path(name).is_file() else name
            runs = []
            for version in versions:
                if name not in ("first", "default"):
                    timed(*version, "run", scenario, *BRIEF, "--set", "life.max_years=2")
                    timed(*version, "life", scenario, "--days", "1")
                runs.append(timed(*version, "run", "default" if name == "first" else scenario))
            texts = [f"{run[0]:.1f} s, {run[1]:.0f} MB" if run else "failed" for run in runs]
            ratio = f"; {runs[0][0] / runs[1][0]:.2f} times as fast" if all(runs) else ""
            print(f"{name}: 1.1.0 {texts[0]}; today {texts[1]}{ratio}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or SCENARIOS)
