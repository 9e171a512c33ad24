"""Read tables of ageing tests into one row for each check-up of a cell."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from battery_sim.readers import vocabulary as words
from battery_sim.readers.ageing_tests.columns import CAPACITIES, Columns
from battery_sim.readers.ageing_tests.stresses import RATES, STRESSES, by_cell, by_row, setting_of
from battery_sim.readers.tables.table import Table

COLUMNS = ["cell", "condition", "cycled", "days", "full_cycles", *STRESSES]
COLUMNS += ["capacity", "resistance"]
# New cells can gain a few per cent. More is a wrong unit or a wrong first check-up.
MOST_CAPACITY = 1.15


def read_checkups(tables: Sequence[Table], decimal: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Read all tables' check-ups into one frame of COLUMNS. Returns it and any warnings.

    Capacity and resistance are shares of the new cell's. Resistance is NaN where it is not given,
    and so is a rate that no table gives.
    """
    frames, notes = [], []
    for number, table in enumerate(tables, 1):
        table.decimal = decimal
        columns = Columns(table)
        frame = _of_table(columns)
        if len(tables) > 1:  # Two tables may use one name for different things.
            frame[["cell", "condition"]] += f" (table {number})"
        frames.append(frame)
        notes += [f"{table.name}: {note}" for note in (*table.notes, *columns.notes)]
    checkups = pd.concat(frames, ignore_index=True)
    checkups["condition"] = _conditions(checkups)
    for rate in RATES:
        known = checkups.loc[checkups["cycled"], rate]
        unknown = checkups["cycled"] & checkups[rate].isna()
        if unknown.any() and known.notna().any():
            checkups.loc[unknown, rate] = known.median()
            notes.append(
                f"{checkups.loc[unknown, 'cell'].nunique()} cycled cells have no number for "
                f"{rate}, so they are given the median of the others, {known.median():g}C."
            )
        elif unknown.any():
            notes.append(f"No table gives {rate}, so the tests are taken to have run at 0.5C.")
    return checkups[COLUMNS], notes


def _of_table(columns: Columns) -> pd.DataFrame:
    _check_complete(columns)
    rows = by_row(columns)
    rows["days"] = columns.days() if "days" in columns else np.nan
    counter = next((key for key in ("full_cycles", "throughput", "cycles") if key in columns), "")
    rows["count"] = columns.numbers(counter)[0]
    columns.check(counter, rows["count"] < 0, "is negative")
    rows["is_new"] = ~(rows["days"] > 0) & ~(rows["count"] > 0)
    rows["cell"] = _cells(columns, rows)
    # A stored cell may leave its count blank, and so may a new one.
    counted = (rows["count"] > 0).groupby(rows["cell"]).transform("any")
    columns.check(counter, counted & (rows["days"] > 0) & rows["count"].isna(), "is missing")
    rows["count"], rows["cycled"] = rows["count"].fillna(0.0), counted
    rows = by_cell(columns, rows)

    rows["capacity"], new_ah = _capacity(columns, rows)
    rows["full_cycles"] = _full_cycles(columns, rows, counter, new_ah) * rows["cycled"]
    rows["days"] = _days(columns, rows)
    resistance = columns.numbers("resistance")[0]
    rows["resistance"] = resistance / _when_new(resistance.where(resistance > 0), rows)
    if "resistance" in columns and (rows["resistance"].isna() & resistance.notna()).any():
        columns.notes.append("resistances are left out where the new cell's is not above 0.")
    if blank := int(rows["capacity"].isna().sum()):
        columns.notes.append(f"rows without a capacity are left out: {blank}.")
    return rows.dropna(subset="capacity")


def _check_complete(columns: Columns) -> None:
    needed = {
        "capacity": CAPACITIES,
        "temperature_c": ("temperature_c", "chamber_c"),
        "days": ("days", "full_cycles", "throughput", "cycles"),
    }
    if missing := [name for name, roles in needed.items() if not any(r in columns for r in roles)]:
        raise columns.table.error(
            f"has no column for {' or '.join(missing)}. {columns.table.describe_headings()} Give a "
            "row for each check-up, with the columns cell, days, full_cycles, temperature_c, "
            "soc_low, soc_high, charge_c_rate, discharge_c_rate and capacity."
        )


def _cells(columns: Columns, rows: pd.DataFrame) -> pd.Series:
    """A name for each row's cell. Without names, rows at one setting count as one cell."""
    # A spreadsheet's merged cells leave a name in the first row only.
    names = [
        columns.text(key).ffill().fillna("") for key in ("cell", "condition") if key in columns
    ]
    setting = setting_of(rows)
    if not names:
        return setting
    name = names[0]
    # Replicates may be numbered from 1 again in each condition.
    if len(names) == 2 and names[1].groupby(name).nunique().max() > 1:
        name = names[1] + ", " + name
    starts_again = setting[rows["is_new"]].groupby(name).nunique() > 1
    return name.mask(name.isin(starts_again.index[starts_again]), name + ", " + setting)


