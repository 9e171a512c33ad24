"""From a scenario's [cell] table to a Cell: take a source, then apply the keys beside it."""

import json
import warnings
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from battery_sim.cells.bpx_contents import bpx_cautions
from battery_sim.cells.cache import cached
from battery_sim.cells.cell import Cell
from battery_sim.cells.derivation import (
    RESISTANCE_SOC,
    RESISTANCE_TEMPERATURE_C,
    contact_ohm,
    derive,
)
from battery_sim.cells.electrochemistry import Electrochemistry
from battery_sim.cells.plausibility import derived_cell_cautions
from battery_sim.cells.pybamm_sets import bpx_set, named_set
from battery_sim.cells.source_names import (
    DEFAULT_SOURCE,
    PYBAMM_PREFIX,
    PYBAMM_SETS,
    locate,
    user_path,
)
from battery_sim.cells.tabulation import OCV_SOC, Numbers, rising_curve, rounded
from battery_sim.readers.bpx_file import read_bpx
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError, StudyWarning, suggest
from battery_sim.support.files import read_document, write_document
from battery_sim.support.validation import validate

if TYPE_CHECKING:
    from pybamm import ParameterValues


KEYS = ("source", "ocv_file", *Cell.model_fields)
MAX_OCV_SCATTER_V = 0.05

