"""The default `life` of the examples `ev` and `home`, against the same study with --exact.

Taking every step needs about half an hour on two cores. Name an example to run only that one.
"""

import os
import resource
import sys
import time
import warnings

import battery_sim

# Each example, and the days from which a study of it takes long steps.
EXAMPLES = {"ev": 110, "home": 630}


def timed(name, **arguments):
    """The results, and the time on the clock and on the processor."""
    start_s, used_s = time.monotonic(), sum(os.times()[:4])
    policies = battery_sim.life(name, **arguments).summary["policies"]
    return policies, time.monotonic() - start_s, sum(os.times()[:4]) - used_s


def compare(name):
    # Compile both kinds of step first.
    for days in (1, EXAMPLES[name]):
        battery_sim.life(name, packs=1, days=days)
    fast, clock_s, used_s = timed(name)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name}, {len(fast)} policies: {clock_s:.1f} s, at most {peak_mb:.0f} MB", flush=True)
    exact, exact_clock_s, exact_used_s = timed(name, exact=True)
    print(
        f"--exact: {exact_clock_s:.0f} s, or {exact_clock_s / clock_s:.1f} times as long, "
        f"and {exact_used_s / used_s:.1f} times the processor time"
    )
    print(f"{'errors':17}{'kWh, %':>8}{'gain':>8}{'spread':>8}{'of':>8}")
    for policy, slow in exact.items():
        energy = 100 * (fast[policy]["delivered_kwh"] / slow["delivered_kwh"] - 1)
        gain, spread = (
            fast[policy][key] - slow[key] for key in ("gain_over_none_pct", "soc_spread_pct")
        )
        figures = f"{energy:+8.2f}{gain:+8.2f}{spread:+8.2f}{slow['soc_spread_pct']:8.2f}"
        print(f"{policy:17}{figures}", flush=True)


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    for name in sys.argv[1:] or EXAMPLES:
        compare(name)


if __name__ == "__main__":
    main()
