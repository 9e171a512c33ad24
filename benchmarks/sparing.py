"""The learner `adaptive` against laws with a fixed band, on 16 packs of the example `worn`.

Every step is taken. Figures are the gain in lifetime energy over `soc`, in per cent.
"""

import warnings

import battery_sim

BANDS = {f"spare {band}": {"law": "spare", "band_soc": band} for band in (0.02, 0.04, 0.08, 0.15)}
POLICIES = ["soc", "wear", *BANDS, "adaptive"]
DEEP = {"life.episodes_per_trip": 12, "life.parked_h": 4}
LIGHT_DAYS = 200


def show(label, result):
    gains = [result.summary["policies"][name]["gain_over_soc_pct"] for name in POLICIES[1:]]
    low, high = result.summary["policies"]["adaptive"]["gain_over_soc_pct_interval"]
    row = "".join(f"{gain:11.1f}" for gain in gains)
    print(f"{label:27}{row} ± {(high - low) / 2:.1f}", flush=True)


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    print(" " * 27 + "".join(f"{name:>11}" for name in POLICIES[1:]))
    for law in ("lg-m50", "sanyo-nmc"):
        light = battery_sim.load_scenario("worn", {"ageing.law": law, "controllers": BANDS})
        deep, sizes = battery_sim.load_scenario(light, DEEP), {"packs": 16, "exact": True}
        young = battery_sim.life(light, policies=POLICIES, days=LIGHT_DAYS, **sizes)
        show(f"{law}, light", battery_sim.life(light, resume=young, exact=True))
        show(f"{law}, deep", battery_sim.life(deep, policies=POLICIES, **sizes))
        show(f"{law}, light then deep", battery_sim.life(deep, resume=young, exact=True))


if __name__ == "__main__":
    main()
