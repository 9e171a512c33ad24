"""The ways to name a cell source, and the file that a name stands for."""

import os
from pathlib import Path

from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import DATA

PYBAMM_PREFIX = "pybamm:"
# The shipped cells, and the PyBaMM set behind each. For lfp-a123, that is all but the OCV.
PYBAMM_SETS = {"chen2020": "Chen2020", "lfp": "Prada2013", "lfp-a123": "Prada2013"}
SHIPPED = tuple(PYBAMM_SETS)
DEFAULT_SOURCE = "chen2020"


def locate(source: str, folder: Path) -> Path:
    """The file of a shipped cell, or the file that `source` names relative to `folder`."""
    if source in SHIPPED:
        return DATA / "cells" / f"{source}.json"
    path = user_path(source, folder)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113  (never raises)
        raise InputError(
            f"{source!r:.80} is neither a shipped cell nor a file. {suggest(source, SHIPPED)} "
            f'A PyBaMM set is written like "{PYBAMM_PREFIX}Chen2020".'
        )
    return path


def user_path(name: str, folder: Path) -> Path:
    # Path.expanduser raises for a user who does not exist.
    return folder / os.path.expanduser(name)  # noqa: PTH111
