"""A pack that starts from its cells' resting voltages, `pack.initial_v`."""

from collections.abc import Mapping
from statistics import median

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.scenario.settings import Pack
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError
from battery_sim.support.validation import plain

KEY = "pack.initial_v"
# How far a resting cell may lie from its curve, through the meter's error and the last current.
DOUBT_V = 0.01
# Where that doubt spans more SOC than this, a voltage does not tell the SOC.
MOST_DOUBT_SOC = 0.08
LEAST_MILLIVOLTS = 100.0
# An LFP cell rests in this range at nearly any SOC. Other cells do so only when nearly empty.
LFP_RESTS_V = (3.15, 3.45)


def fit_example(values: Document, given: Mapping[str, object]) -> None:
    """If the `given` keys hold voltages, drop the example's own start and take their number."""
    voltages, pack = plain(given.get(KEY)), values.get("pack")
    if not isinstance(voltages, list) or not isinstance(pack, dict) or "pack" in given:
        return
    if "pack.initial_soc" not in given:
        pack.pop("initial_soc", None)
    if "pack.series" in given or not voltages:
        return
    pack["series"] = len(voltages)
    for key, own in pack.items():
        if isinstance(own, list) and len(own) != len(voltages) and f"pack.{key}" not in given:
            pack[key] = [median(own)] * len(voltages)


def rested_pack(pack: Pack, cell: Cell, where: str) -> tuple[Pack, list[str]]:
    """The pack section with the SOCs that its voltages give, and any warnings."""
    if pack.initial_v is None:
        return pack, []
    if "initial_soc" in pack.model_fields_set:
        other = "pack.initial_soc" if pack.table is None else "pack.initial_soc or the table's SOC"
        raise InputError(f"{where}: {KEY} and {other} both say where the cells start. Remove one.")
    _check_range(pack.initial_v, cell, where)
    soc = np.interp(pack.initial_v, cell.ocv_v, cell.ocv_soc)
    cautions = []
    if flat := cells_on_flat(pack, cell):
        cautions.append(
            f"{KEY}: {len(flat)} of {pack.series} voltages lie on a flat part of the cell's curve, "
            f"where {1e3 * DOUBT_V:.0f} mV either way spans over {100 * MOST_DOUBT_SOC:.0f} points "
            "of SOC. They do not tell how far apart the cells are. Measure again at rest after a "
            "full charge."
        )
    lowest_v, highest_v = LFP_RESTS_V
    like_lfp = lowest_v <= min(pack.initial_v) and max(pack.initial_v) <= highest_v
    if like_lfp and cell.mean_voltage_v > highest_v:
        cautions.append(
            f"{KEY}: at these voltages the scenario's cells are nearly empty. If yours are LFP, "
            'use the example home or lfp, or set cell.source = "lfp-a123".'
        )
    return pack.model_copy(update={"initial_soc": soc.tolist()}), cautions


def cells_on_flat(pack: Pack, cell: Cell) -> list[int]:
    """The cells, from 1, whose resting voltage does not tell their SOC."""
    voltage_v = np.array(pack.initial_v or [])
    lowest = np.interp(voltage_v - DOUBT_V, cell.ocv_v, cell.ocv_soc)
    highest = np.interp(voltage_v + DOUBT_V, cell.ocv_v, cell.ocv_soc)
    return [int(n) + 1 for n in np.flatnonzero(highest - lowest > MOST_DOUBT_SOC)]


def _check_range(voltages: list[float], cell: Cell, where: str) -> None:
    empty_v, full_v = cell.ocv_v[0], cell.ocv_v[-1]
    for number, voltage_v in enumerate(voltages, 1):
        place = f"{where}: {KEY}: cell {number} has {voltage_v:g}"
        if voltage_v > LEAST_MILLIVOLTS:
            raise InputError(
                f"{place}, which looks like millivolts. Give volts, as in {voltage_v / 1e3:g}."
            )
        if not empty_v - DOUBT_V <= voltage_v <= full_v + DOUBT_V:
            raise InputError(
                f"{place} V, but the scenario's cell rests between {empty_v:.3f} and "
                f"{full_v:.3f} V. Check that value, let the pack rest for an hour, or describe "
                "your cell in [cell]."
            )
