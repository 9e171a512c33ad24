"""How often fit-pack's 95 % intervals cover the truth, on logs from simulators unlike its model.

    python benchmarks/pack_fit.py [FIRST_SEED [SEEDS [KIND...]]]

Each seed gives each kind a healthy pack and a faulty one. Seeds below 200 helped to choose the
method, so judge it on others. The ranges are 95 % intervals, from resampling the packs.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from unlike_packs import KINDS, known_pack

import battery_sim


def judged(kind: str, seed: int, healthy: bool) -> dict[str, float]:
    """A figure that the fit calls undetermined has no interval, and is left out."""
    pack = known_pack(kind, seed, healthy)
    summary, truth_ah = battery_sim.fit_pack(pack.log).summary, pack.capacity_ah
    is_given = "capacity" in summary["against_mean_pct"] and summary["energy"] is not None
    named = any(
        cells
        for key, cells in summary["weak"].items()
        if key != "resistance" or kind != "bad joint"
    )
    scores = {"given": is_given, "false alarm" if healthy else "fault named": named}
    if is_given:
        low, high = np.transpose(summary["cells"]["capacity_ah_interval"])
        scores["capacity"] = np.mean((low <= truth_ah) & (truth_ah <= high))
        found = summary["against_mean_pct"]["capacity"]
        errors = np.abs(found["value"] - 100 * (truth_ah / truth_ah.mean() - 1))
        scores["against mean"] = np.mean(errors <= found["margin"])
        low, high = summary["energy"]["levelling_gain_pct_interval"]
        scores["gain"] = low <= round(pack.levelling_gain_pct, 9) <= high
        scores["gain's width"] = (high - low) / 100
    return {key: 100 * float(score) for key, score in scores.items()}


def with_range(scores: pd.Series) -> str:
    values = scores.dropna().to_numpy()
    means = np.random.default_rng(0).choice(values, (2000, len(values))).mean(1)
    low, high = np.quantile(means, [0.025, 0.975])
    # Resampling cannot show what never happened, which may still be as common as 3 in n.
    if low == high:
        low, high = np.clip([low - 300 / len(values), high + 300 / len(values)], 0, 100)
    return f"{values.mean():.1f} ({low:.1f} to {high:.1f})"


def main(first: str = "200", seeds: str = "20", *kinds: str) -> None:
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    rows = [
        {"kind": kind, **judged(kind, seed, healthy)}
        for kind in kinds or KINDS
        for seed in range(int(first), int(first) + int(seeds))
        for healthy in (True, False)
    ]
    scores = pd.DataFrame(rows).set_index("kind")
    print(scores.groupby("kind", sort=False).mean().round(1).to_string())
    print(f"\nAll {len(scores)} packs, in per cent:\n{scores.apply(with_range).to_string()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
