"""Put a user's table of cells into an example's text, and say how it was taken."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from battery_sim.readers.cell_table import Measurements, read_pack_table, read_ratings_ah
from battery_sim.readers.cell_table_copy import with_groups
from battery_sim.scenario.editing import with_key, without_key
from battery_sim.scenario.measured_pack import PLAUSIBLE_HEALTH, group_sizes, row_groups
from battery_sim.scenario.settings import MAX_CELLS
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError

# Cells of one batch and one history are closer together than this share of the best.
SALVAGED_BELOW = 0.9
# No capacity tester can tell groups apart that differ by less than this share.
EVEN_ENOUGH = 1e-3
_LOSS_SPREADS = ("loss_spread", "loss_rate_correlation")
# For each kind of column, its name and the keys of [pack] that have no effect beside it.
_REPLACES = {
    "capacity_ah": ("capacity", ("capacity_loss", "capacity_spread", *_LOSS_SPREADS)),
    "resistance_ohm": ("resistance", ("resistance_spread", *_LOSS_SPREADS)),
    "impedance_ohm": ("resistance", ("resistance_spread", *_LOSS_SPREADS)),
    "initial_soc": ("SOC", ("initial_soc", "soc_spread")),
}


@dataclass(frozen=True)
class OwnCells:
    path: Path
    columns: str | None
    measured: Measurements
    cautions: list[str]  # from reading the table
    series: int | None
    parallel: int

    @property
    def groups(self) -> Ints | None:
        return row_groups(self.measured, self.series, self.parallel, str(self.path), [])

    @property
    def capacity_ah(self) -> Array:
        """Empty if the table has none."""
        return np.array(self.measured.get("capacity_ah", []))


def read_own_cells(
    text: str, path: Path, columns: str | None, series: int | None, parallel: int | None
) -> OwnCells:
    measured, cautions = read_pack_table(path, columns, series)
    return OwnCells(path, columns, measured, cautions, *_shape(text, measured, series, parallel))


def _shape(
    text: str, measured: Measurements, series: int | None, parallel: int | None
) -> tuple[int | None, int]:
    """The series and parallel counts that were not given, from the table or the example."""
    count, sizes = len(next(iter(measured.values()))), group_sizes(measured)
    if len(sizes) and series in (None, len(sizes)) and parallel in (None, round(sizes.mean())):
        return len(sizes), round(sizes.mean())
    if series is None and parallel is None:
        pack = tomllib.loads(text).get("pack", {})
        parallel = pack.get("parallel", 1)
        parallel = parallel if count == pack.get("series", 0) * parallel else 1
    if parallel is None:
        return series, count // series if series and count % series == 0 else 1
    if series is None:
        series = count // parallel if count % parallel == 0 else count
    # Past the limit, the table's own refusal says what to do.
    return series if series <= MAX_CELLS else None, parallel


def without_cells(text: str) -> str:
    """The text without the keys that describe the example's cells one by one."""
    values = tomllib.loads(text)
    for key, value in values.get("pack", {}).items():
        if isinstance(value, list) or key in ("table", "table_columns"):
            text = without_key(text, "pack", key)
    if isinstance(values.get("costs", {}).get("weights"), list):
        text = without_key(text, "costs", "weights")
    return text


def with_table(text: str, cells: OwnCells, file: str, columns: str | None) -> str:
    """The text with the key `table` set, and without the keys that the table replaces."""
    replaced = [_REPLACES[kind] for kind in _REPLACES if kind in cells.measured]
    why = f"gives the cells' {' and '.join(name for name, _ in replaced)}"
    text = with_key(without_cells(text), "pack", "table", file, why)
    for _, keys in replaced:
        for key in keys:
            text = without_key(text, "pack", key)
    if cells.series is None:
        text = without_key(text, "pack", "series")
    return text if columns is None else with_key(text, "pack", "table_columns", columns)


def with_rating(text: str, cells: OwnCells) -> tuple[str, str]:
    """The text with the cell's rating, and a sentence that says where that came from."""
    tested_ah = cells.capacity_ah
    rating_ah, origin, unused = tested_ah.max(), "like the best in the table", ""
    if rated := read_ratings_ah(cells.path, cells.columns, cells.series):
        # The mean keeps the rating of the whole pack, and so the share that it has lost.
        label, mean_ah = rated[0], rated[1].mean()
        low_ah, high_ah = (health * mean_ah for health in PLAUSIBLE_HEALTH)
        if low_ah <= tested_ah.min() and tested_ah.max() <= high_ah:
            rating_ah, origin = mean_ah, f"as the mean of {label}"
        else:
            why = "some of it is no number" if np.isnan(mean_ah) else "some cells test far from it"
            unused = f" Did not use {label}, since {why}."
    if tested_ah.min() < SALVAGED_BELOW * max(rating_ah, tested_ah.max()):
        why = "used cells: a life ends at a share of what they start with"
        text = with_key(text, "life", "end_relative_to", "start", why)
    why = "one cell's rating; capacity below it counts as age"
    text = with_key(text, "cell", "scale_to_ah", float(f"{rating_ah:.6g}"), why)
    return text, f"Assumed the example's kind of cell, rated {rating_ah:.4g} Ah {origin}.{unused}"


