"""From a cycle's name or a user's file to the pack's own demand."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.cells.cell import Cell
from battery_sim.demand.profile import Profile
from battery_sim.readers.demand_log.reading import DemandReading, read_demand
from battery_sim.readers.options import ReadOptions
from battery_sim.scenario.settings import NAMED_DEMANDS, Source
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import DATA


def read_source(source: Source, folder: Path, frame: pd.DataFrame | None = None) -> DemandReading:
    """Read `frame` if there is one, or else the cycle or file that `source` names."""
    options = source.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
    if frame is not None:
        return read_demand(frame, **options)
    name = source.file.lower()
    if name in NAMED_DEMANDS:
        return _read_shipped(name, **options)
    if name.replace("-", "_").isidentifier() and not (folder / source.file).exists():
        hint = suggest(name, NAMED_DEMANDS)
        raise InputError(f"{source.file}: neither a file nor a drive cycle. {hint}")
    return read_demand(path_in(folder, source.file), **options)


def path_in(folder: Path, file: str) -> Path:
    """The file's path with any ".." resolved, so that messages show a plain one."""
    path = folder / file
    if path.is_absolute() and ".." in path.parts:
        with suppress(OSError, RuntimeError, ValueError):  # Reading it will name the fault.
            return path.parent.resolve() / path.name
    return path


@cache
def _read_shipped(name: str, **options: str) -> DemandReading:
    return read_demand(DATA / "cycles" / f"{name}.csv", **options)


def scaled(profile: Profile, source: Source, cell: Cell, series: int) -> Profile:
    """The profile under the source's `scale` or `peak_c_rate`."""
    if source.peak_c_rate is None:
        return replace(profile, values=profile.values * (source.scale or 1.0))
    peak = float(np.abs(profile.values).max())
    if source.scale is not None or profile.quantity == "speed" or peak == 0:
        raise InputError(
            f"{source.file}: peak_c_rate needs a current or power that is not all zero, and no "
            "scale beside it. A speed is scaled to the pack through [vehicle]."
        )
    one_c = cell.capacity_ah * (series * cell.mean_voltage_v if profile.quantity == "power" else 1)
    return replace(profile, values=profile.values * (source.peak_c_rate * one_c / peak))
