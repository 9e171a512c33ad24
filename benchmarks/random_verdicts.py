"""Run `run` on plausible scenarios drawn at random, and check each answer.

    python benchmarks/random_verdicts.py 0 150 [--keep FOLDER]

This tries the seeds from 0 up to 149. With --keep, each scenario and its answer stay in that
folder, and a seed that has passed there is skipped, so that a stopped run can go on.
"""

import argparse
import logging
import sys
import tempfile
import time
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.advice.answer_checks import faults_of_run
from tests.advice.random_scenarios import write_scenario


def passes(seed, folder):
    if (folder / "passed").exists():
        return True
    folder.mkdir(parents=True, exist_ok=True)
    start_s = time.monotonic()
    path, sizes = write_scenario(seed, folder)
    try:
        result, faults = faults_of_run(path, folder / "results", **sizes)
        reason = result.summary["verdict"]["reason"]
        (folder / "answer.txt").write_text(str(result))
    except Exception:
        reason, faults = "error", [traceback.format_exc(-4)]
    print(f"{seed}: {reason}, {time.monotonic() - start_s:.0f} s", *faults, sep="\n  ", flush=True)
    if not faults:
        (folder / "passed").touch()
    return not faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("stop", type=int)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    logging.getLogger("battery_sim").setLevel(logging.ERROR)
    seeds = range(given.first, given.stop)
    with tempfile.TemporaryDirectory() as scratch:
        root = given.keep or Path(scratch)
        failed = [seed for seed in seeds if not passes(seed, root / str(seed))]
    print(f"{len(seeds) - len(failed)} of {len(seeds)} passed. Failed: {failed or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
