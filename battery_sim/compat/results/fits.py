"""Migrations for the results of `fit` and `fit-pack`."""

import pandas as pd

from battery_sim.support.arrays import Document


def add_temperatures(summary: Document, _: dict[str, pd.DataFrame], __: Document) -> None:
    """Release 1.0.0 did not list a fitted cell's resistance at each tested temperature."""
    summary.setdefault("by_temperature", [])
    summary.setdefault("assumptions", [])


def add_daily_use(summary: Document, _: dict[str, pd.DataFrame], __: Document) -> None:
    """Release 1.1.0 measured no daily use, found no joints, and gave the charge at another time."""
    summary.setdefault("charge_at_last_start", "daily_use" not in summary)
    summary.setdefault("daily_use", None)
    summary.setdefault("bad_joints", [])
    summary["mean_cell"].setdefault("capacity_from", None)
    if summary["energy"]:
        summary["energy"].setdefault("usable_wh_interval", None)
