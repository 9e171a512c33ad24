"""What a cell's source gives, before the scenario's own keys are applied."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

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
from battery_sim.cells.pybamm_sets import bpx_set, named_set
from battery_sim.cells.source_names import PYBAMM_PREFIX, PYBAMM_SETS, locate
from battery_sim.readers.bpx_file import read_bpx
from battery_sim.support.arrays import Document
from battery_sim.support.files import read_document
from battery_sim.support.validation import validate

if TYPE_CHECKING:
    from pybamm import ParameterValues


@dataclass(frozen=True)
class Base:
    values: Document = field(default_factory=dict)  # keys of a Cell, though perhaps not all
    electrochemistry: Electrochemistry | None = None
    rated_ah: float | None = None  # only for a cell that is derived on the user's machine
    cautions: tuple[str, ...] = ()


def read_base(source: str, folder: Path) -> Base:
    if source.startswith(PYBAMM_PREFIX):
        name = source.removeprefix(PYBAMM_PREFIX)
        derived = cached(source, lambda: _derived(named_set(name), source))
        return Base(
            {"name": name, "origin": f"Derived from PyBaMM's {name} set."} | derived["cell"],
            Electrochemistry(name, derived["internal_ohm"]),
            derived["rated_ah"],
        )
    path = locate(source, folder)
    document = read_bpx(path)
    if document is None:
        values = read_cell(path).model_dump()
        if source not in PYBAMM_SETS:
            return Base(values)
        return Base(values, Electrochemistry(PYBAMM_SETS[source], _room_ohm(values)))
    derived = cached(document, lambda: _derived(bpx_set(document, path), path))
    return Base(
        {"name": path.stem, "origin": f"Derived from the BPX file {path.name}."} | derived["cell"],
        Electrochemistry(path.name, derived["internal_ohm"], json.dumps(document)),
        derived["rated_ah"],
        tuple(bpx_cautions(document)),
    )


def read_cell(path: Path) -> Cell:
    return validate(Cell, read_document(path, "cell"), path)


def _derived(parameters: "ParameterValues", where: object) -> Document:
    """All that needs PyBaMM, so that a cell from the cache is judged as a fresh one is."""
    values = derive(parameters, where)
    return {
        "cell": values,
        "internal_ohm": _room_ohm(values) - contact_ohm(parameters),
        "rated_ah": float(parameters["Nominal cell capacity [A.h]"]),
    }


def _room_ohm(values: Document) -> float:
    return values["resistance_ohm"][RESISTANCE_TEMPERATURE_C.index(25)][RESISTANCE_SOC.index(0.5)]
