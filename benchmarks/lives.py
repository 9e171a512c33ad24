"""The default `life` of the examples `ev` and `home`, with and without --exact, in one run.

It takes about half an hour on two cores, nearly all of it with --exact. Name an example to run
only that one.
"""

import resource
import sys
import time
import warnings

from strides import errors

import battery_sim


def timed(name, exact):
    start_s, used_s = time.monotonic(), time.process_time()
    policies = battery_sim.life(name, exact=exact).summary["policies"]
    return policies, time.monotonic() - start_s, time.process_time() - used_s


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    for name in sys.argv[1:] or ["ev", "home"]:
        # Compile both kinds of step first.
        battery_sim.life(name, days=1)
        battery_sim.life(name, policies="none", packs=1, days=1300)
        fast, fast_s, fast_used_s = timed(name, False)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{name}: {fast_s:.0f} s, {fast_used_s:.0f} s of processor, {peak_mb:.0f} MB",
            flush=True,
        )
        exact, exact_s, exact_used_s = timed(name, True)
        ratios = exact_s / fast_s, exact_used_s / fast_used_s
        print("  --exact: {:.1f} times as long, {:.1f} in processor time".format(*ratios))
        for policy in fast:
            kwh, gain, spread = errors(fast, exact, [policy])
            print(
                f"  {policy:15}{kwh:6.2f} % of kWh{gain:6.2f} points of gain{spread:6.2f} of spread"
            )


if __name__ == "__main__":
    main()
