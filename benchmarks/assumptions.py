"""How the gain of `adaptive` over `top-bleed` on `default` moves with its assumptions."""

import warnings

import battery_sim

CHANGES = {
    "As it is": {},
    "Half the spread of ageing rates": {"pack.ageing_spread": 0.025},
    "Twice the spread of ageing rates": {"pack.ageing_spread": 0.1},
    "Converters of 0.1 A": {"balancer.converter_a": 0.1},
    "Capacity known within 2 %": {"sensors.capacity_error": 0.02},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    for label, changes in CHANGES.items():
        gains = []
        for law in ("lg-m50", "sanyo-nmc"):
            scenario = battery_sim.load_scenario("default", changes | {"ageing.law": law})
            result = battery_sim.life(scenario, policies=["top-bleed", "adaptive"], packs=16)
            bleeding, sparing = result.tables["policies"]["delivered_kwh"]
            gains.append(f"{law} {100 * (sparing / bleeding - 1):+.1f} %")
        print(f"{label:36}{', '.join(gains)}", flush=True)
