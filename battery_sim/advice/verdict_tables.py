"""The figures and tables that stand behind a verdict."""

import pandas as pd

from battery_sim.advice.contest import Contest
from battery_sim.advice.free_settings import LIMIT, Limit
from battery_sim.advice.trials import Trial, Trials, single
from battery_sim.support.arrays import Document

FIGURES = (
    "years",
    "delivered_kwh",
    "usable_kwh",
    "tested_kwh",
    "balancer_loss_kwh",
    "soc_spread_pct",
    "worst_cell_loss_pct",
    "max_years_share",
)


def law_row(contest: Contest, name: str, baseline: str, law: str) -> Document:
    trials, trial = contest.trials, contest.trial(name)
    gain, packs = trials.gain(trial, contest.trial(baseline), law), trials.packs(trial, law)
    gains = {"gain_pct": gain.value, "gain_pct_low": gain.low, "gain_pct_high": gain.high}
    return gains | life_figures(packs) | {"packs": len(packs)}


def life_figures(packs: pd.DataFrame) -> Document:
    return packs.assign(max_years_share=packs["end"] == "years")[list(FIGURES)].mean().to_dict()


def of_limit(trials: Trials, rule: str, limit: Limit) -> Document:
    pair = Trial({LIMIT: limit.soc}, single(rule)), Trial({}, single(rule))
    price = {"range_pct": trials.range_pct(*pair), "serves_duty": limit.serves}
    return {"charge_to_soc": limit.soc} | trials.described(*pair) | price


def option_table(contest: Contest, baseline: str, verdict: Document) -> pd.DataFrame:
    """Life against range for all that was tried, from the baseline at the scenario's own limit."""
    trials, names = contest.trials, contest.shown_names(baseline)
    origin = contest.unlimited(baseline)
    rows: list[Document] = []

    def add(option: str, kind: str, gains: Document, range_pct: float) -> None:
        rows.extend(
            {"option": option, "kind": kind, "law": law, "gain_pct": gain, "range_pct": range_pct}
            for law, gain in gains.items()
        )

    for name, shown in names.items():
        pair = contest.trial(name), origin
        kind = "bleed" if name in ("none", *contest.bleeding) else "hardware"
        add(shown, kind, trials.gain_pct_by_law(*pair), trials.range_pct(*pair))
    for limit in verdict["limits"]:
        kind = "limit" if limit["serves_duty"] else "limit that fails the duty"
        add(
            f"{100 * limit['charge_to_soc']:.0f} %",
            kind,
            limit["gain_pct_by_law"],
            limit["range_pct"],
        )
    return pd.DataFrame(rows)
