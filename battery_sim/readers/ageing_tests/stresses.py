"""The temperature, SOC window and rates at which each cell was tested."""

import numpy as np
import pandas as pd

from battery_sim.readers.ageing_tests.columns import Columns
from battery_sim.support.errors import InputError

RATES = ("charge_c_rate", "discharge_c_rate")
STRESSES = ["temperature_c", "soc_low", "soc_high", *RATES]
# Measured temperatures with no wider gap between them belong to one setting.
SAME_K = 2.0
# A stress that moves further within one cell's test is warned of.
MOST_DRIFT = dict(zip(STRESSES, (10.0, 0.1, 0.1, 0.2, 0.2), strict=True))
# Check-ups alone put a stored cell through fewer cycles a day than this.
CHECKUP_CYCLES_A_DAY = 0.3


def by_row(columns: Columns) -> pd.DataFrame:
    """Each row's STRESSES, with NaN where it gives none, and what else tells conditions apart."""
    shares, chamber_c = columns.shares(), columns.celsius("chamber_c")
    low, high, soc, depth = (shares[key] for key in ("soc_low", "soc_high", "soc", "depth"))
    half = depth.fillna(0.0) / 2.0
    low = low.fillna(high - depth).fillna(soc - half)
    high = high.fillna(low + depth).fillna(soc + half)
    if (unplaced := low.isna() & high.isna() & (depth > 0)).any():
        low, high = low.mask(unplaced, 1.0 - depth), high.mask(unplaced, 1.0)
        if (depth[unplaced] < 1).any():
            columns.notes.append(
                "gives a depth but no SOC, so cycles are taken to start from full."
            )
    rows = pd.DataFrame({"soc_low": low.round(6), "soc_high": high.round(6)})
    _refuse(columns, low.isna() != high.isna(), "has only one of soc_low and soc_high")
    _refuse(columns, low > high, "has soc_low above soc_high")
    _refuse(columns, (low < -1e-6) | (high > 1 + 1e-6), "has a depth that passes empty or full")
    _refuse(columns, (high - low - depth).abs() > 0.02, "has a depth unlike soc_high − soc_low")
    rows["temperature_c"] = columns.celsius("temperature_c")
    rows["chamber_c"] = chamber_c
    for rate in RATES:
        rows[rate] = columns.c_rate(rate)
    rows["profile"] = ""  # a name in the place of a rate, as of a drive cycle
    if "discharge_c_rate" in columns:
        named = columns.text("discharge_c_rate").where(rows["discharge_c_rate"].isna())
        rows["profile"] = named.fillna("")
    given = "condition" in columns
    rows["condition"] = columns.text("condition").ffill() if given else pd.Series(dtype=object)
    return rows


def by_cell(columns: Columns, rows: pd.DataFrame) -> pd.DataFrame:
    """Give all of a cell's rows its mean stresses, and fill in those that are missing."""
    rows = rows.copy()
    # The first check-up precedes the test, so it counts only where no other row gives a stress.
    for key in (*STRESSES, "chamber_c"):
        tested = rows[key].mask(rows["is_new"]).groupby(rows["cell"])
        drift = tested.max() - tested.min()
        if key in MOST_DRIFT and drift.max() > MOST_DRIFT[key]:
            columns.notes.append(
                f"{key} changes during the test of cell {drift.idxmax()}. The fit takes each "
                "cell's mean."
            )
        rows[key] = tested.transform("mean").fillna(rows.groupby("cell")[key].transform("mean"))
    rows["profile"] = rows.groupby("cell")["profile"].transform("max")
    rows["temperature_c"] = rows["temperature_c"].fillna(rows["chamber_c"])
    _refuse(columns, rows["temperature_c"].isna(), "has no temperature")

    rows["cycled"] = _cycled(columns, rows)
    for rate in RATES:
        rows[rate] = rows[rate].where(rows["cycled"] & (rows[rate] >= 0.001))
    for cycled, ends, words in (
        (True, [0.0, 1.0], "cycled cells are taken to go from empty to full"),
        (False, [0.5, 0.5], "stored cells are taken to be at half charge"),
    ):
        if (unknown := rows["soc_low"].isna() & (rows["cycled"] == cycled)).any():
            rows.loc[unknown, ["soc_low", "soc_high"]] = ends
            columns.notes.append(f"where no soc_low and soc_high are given, {words}.")
    return rows


def setting_of(rows: pd.DataFrame) -> pd.Series:
    """Each row's stresses in words, as in "25 °C, SOC 10-90 %, +0.5C/−1C"."""
    # A new cell's row may leave them blank.
    rows = rows.assign(temperature_c=rows["chamber_c"].fillna(rows["temperature_c"]))
    blank = rows["is_new"] & rows["temperature_c"].isna()
    stresses = rows[STRESSES].mask(blank).fillna(rows[STRESSES].bfill().where(blank))
    celsius = stresses["temperature_c"].sort_values()
    stresses["temperature_c"] = celsius.groupby((celsius.diff() > SAME_K).cumsum()).transform(
        "mean"
    )

    def words(celsius: float, low: float, high: float, *rates: float) -> str:
        ends = dict.fromkeys(f"{100 * soc:.0f}" for soc in (low, high) if not np.isnan(soc))
        speeds = [f"{sign}{rate:.2g}C" for sign, rate in zip("+−", rates, strict=True) if rate > 0]
        parts = [f"{celsius:z.0f} °C", f"SOC {'-'.join(ends)} %" * bool(ends), "/".join(speeds)]
        return ", ".join(filter(None, parts))

    setting = pd.Series([words(*row) for row in stresses.to_numpy()], rows.index, dtype=object)
    return setting.mask(rows["profile"] != "", setting + ", " + rows["profile"])


def _cycled(columns: Columns, rows: pd.DataFrame) -> pd.Series:
    counted, depth = rows["cycled"], rows["soc_high"] - rows["soc_low"]
    aged = (~rows["is_new"]).groupby(rows["cell"]).transform("any")
    moves = (depth > 0) | (depth.isna() & (rows[list(RATES)] > 0).any(axis=1))
    fix = "Give its full_cycles, or one SOC if it was stored."
    _refuse(columns, aged & moves & ~counted, "has an SOC window or a rate, but no cycles", fix)
    totals = rows.groupby("cell")[["count", "days"]].transform("max")
    in_checkups = counted & (depth == 0)
    _refuse(
        columns,
        in_checkups & ~(totals["count"] < CHECKUP_CYCLES_A_DAY * totals["days"]),
        "counts cycles, but has no SOC window",
        "Give soc_low and soc_high, or a depth.",
    )
    if in_checkups.any():
        columns.notes.append("cells at one SOC count as stored, and their few cycles are left out.")
    return counted & ~in_checkups


def _refuse(columns: Columns, wrong: pd.Series, problem: str, fix: str = "Correct it.") -> None:
    if wrong.any():
        line = columns.table.lines[np.argmax(wrong)]
        raise InputError(f"{columns.table.name}, line {line}: {problem}. {fix}")