_OCV = ("ocv_soc", "ocv_v")
_RESISTANCE = ("resistance_ohm", "resistance_soc", "resistance_temperature_c")
# Replacing part of a table invalidates the rest of it, and the values derived from it.
_STALE = {
    _OCV: (
        *_OCV,
        "entropic_v_per_k",
        "hysteresis_v",
        "hysteresis_swing_soc",
        "min_voltage_v",
        "max_voltage_v",
    ),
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


class Derived(TypedDict):
    """Everything that needs PyBaMM, so that a cached cell gets the same checks as a fresh one."""

    cell: dict[str, Numbers]
    internal_ohm: float
    rated_ah: float


@dataclass(frozen=True)
class SourceValues:
    """What a cell's source gives, before the scenario's own keys are applied."""

    values: Document = field(default_factory=dict)  # keys of a Cell, though perhaps not all
    electrochemistry: Electrochemistry | None = None
    rated_ah: float | None = None  # only for a cell that is derived on the user's machine
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class LoadedCell:
    cell: Cell
    electrochemistry: Electrochemistry | None
    cautions: list[str]


def load_cell(section: Document, folder: Path, where: str) -> LoadedCell:
    """The cell that a [cell] table describes. Paths are relative to `folder`."""
    _check_keys(section, where)
    given = dict(section)
    cautions: list[str] = []
    source, ocv_file = given.pop("source", None), given.pop("ocv_file", None)
    if ocv_file is not None:
        try:
            given |= ocv_from_file(user_path(ocv_file, folder), cautions)
        except InputError as error:
            raise InputError(f"{where}: cell.ocv_file: {error}") from None
    if source is None and not given.keys() & _OCV:
        source = DEFAULT_SOURCE
    try:
        inherited = SourceValues() if source is None else _read_source(source, folder)
    except InputError as error:
        raise InputError(f"{where}: cell.source: {error}") from None
    values = _override(inherited.values, given)
    _check_complete(values, inherited.values, where)
    cell = validate(Cell, values, where, "cell")
    doubts = list(inherited.cautions)
    if inherited.rated_ah is not None:
        doubts += derived_cell_cautions(cell, inherited.rated_ah, given.keys())
    cautions += [f"{source}: {doubt}" for doubt in doubts]
    cautions += _resizing_cautions(cell, inherited.values, given, where)
    return LoadedCell(cell, inherited.electrochemistry, cautions)


def resolve_cell(section: Document, folder: Path, where: str) -> Cell:
    """As `load_cell`, but returns only the cell, and issues its cautions as warnings."""
    loaded = load_cell(section, folder, where)
    for caution in loaded.cautions:
        warnings.warn(caution, StudyWarning, stacklevel=2)
    return loaded.cell


@cache
def default_cell() -> Cell:
    return read_cell(locate(DEFAULT_SOURCE, Path()))


def write_cell(path: Path, cell: Cell) -> None:
    write_document(path, "cell", cell.model_dump(exclude_defaults=True))


def _read_source(source: str, folder: Path) -> SourceValues:
    if source.startswith(PYBAMM_PREFIX):
        name = source.removeprefix(PYBAMM_PREFIX)
        derived = cached(source, lambda: _derived(named_set(name), source))
        return SourceValues(
            {"name": name, "origin": f"Derived from PyBaMM's {name} set."} | derived["cell"],
            Electrochemistry(name, derived["internal_ohm"]),
            derived["rated_ah"],
        )
    path = locate(source, folder)
    document = read_bpx(path)
    if document is None:
        values = read_cell(path).model_dump()
        if source not in PYBAMM_SETS:
            return SourceValues(values)
        return SourceValues(values, Electrochemistry(PYBAMM_SETS[source], _rated_ohm(values)))
    derived = cached(document, lambda: _derived(bpx_set(document, path), path))
    return SourceValues(
        {"name": path.stem, "origin": f"Derived from the BPX file {path.name}."} | derived["cell"],
        Electrochemistry(path.name, derived["internal_ohm"], json.dumps(document)),
        derived["rated_ah"],
        tuple(bpx_cautions(document)),
    )


def read_cell(path: Path) -> Cell:
    return validate(Cell, read_document(path, "cell"), path)


def _derived(parameters: "ParameterValues", where: object) -> Derived:
    values = derive(parameters, where)
    return {
        "cell": values,
        "internal_ohm": _rated_ohm(values) - contact_ohm(parameters),
        "rated_ah": float(parameters["Nominal cell capacity [A.h]"]),
    }


def _rated_ohm(values: dict[str, Numbers]) -> float:
    table = np.asarray(values["resistance_ohm"])
    return float(table[RESISTANCE_TEMPERATURE_C.index(25), RESISTANCE_SOC.index(0.5)])


def _check_keys(section: Document, where: str) -> None:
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


def ocv_from_file(path: Path, cautions: list[str]) -> dict[str, Numbers]:
    """The keys ocv_soc and ocv_v: a rising curve through a table's points."""
    from battery_sim.readers.cell_test import read_ocv_table  # Imports pandas, which is slow.

    soc, volts, label = read_ocv_table(path)
    curve = rising_curve(soc, volts)
    if np.quantile(np.abs(np.interp(soc, OCV_SOC, curve) - volts), 0.9) > MAX_OCV_SCATTER_V:
        raise InputError(f"{path}: {label} is not one curve that rises with SOC. Give one.")
    if soc.min() > 0.01 or soc.max() < 0.99:
        cautions.append(
            f"{path}: the OCV is held flat outside SOC {soc.min():.3g} to {soc.max():.3g}."
        )
    return {"ocv_soc": rounded(OCV_SOC), "ocv_v": rounded(curve)}


def _override(inherited: Document, given: Document) -> Document:
    stale = {key for table, keys in _STALE.items() if given.keys() & table for key in keys}
    values = {key: value for key, value in inherited.items() if key not in stale}
    if inherited and (changed := [key for key in given if key != "name"]):
        origin = f"{inherited['origin']} Set by the scenario: {', '.join(changed)}."
        values["origin"] = origin.strip()
    return values | given


def _check_complete(values: Document, inherited: Document, where: str) -> None:
    problems = []
    for key, how in _HOW_TO_FIND.items():
        if key in values:
            continue
        if key in inherited:
            why = "the rest of its table was replaced"
        elif inherited:
            why = f"{inherited['name']} has no data for it"
        else:
            why = "a cell with its own OCV and no source needs it"
        problems.append(f"{where}: cell.{key}: missing, and {why}. Add it under [cell]: {how}.")
    if problems:
        raise InputError("\n".join(problems))


def _resizing_cautions(cell: Cell, inherited: Document, given: Document, where: str) -> list[str]:
    sized = ("resistance_ohm", "heat_capacity_j_per_k", "cooling_w_per_k")
    kept = [key for key in sized if key not in given]
    if inherited and kept and not 0.5 <= cell.capacity_ah / inherited["capacity_ah"] <= 2:
        return [
            f"{where}: cell.capacity_ah is {cell.capacity_ah:g}, but these keep the values of "
            f"{inherited['name']}, a {inherited['capacity_ah']:.3g} Ah cell: {', '.join(kept)}. "
            "Set them too."
        ]
    return []
