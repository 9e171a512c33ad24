"""The PyBaMM parameters behind a cell source. PyBaMM is imported only when they are needed."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from battery_sim.cells.bpx_contents import (
    branch_keys,
    electrodes_with_only_branches,
    model_of,
    with_electrolyte,
)
from battery_sim.cells.source_names import PYBAMM_PREFIX
from battery_sim.readers import bpx_file
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError, suggest

if TYPE_CHECKING:
    from pybamm import ParameterValues, Symbol

    Potential = Callable[[Symbol], Symbol]

_INSTEAD = "Choose another source, or describe the cell with ocv_file and datasheet keys."


def import_pybamm() -> ModuleType:
    # Otherwise PyBaMM's first import waits for an answer to a prompt.
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
    import pybamm

    return pybamm


def named_set(name: str) -> "ParameterValues":
    pybamm = import_pybamm()
    where = PYBAMM_PREFIX + name
    if name not in pybamm.parameter_sets:
        hint = suggest(name, pybamm.parameter_sets)
        raise InputError(f"{where}: PyBaMM has no such parameter set. {hint}")
    with quietly(f"{where}: PyBaMM cannot load this set", _INSTEAD):
        chemistry = pybamm.parameter_sets[name].get("chemistry", "lithium_ion")
        parameters = pybamm.ParameterValues(name)
    if chemistry != "lithium_ion":
        raise InputError(f"{where}: a set for '{chemistry}' models, not lithium-ion. {_INSTEAD}")
    return _checked_for_spme(parameters, where)


def bpx_set(document: Document, path: Path | str) -> "ParameterValues":
    safe = with_electrolyte(bpx_file.sanitised(document, path))
    fix = "Check the file against the BPX standard."
    if model_of(document) == "Partial":
        fix = "It is a partial file, and a whole cell is needed. Add the missing parts."
    with quietly(f"{path}: not a usable BPX file", fix), bpx_file.scratch_folder():
        parameters = import_pybamm().ParameterValues.create_from_bpx_obj(safe)
        for electrode in electrodes_with_only_branches(document):
            branches = [parameters[key] for key in branch_keys(electrode)]
            parameters[f"{electrode} OCP [V]"] = _mean_of(*branches)
    return _checked_for_spme(parameters, path)


def _mean_of(first: "Potential", second: "Potential") -> "Potential":
    return lambda sto: (first(sto) + second(sto)) / 2


def _checked_for_spme(parameters: "ParameterValues", where: object) -> "ParameterValues":
    """Refuse what PyBaMM's SPMe cannot run with its default options."""
    keys = set(parameters.keys())
    if any(key.startswith("Secondary:") for key in keys):
        cause = "an electrode is a blend of two materials"
    elif any("host site" in key for key in keys):
        cause = "its potentials are written for the MSMR model"
    elif "Maximum concentration in negative electrode [mol.m-3]" not in keys:
        cause = "it is a half cell, tested against lithium metal"
    else:
        return parameters
    raise InputError(f"{where}: cannot be used, because {cause}. {_INSTEAD}")


@contextmanager
def quietly(failure: str, fix: str) -> Iterator[None]:
    """Hide PyBaMM's warnings, and turn its failures, which are of any type, into refusals."""
    import_pybamm()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{failure}: {_cause(error)}. {fix}") from None


def _cause(error: Exception) -> str:
    if hasattr(error, "errors"):  # The bpx package reports through pydantic.
        causes = [
            f"{' > '.join(map(str, detail['loc']))}: {detail['msg']}" for detail in error.errors()
        ]
        return "; ".join(causes[:3])
    if isinstance(error, KeyError):
        return f"it lacks {str(error.args[0]).split(' not found')[0]:.200}"
    return f"{' '.join(str(error).split()):.300}".rstrip(".") or type(error).__name__
