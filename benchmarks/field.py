"""How far the examples fade, and how far their cells part, on each one's first pack."""

import warnings

import numpy as np

import battery_sim

warnings.simplefilter("ignore", battery_sim.StudyWarning)
print("example, years, capacity left %, cells apart %, factor on the law, estimates off by %")
for name, years in (("ev", 5), ("home", 8), ("default", 0)):
    days = max(round(365.25 * years), 1)
    # Four cells are too few to show a spread.
    scenario = battery_sim.load_scenario(name, {"pack.series": 96} if name == "default" else {})
    result = battery_sim.life(scenario, policies="bleed-voltage", packs=1, days=days)
    packs = result.documents["life-state"]["policies"]["bleed-voltage"]["packs"]
    left = 1.0 - np.mean(result.summary["policies"]["bleed-voltage"]["capacity_loss"])
    cells = result.tables["cells"]
    true_ah = cells["capacity_ah"][cells["day"] == cells["day"].max()].to_numpy()
    known_ah = np.array(packs[0]["estimated_ah"])
    scatter = f"{100 * (known_ah / true_ah).std(ddof=1):.2f}" if known_ah.any() else "none made"
    apart = 100 * true_ah.std(ddof=1) / true_ah.mean()
    scale = result.summary["ageing_scale"]
    print(f"{name}, {years}, {100 * left:.1f}, {apart:.2f}, {scale:.2f}, {scatter}")
