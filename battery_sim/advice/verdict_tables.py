"""The figures and tables that stand behind a verdict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from battery_sim.advice.contest import Contest
from battery_sim.advice.life_tables import history
from battery_sim.advice.sizing import holding
from battery_sim.lives.fleets import Fleet
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import ChargeLimitTrial, Leak, LifeFigures
from battery_sim.support.units import MONTH_S


def life_figures(packs: pd.DataFrame) -> LifeFigures:
    keys = list(LifeFigures.__annotations__)
    return packs.assign(max_years_share=packs["end"] == "years")[keys].mean().to_dict()


def law_table(contest: Contest, baseline: str, laws: Sequence[NamedLaw]) -> pd.DataFrame:
    """Each policy under each law. A row has only the packs that it shares with the baseline."""
    trials, rows = contest.trials, []
    for law in laws:
        for name, shown in contest.shown_names(baseline).items():
            pair = contest.trial(name), contest.trial(baseline)
            gain, (mine, theirs) = trials.gain(*pair, law), trials.paired(*pair, law)
            rows.append(
                {"law": law.name, "policy": shown}
                | {"gain_pct": gain.value, "gain_pct_low": gain.low, "gain_pct_high": gain.high}
                | dict(life_figures(mine))
                | {"packs": len(mine), "baseline_years": theirs["years"].mean()}
            )
    return pd.DataFrame(rows)


def option_table(contest: Contest, baseline: str, limits: list[ChargeLimitTrial]) -> pd.DataFrame:
    """Life against range for all that was tried, from the baseline at the scenario's own limit."""
    trials, options = contest.trials, []
    for name, shown in contest.shown_names(baseline).items():
        pair = contest.trial(name), contest.unlimited(baseline)
        kind = "bleed" if name in ("none", *contest.bleeding) else "hardware"
        options.append((shown, kind, trials.gain_pct_by_law(*pair), trials.range_pct(*pair)))
    for limit in limits:
        kind = "limit" if limit["serves_duty"] else "limit that fails the duty"
        shown = f"{100 * limit['charge_to_soc']:.0f} %"
        options.append((shown, kind, limit["gain_pct_by_law"], limit["range_pct"]))
    return pd.DataFrame(
        {"option": option, "kind": kind, "law": law, "gain_pct": gain, "range_pct": range_pct}
        for option, kind, gains, range_pct in options
        for law, gain in gains.items()
    )


def leak_budget(scenario: Scenario, bled: Fleet) -> Leak | None:
    """Whether the resistors make up for the cells' listed leaks, as they lived in `bled`."""
    leaks = scenario.settings.pack.self_discharge_per_month
    bleed_a = scenario.settings.balancer.bleed_a
    if not (isinstance(leaks, list) and np.ptp(leaks) and bleed_a):
        return None
    # The soundest cell must be bled by all that the leakiest loses beyond it, when full.
    extra_a = float(np.ptp(leaks)) * scenario.cell.capacity_ah * 3600.0 / MONTH_S
    return {
        "cell": int(np.argmax(leaks)) + 1,
        "per_month": max(leaks),
        "extra_a": extra_a,
        "bleed_h_a_day": 24.0 * extra_a / bleed_a,
        **holding(history(bled)),
    }
