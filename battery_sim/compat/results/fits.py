"""Migrations for the results of `fit` and `fit-pack`."""

import pandas as pd

from battery_sim.support.arrays import Document


def add_temperatures(summary: Document, _: dict[str, pd.DataFrame], __: Document) -> None:
    """Add empty lists of resistance by temperature and of assumptions to an older fit."""
    summary.setdefault("by_temperature", [])
    summary.setdefault("assumptions", [])


def add_daily_use(summary: Document, _: dict[str, pd.DataFrame], __: Document) -> None:
    """Add defaults for daily use, bad joints and other later keys to an older pack fit."""
    summary.setdefault("charge_at_last_start", "daily_use" not in summary)
    summary.setdefault("daily_use", None)
    summary.setdefault("bad_joints", [])
    summary["mean_cell"].setdefault("capacity_from", None)
    if summary["energy"]:
        summary["energy"].setdefault("usable_wh_interval", None)
