"""What the PyBaMM engine needs of a cell, in a form that a worker can use without any file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from battery_sim.cells.pybamm_sets import bpx_set, named_set
from battery_sim.support.errors import InputError

if TYPE_CHECKING:
    from pybamm import ParameterValues

# The [cell] keys that the PyBaMM engine follows. Its own equations decide all the others.
HONOURED_KEYS = (
    "source",
    "name",
    "origin",
    "capacity_ah",
    "scale_to_ah",
    "heat_capacity_j_per_k",
    "cooling_w_per_k",
    "min_voltage_v",
    "max_voltage_v",
)


@dataclass(frozen=True)
class Electrochemistry:
    """One of PyBaMM's parameter sets, or the content of a BPX file."""

    name: str  # of the set or the file
    internal_ohm: float  # at half charge and 25 °C, without any contact resistance
    bpx_json: str | None = field(default=None, repr=False)

    def parameters(self) -> "ParameterValues":
        """A fresh copy, which the caller may change."""
        if self.bpx_json is None:
            return named_set(self.name)
        return bpx_set(json.loads(self.bpx_json), self.name)


def for_pybamm_engine(
    found: Electrochemistry | None, section: Mapping[str, object], where: str
) -> Electrochemistry:
    """Return `found`, or refuse it if the PyBaMM engine would ignore a key of [cell]."""
    if found is None:
        raise InputError(
            f"{where}: the PyBaMM engine needs electrochemical parameters, and this cell has only "
            'an OCV table. Set cell.source to "chen2020", "lfp", "pybamm:SET" or a BPX file.'
        )
    # An RC pair of zero ohms asks for nothing.
    ignored = [f"cell.{key}" for key in section if section[key] and key not in HONOURED_KEYS]
    if ignored:
        raise InputError(
            f"{where}: {', '.join(ignored)}: the PyBaMM engine works out voltage and heat from "
            "electrochemical parameters, and cannot follow this. Remove it, or use the rint engine."
        )
    return found
