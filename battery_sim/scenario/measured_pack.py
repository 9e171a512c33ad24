"""A pack that starts as its table of cells measured it."""

from pathlib import Path

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.physics.ageing import throughput
from battery_sim.readers.cell_table import Measurements, read_pack_table
from battery_sim.scenario.settings import MAX_CELLS, Pack, Settings
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError

# A measured capacity this far from the rated one belongs to another kind of cell.
PLAUSIBLE_HEALTH = (0.4, 1.25)
PLAUSIBLE_RESISTANCE = 30.0


def measured_pack(
    settings: Settings, cell: Cell, path: Path, columns: str | None = None
) -> tuple[Pack, list[str]]:
    """The pack section with the table's values in it, and any warnings. `cell` is not a group."""
    pack, where = settings.pack, str(path)
    series = pack.series if "series" in pack.model_fields_set else None
    measured, cautions = read_pack_table(path, columns, series)
    groups = row_groups(measured, series, pack.parallel, where, cautions)
    if groups is None:
        positions = {key: np.array(values) for key, values in measured.items() if key != "group"}
    else:
        positions = _joined(measured, groups, pack.parallel)
    count = len(next(iter(positions.values())))
    if count > MAX_CELLS:
        raise InputError(
            f"{where}: has {count:,} cells, and the limit is {MAX_CELLS} in series. If some are in "
            "parallel, give the pack's series and parallel."
        )
    if any(isinstance(values, list) and len(values) != count for _, values in pack):
        raise InputError(f"{where}: has {count} cells, so the lists in [pack] need as many values.")
    name = f"{where}: {'cell' if groups is None else 'the mean cell of group'}"
    keys = _pack_keys(positions, settings, cell, name)
    return pack.model_copy(update={"series": count, **keys}), cautions


def group_sizes(measured: Measurements) -> Ints:
    """How many cells the table puts in each group. Empty if it names no groups."""
    return np.bincount(np.array(measured.get("group", []), int))[1:]


def row_groups(
    measured: Measurements, series: int | None, parallel: int, where: str, cautions: list[str]
) -> Ints | None:
    """Each row's group, from 1; or None if a row stands for a whole position in the series."""
    count, sizes = len(next(iter(measured.values()))), group_sizes(measured)
    if parallel > 1 and len(sizes) and round(sizes.mean()) == parallel:
        if series not in (None, len(sizes)):
            raise InputError(f"{where}: names {len(sizes)} groups, but pack.series is {series}.")
        if spare := count - sizes.sum():
            cautions.append(f"{where}: left out {spare} cell(s) that are in no group.")
        if np.ptp(sizes):
            cautions.append(f"{where}: its groups have {sizes.min()} to {sizes.max()} cells.")
        return np.array(measured["group"], int)
    unused = f"{where}: did not use its {len(sizes)} groups, as pack.parallel is {parallel}."
    if series in (None, count):
        if len(sizes):
            cautions.append(unused)
        if series is None and 1 < parallel < count and count % parallel == 0:
            cautions.append(
                f"{where}: took each row as {parallel} equal cells, which makes a "
                f"{count}s{parallel}p pack. If it lists every cell, set pack.series = "
                f"{count // parallel}; if not, set pack.series = {count}."
            )
        return None
    assert series is not None
    if count != series * parallel:
        fitting = f"Set pack.parallel = {count // series}" if count % series == 0 else "Set those"
        raise InputError(
            f"{where}: has {count} cells, but pack.series is {series} and pack.parallel is "
            f"{parallel}. {fitting}, or give a row for each cell or for each group."
        )
    if len(sizes):
        cautions.append(f"{unused} Took each {parallel} rows in turn as a group.")
    return np.arange(count) // parallel + 1


def _joined(measured: Measurements, groups: Ints, parallel: int) -> dict[str, Array]:
    """For each group, the cell of which `parallel` copies have its capacity and conductance."""

    def total(values: Array) -> Array:
        return np.bincount(groups, values)[1:].astype(float)

    capacity_ah = np.array(measured.get("capacity_ah", np.ones(len(groups))))
    joined = {}
    if "capacity_ah" in measured:
        joined["capacity_ah"] = total(capacity_ah) / parallel
    for key in measured.keys() & {"resistance_ohm", "impedance_ohm"}:
        joined[key] = parallel / total(1 / np.array(measured[key]))
    if "initial_soc" in measured:
        joined["initial_soc"] = total(capacity_ah * measured["initial_soc"]) / total(capacity_ah)
    return joined


def _pack_keys(
    measured: dict[str, Array], settings: Settings, cell: Cell, name: str
) -> dict[str, list[float]]:
    pack, count = settings.pack, len(next(iter(measured.values())))
    keys = {}
    if "initial_soc" in measured:
        keys["initial_soc"] = measured["initial_soc"]
    loss = np.broadcast_to(pack.capacity_loss, count)
    if "capacity_ah" in measured:
        health = measured["capacity_ah"] / cell.capacity_ah
        outside = (health < PLAUSIBLE_HEALTH[0]) | (health > PLAUSIBLE_HEALTH[1])
        if outside.any():
            worst = int((outside * np.abs(np.log(health))).argmax())
            raise InputError(
                f"{name} {worst + 1} has {measured['capacity_ah'][worst]:g} Ah, but the "
                f"scenario's cell is rated {cell.capacity_ah:g} Ah. Check that row, or describe "
                "your cell in [cell]."
            )
        if not isinstance(pack.capacity_loss, list):
            loss = np.maximum(1.0 - health, 0.0)
        keys["capacity_factor"] = health / (1.0 - loss)
    for key in measured.keys() & {"resistance_ohm", "impedance_ohm"}:
        growth = throughput.resistance_growth(loss, settings.ageing.resistance_growth)
        factor = measured[key] / (cell.rated_ohm * growth)
        if key == "impedance_ohm":
            factor /= np.median(factor)
        worst = int(np.abs(np.log(factor)).argmax())
        if not 1 / PLAUSIBLE_RESISTANCE <= factor[worst] <= PLAUSIBLE_RESISTANCE:
            raise InputError(
                f"{name} {worst + 1} has {measured[key][worst]:g} ohm, which is "
                f"{factor[worst]:.3g} times the scenario's cell. Check the unit, or [cell]."
            )
        keys["resistance_factor"] = factor
    if measured.keys() - {"initial_soc"}:
        keys["capacity_loss"] = loss
    return {key: values.tolist() for key, values in keys.items()}
