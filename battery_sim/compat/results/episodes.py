"""Migrations for the results of the studies of episodes."""

import pandas as pd

from battery_sim.support.arrays import Document


def add_repeats(summary: Document, tables: dict[str, pd.DataFrame], _: Document) -> None:
    """Add empty repeats, policy regret and optimum interval to a result of release 1.0.0."""
    for outcome in (summary, *summary["phases"]):
        outcome.setdefault("optimal_ggi_interval", None)
        for final in outcome["learners"].values():
            final.setdefault("policy_regret", None)
            final.setdefault("repeats", None)
    tables.setdefault("repeats", pd.DataFrame(columns=["repeat", "share", "learner", "phase"]))