def _when_new(values: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """For each row, the value at its cell's earliest check-up that has one."""
    age = rows["days"].fillna(rows["count"]).where(values.notna())
    earliest = age == age.groupby(rows["cell"]).transform("min")
    return values.where(earliest).groupby(rows["cell"]).transform("mean")


def _capacity(columns: Columns, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
    """As a share of new, and the new cell's in Ah if the table has that unit."""
    role = next(key for key in CAPACITIES if key in columns)
    values, unit = columns.numbers(role)
    in_ah = unit is not None and unit.kind == "capacity"
    if role == "loss":
        columns.check(role, values.notna() & in_ah, "is a loss in Ah", "Give the capacity left.")
        in_percent = unit.factor < 1 if unit else values.max() > 1
        if not unit:
            read_as = "per cent" if in_percent else "a share, from 0 to 1"
            columns.notes.append(f"{columns.label(role)} has no unit, and is read as {read_as}.")
        values, unit = 1.0 - values / (100.0 if in_percent else 1.0), None
    columns.check(role, values <= 0, "leaves no capacity", "Remove the row, or correct it.")
    first = new = _when_new(values, rows)
    starts_new = (rows["is_new"] & values.notna()).groupby(rows["cell"]).transform("any")
    if (late := ~starts_new & values.notna()).any():
        whole = 1.0 if values.max() <= MOST_CAPACITY else 100.0
        is_share = not in_ah and 0.8 < values.max() / whole <= MOST_CAPACITY
        new = first.mask(late, whole) if is_share else first
        columns.notes.append(
            f"{rows.loc[late, 'cell'].nunique()} cells have no check-up when new, so "
            + (f"{whole:g} is" if is_share else "their first capacity is")
            + " taken as the new capacity."
        )
    columns.check(
        role,
        values / new > MOST_CAPACITY,
        f"is over {100 * MOST_CAPACITY:.0f} % of the new cell's",
        "Check its unit, and that each cell has its own name.",
    )
    return values / new, new * unit.factor if unit and in_ah else None


def _full_cycles(
    columns: Columns, rows: pd.DataFrame, counter: str, new_ah: pd.Series | None
) -> pd.Series:
    depth = rows["soc_high"] - rows["soc_low"]
    if counter == "cycles":
        if (depth[rows["cycled"]] < 1).any():
            columns.notes.append(
                f"{columns.label(counter)} is multiplied by each test's depth. If it counts "
                "equivalent full cycles already, name it full_cycles."
            )
        return rows["count"] * depth
    if counter != "throughput":
        return rows["count"]
    unit = columns.numbers(counter)[1]
    if new_ah is None or unit is None or unit.kind != "capacity":
        raise columns.table.error(
            f"to count cycles from {columns.label(counter)}, it and the capacity both need Ah or "
            "mAh in their headings. Or give full_cycles."
        )
    heading = columns.heading(counter)
    one_way = heading.has(words.DISCHARGE) and not heading.has(words.CHARGE)
    if not one_way:
        columns.notes.append(
            f"{columns.label(counter)} is taken to count both charge and discharge. If it counts "
            "one, name it discharge_throughput_ah."
        )
    return rows["count"] * unit.factor / new_ah / (1.0 if one_way else 2.0)


def _days(columns: Columns, rows: pd.DataFrame) -> pd.Series:
    """As given, or else the time that the cycles take."""
    busy_days = rows["full_cycles"] * sum(1.0 / rows[rate] for rate in RATES) / 24.0
    if "days" in columns:
        # Fading cells at a fixed current, and rounded rates, explain less than this.
        if (too_many := busy_days > 1.5 * rows["days"] + 1.0).any():
            columns.notes.append(
                f"cell {rows.loc[too_many, 'cell'].iloc[0]} has more full cycles than its rates "
                "allow in its time. Check the units of time, cycles and rates."
            )
        return rows["days"]
    if (busy_days.isna() & rows["capacity"].notna()).any() or not rows["cycled"].all():
        raise columns.table.error(
            "has no column for days. Add one. It can be left out only if every cell is cycled, "
            "with a charge_c_rate and a discharge_c_rate."
        )
    columns.notes.append(
        "has no days, so they are worked out from cycles and rates, without rests."
    )
    return busy_days


def _conditions(checkups: pd.DataFrame) -> pd.Series:
    """Cells that share a condition's name or a setting are one condition, to be held out whole."""
    setting = setting_of(checkups)
    name = checkups["condition"].fillna(setting)
    names, settings = pd.factorize(name)[0], pd.factorize(setting)[0] + len(name)
    links = coo_array((np.ones(len(name)), (names, settings)), shape=(2 * len(name),) * 2)
    return name.groupby(connected_components(links, directed=False)[1][names]).transform("first")