def grouping_note(cells: OwnCells) -> str:
    """A sentence on how rows were grouped. Empty unless they are joined in parallel."""
    if (groups := cells.groups) is None:
        return ""
    if np.array_equal(groups, cells.measured.get("group", [])):
        how, change = "as the table's column says", "change that column"
    else:
        how, change = f"in row order, {cells.parallel} at a time", "add a Group column"
    if not len(cells.capacity_ah):
        return f"Grouped the cells {how}. For other groups, {change}."
    return (
        f"Grouped the cells {how}: the groups hold {_range(cells.capacity_ah, groups)}. "
        f"For even groups give --arrange, or for your own {change}."
    )


def arranged(cells: OwnCells) -> tuple[str, str]:
    """A copy of the table with even groups, and a sentence that says what they gain."""
    if not len(cells.capacity_ah):
        raise InputError(f"{cells.path}: --arrange needs a column of capacities, and found none.")
    if (before := cells.groups) is None:
        raise InputError(
            f"{cells.path}: --arrange needs cells in parallel, with a row for each. Give --series "
            f"and --parallel, whose product is the table's {len(cells.capacity_ah)} cells."
        )
    used, series = before > 0, int(before.max())
    if used.sum() != series * cells.parallel:
        raise InputError(
            f"{cells.path}: has {used.sum()} cells in its groups, but --arrange needs "
            f"{series * cells.parallel} for {series} groups of {cells.parallel}. Even them up."
        )
    after = np.zeros_like(before)
    after[used] = even_groups(cells.capacity_ah[used], series) + 1
    origin = "in its own groups" if "group" in cells.measured else "in row order"
    note = (
        f"Arranged the cells: the groups hold {_range(cells.capacity_ah, after)}, against "
        f"{_range(cells.capacity_ah, before)} with the table {origin}."
    )
    return with_groups(cells.path, cells.columns, cells.series, after), note


def even_groups(capacity_ah: Array, series: int) -> Ints:
    """Each cell's group, from 0, so that the groups have equal counts and near-equal capacity."""
    groups = _dealt(capacity_ah, series)
    while swap := _best_swap(capacity_ah, groups):
        groups[swap] = groups[swap[::-1]]
    return groups


def _dealt(capacity_ah: Array, series: int) -> Ints:
    """From the best cell down, each round gives its best cell to the weakest group so far."""
    groups, totals_ah = np.zeros(len(capacity_ah), int), np.zeros(series)
    for cells in np.argsort(-capacity_ah, kind="stable").reshape(-1, series):
        groups[cells] = np.argsort(totals_ah, kind="stable")
        totals_ah[groups[cells]] += capacity_ah[cells]
    return groups


def _best_swap(capacity_ah: Array, groups: Ints) -> list[int]:
    """Two cells, one of the weakest or strongest group, whose swap most lowers the variance."""
    totals_ah = np.bincount(groups, capacity_ah)
    if np.ptp(totals_ah) < EVEN_ENOUGH * totals_ah.mean():
        return []
    # Rounding errors must not count as a gain, or two cells could be swapped for ever.
    swap, best_gain = [], 1e-12 * totals_ah.mean() ** 2
    for cell in np.flatnonzero(np.isin(groups, [totals_ah.argmin(), totals_ah.argmax()])):
        moved_ah = capacity_ah[cell] - capacity_ah
        # Half of the fall in the sum of the squares of the groups' capacities.
        gains = moved_ah * (totals_ah[groups[cell]] - totals_ah[groups] - moved_ah)
        if gains.max() > best_gain:
            swap, best_gain = [int(cell), int(gains.argmax())], gains.max()
    return swap


def _range(capacity_ah: Array, groups: Ints) -> str:
    totals_ah = np.bincount(groups, capacity_ah)[1:]
    if totals_ah.max() >= 100:
        return f"{totals_ah.min():,.1f} to {totals_ah.max():,.1f} Ah"
    return f"{1000 * totals_ah.min():,.0f} to {1000 * totals_ah.max():,.0f} mAh"
