"""The default `life` of the examples `ev` and `home`, against the same lives with --exact.

Taking every step under every policy needs about an hour of processor time, so by default only a
few policies do, and times are compared for each policy. `--all` runs them all.
"""

import resource
import sys
import time
import warnings

import battery_sim

FEW = {"ev": ["soc", "adaptive", "primal-dual"], "home": ["top-shuttle"]}


def timed(name, **arguments):
    """The results, and the time on the clock and on the processor for each policy."""
    start_s, used_s = time.monotonic(), time.process_time()
    policies = battery_sim.life(name, **arguments).summary["policies"]
    spent_s = time.monotonic() - start_s, time.process_time() - used_s
    return policies, *(seconds / len(policies) for seconds in spent_s)


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    everything = "--all" in sys.argv
    for name, few in FEW.items():
        # Compile both kinds of step first.
        battery_sim.life(name, days=1)
        battery_sim.life(name, policies="none", packs=1, days=700)
        fast, clock_s, used_s = timed(name)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{name}: {clock_s * len(fast):.0f} s and {peak_mb:.0f} MB", flush=True)
        exact, exact_clock_s, exact_used_s = timed(
            name, exact=True, policies=None if everything else few
        )
        print(f"  --exact takes {exact_used_s / used_s:.1f} times the processor time")
        if everything:
            print(f"  and {exact_clock_s / clock_s:.1f} times as long")
        for policy, slow in exact.items():
            energy = 100 * (fast[policy]["delivered_kwh"] / slow["delivered_kwh"] - 1)
            spread = fast[policy]["soc_spread_pct"] - slow["soc_spread_pct"]
            print(f"  {policy:15}{energy:+6.2f} % in energy{spread:+6.2f} points of SOC spread")


if __name__ == "__main__":
    main()
