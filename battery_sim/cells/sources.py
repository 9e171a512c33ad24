"""From a scenario's [cell] table to a Cell: take a source, then apply the keys beside it."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

from battery_sim.cells.bpx_files import read_bpx
from battery_sim.cells.cache import cached
from battery_sim.cells.cell import Cell
from battery_sim.cells.derivation import derive
from battery_sim.cells.locating import DEFAULT_SOURCE, PYBAMM_PREFIX, locate, user_path
from battery_sim.cells.pybamm_sets import bpx_set, named_set
from battery_sim.errors import InputError, StudyWarning, suggest
from battery_sim.files import read_document, write_document
from battery_sim.validation import validate

KEYS = ("source", "ocv_file", *Cell.model_fields)

_OCV = ("ocv_soc", "ocv_v")
_RESISTANCE = ("resistance_ohm", "resistance_soc", "resistance_temperature_c")
# Replacing any part of a table makes the rest of it stale, and whatever was read off it.
_STALE = {
    _OCV: (*_OCV, "entropic_v_per_k", "min_voltage_v", "max_voltage_v"),
    _RESISTANCE: _RESISTANCE,
}
_HOW_TO_FIND = {
    "capacity_ah": "the datasheet's typical capacity, in Ah",
    "ocv_soc": "a state of charge, from 0 to 1, for each value of ocv_v",
    "ocv_v": "a rested voltage for each value of ocv_soc",
    "resistance_ohm": "the datasheet's DC resistance, in ohms (the 1 kHz impedance is too low)",
    "heat_capacity_j_per_k": "about the cell's mass in grams, at 1 J/K for each gram",
    "cooling_w_per_k": "the cell's surface in m² times about 10 in still air, or 30 under a fan",
}


def resolve_cell(section: dict[str, Any], folder: Path, where: str) -> Cell:
    """The cell that a [cell] table describes. Paths are relative to `folder`."""
    _check_keys(section, where)
    given = dict(section)
    source, ocv_file = given.pop("source", None), given.pop("ocv_file", None)
    if ocv_file is not None:
        given |= _ocv_from_file(ocv_file, folder, where)
    if source is None and not given.keys() & _OCV:
        source = DEFAULT_SOURCE
    try:
        base = {} if source is None else _source_values(source, folder)
    except InputError as error:
        raise InputError(f"{where}: cell.source: {error}") from None
    values = _override(base, given)
    _check_complete(values, base, where)
    cell = validate(Cell, values, where, "cell")
    _warn_if_resized(cell, base, given, where)
    return cell


def read_cell(path: Path) -> Cell:
    return validate(Cell, read_document(path, "cell"), path)


@cache
def default_cell() -> Cell:
    return read_cell(locate(DEFAULT_SOURCE, Path()))


def write_cell(path: Path, cell: Cell) -> None:
    write_document(path, "cell", cell.model_dump(exclude_defaults=True))


def _check_keys(section: dict[str, Any], where: str) -> None:
    if not isinstance(section, dict):
        raise InputError(
            f"{where}: cell: is {section!r:.60}, but should be a table of keys. "
            f'Write [cell], and under it a line such as source = "{DEFAULT_SOURCE}".'
        )
    for key, value in section.items():
        if key not in KEYS:
            raise InputError(f"{where}: cell.{key}: unknown key. {suggest(str(key), KEYS)}")
        if key in ("source", "ocv_file") and not (value and isinstance(value, str)):
            raise InputError(f"{where}: cell.{key}: is {value!r:.60}. Give a name, in quotes.")
        if key in _OCV and "ocv_file" in section:
            raise InputError(f"{where}: cell.{key}: ocv_file gives the OCV too. Remove one.")


def _ocv_from_file(name: str, folder: Path, where: str) -> dict[str, Any]:
    from battery_sim.cells.ocv_tables import read_ocv  # Imports pandas, which is slow.

    try:
        return read_ocv(user_path(name, folder))
    except InputError as error:
        raise InputError(f"{where}: cell.ocv_file: {error}") from None


def _source_values(source: str, folder: Path) -> dict[str, Any]:
    if source.startswith(PYBAMM_PREFIX):
        name = source.removeprefix(PYBAMM_PREFIX)
        values = cached(source, lambda: derive(named_set(name), source))
        return {"name": name, "origin": f"Derived from PyBaMM's {name} set.", **values}
    path = locate(source, folder)
    document = read_bpx(path)
    if document is None:
        return read_cell(path).model_dump()
    values = cached(document, lambda: derive(bpx_set(document, path), path))
    return {"name": path.stem, "origin": f"Derived from the BPX file {path.name}.", **values}


def _override(base: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    stale = {key for table, keys in _STALE.items() if given.keys() & table for key in keys}
    values = {key: value for key, value in base.items() if key not in stale}
    if base and (changed := [key for key in given if key != "name"]):
        values["origin"] = f"{base['origin']} Set by the scenario: {', '.join(changed)}.".strip()
    return values | given


def _check_complete(values: dict[str, Any], base: dict[str, Any], where: str) -> None:
    problems = []
    for key, how in _HOW_TO_FIND.items():
        if key in values:
            continue
        if key in base:
            why = "the rest of its table was replaced"
        elif base:
            why = f"{base['name']} has no data for it"
        else:
            why = "a cell with its own OCV and no source needs it"
        problems.append(f"{where}: cell.{key}: missing, and {why}. Add it under [cell]: {how}.")
    if problems:
        raise InputError("\n".join(problems))


def _warn_if_resized(cell: Cell, base: dict[str, Any], given: dict[str, Any], where: str) -> None:
    sized = ("resistance_ohm", "heat_capacity_j_per_k", "cooling_w_per_k")
    kept = [key for key in sized if key not in given]
    if base and kept and not 0.5 <= cell.capacity_ah / base["capacity_ah"] <= 2:
        warnings.warn(
            f"{where}: cell.capacity_ah is {cell.capacity_ah:g}, but these keep the values of "
            f"{base['name']}, a {base['capacity_ah']:.3g} Ah cell: {', '.join(kept)}. "
            "Set them too.",
            StudyWarning,
            stacklevel=3,
        )
