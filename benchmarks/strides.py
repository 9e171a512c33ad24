"""How far lives in long steps are from lives with every step taken, and how much faster.

With no arguments: every example, under each ageing law for its chemistry, with a weak and a strong
balancer. Then `default` with other cells, loads and hardware. That takes about an hour. Name cases
to run only those.
"""

import sys
import time
import warnings

import battery_sim
from battery_sim.lives import fleets

NMC, LFP = ("lg-m50", "sanyo-nmc", "throughput"), ("lfp-250ah", "sony-lfp", "throughput")
# Each example's laws, its policies, and what keeps its exact lives affordable.
EARLY_END = {"life.end_capacity": 0.88}
CASES = {
    "default": (NMC, ["bleed-voltage", "soc", "wear"], {}),
    "ebike": (NMC, ["bleed-voltage", "wear"], {"life.end_capacity": 0.92}),
    "ev": (NMC, ["top-bleed", "wear"], EARLY_END | {"pack.series": 12}),
    "home": (LFP, ["top-bleed", "top-shuttle"], {"life.max_years": 2}),
    "lfp": (LFP, ["bleed-voltage", "voltage"], {"life.max_years": 3}),
    "worn": (NMC, ["bleed-voltage", "soc", "wear"], {}),
    "seasons": (NMC, ["consensus", "predictive"], {}),
    "large": (NMC, ["shuttle", "thermal"], EARLY_END | {"pack.series": 12}),
    # Beyond the examples: an RC pair, twice the power, deep days, frost, and other hardware.
    "default+rc": (NMC[::2], ["soc", "wear"], EARLY_END | {"cell.rc_resistance_ohm": 0.015}),
    "default+hard": (NMC, ["soc", "wear"], {"vehicle.battery_kwh": 20}),
    "default+deep": (NMC[::2], ["soc", "wear"], {"life.episodes_per_trip": 12, "life.parked_h": 4}),
    "default+frost": (NMC[::2], ["soc", "wear"], EARLY_END | {"environment.ambient_c": 0}),
    "default+pair": (NMC[:1], ["voltage", "wear"], EARLY_END | {"balancer.topology": "one-pair"}),
    "default+caps": (NMC[:1], ["voltage"], EARLY_END | {"balancer.topology": "capacitor"}),
    "default+bms": (NMC[:1], ["top-bleed", "rest-bleed", "planned-bleed"], EARLY_END),
}
LEARNERS = ["adaptive"]
# As factors on the example's balancing currents.
STRENGTHS = {"weak": 0.1, "strong": 2.0}


def lived(scenario, policies, exact):
    start = time.process_time()
    result = battery_sim.life(scenario, policies=policies, exact=exact, workers=1)
    return result.summary["policies"], time.process_time() - start


def errors(fast, exact, names):
    """The worst of each: energy in per cent, gain in points, and SOC spread over its allowance."""

    def worst(key, scale):
        return max(abs(fast[n][key] - exact[n][key]) / scale(exact[n][key]) for n in names)

    return (
        worst("delivered_kwh", lambda kwh: kwh / 100),
        worst("gain_over_none_pct", lambda _: 1.0),
        worst("soc_spread_pct", lambda spread: max(spread / 10, 0.5)),
    )


def compare(name, law, strength):
    _, fixed, changes = CASES[name]
    example = name.partition("+")[0]
    balancer = battery_sim.load_scenario(example).settings.balancer
    changes = changes | {
        "ageing.law": law,
        "balancer.converter_a": STRENGTHS[strength] * balancer.converter_a,
        "balancer.bleed_a": STRENGTHS[strength] * balancer.bleed_a,
    }
    scenario, policies = battery_sim.load_scenario(example, changes), ["none", *fixed, *LEARNERS]
    (fast, fast_s), (exact, exact_s) = (lived(scenario, policies, exact) for exact in (False, True))
    figures = *errors(fast, exact, ["none", *fixed]), *errors(fast, exact, LEARNERS)
    years = max(policy["years"] for policy in exact.values())
    row = "".join(f"{figure:8.2f}" for figure in figures)
    row += f"{exact_s / fast_s:7.1f}{years:7.1f}"
    print(f"{name:14}{law:11}{strength:7}{row}", flush=True)
    return fast, exact


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    # Lives that are cut short here would be stepped exactly, and show no error.
    fleets.is_short = lambda *_: False
    print(f"{'':32}{'fixed policies':>24}{'learner':>24}")
    columns = f"{'kWh, %    gain  spread':>24}"
    print(f"{'':32}{columns}{columns}{'faster':>7}{'years':>7}")
    for name in sys.argv[1:] or CASES:
        for law in CASES[name][0]:
            for strength in STRENGTHS:
                compare(name, law, strength)


if __name__ == "__main__":
    main()
