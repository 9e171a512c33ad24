"""Show what a demand file was read as."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.result import Result
from battery_sim.scenario.demand_sources import read_source
from battery_sim.scenario.settings import Source
from battery_sim.studies.common import finish
from battery_sim.support.arrays import Array
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.units import DAY_S
from battery_sim.support.validation import validate

COLUMNS = {"current": "current_a", "power": "power_w", "speed": "speed_mps"}


def inspect(demand: str | Path | pd.DataFrame, *, out: Folder = None, **options: object) -> Result:
    """Read a drive cycle, file or DataFrame. The summary lists every assumption that was made."""
    check_folder(out)
    named = isinstance(demand, str | Path)
    label = str(demand) if named else "demand"
    source = validate(Source, {"file": label, **options}, label)
    reading = read_source(source, Path(), None if named else demand)
    profile = reading.profile
    table = pd.DataFrame({"time_s": profile.time_s, COLUMNS[profile.quantity]: profile.values})
    if profile.grade is not None:
        table["grade"] = profile.grade
    arguments, tables = {"demand": label, **options}, {"demand": table}
    if profile.start_s is not None and profile.duration_s >= 2 * DAY_S:
        tables["mean_day"] = pd.DataFrame({"hour": range(24), table.columns[1]: _by_hour(profile)})
    # Guesses are this study's answer, so they are shown, but raise no Python warning.
    for guess in reading.guesses:
        logging.getLogger("battery_sim").warning("Warning: %s", guess)
    result = finish("inspect", None, arguments, reading.summary(), tables, cautions=reading.guesses)
    if out is not None:
        result.save(out)
    return result


def _by_hour(profile: Profile) -> Array:
    """The mean demand in each hour of the day, on the log's first clock."""
    start_s = profile.start_s or 0.0
    hours = np.arange(np.ceil(start_s / 3600), (start_s + profile.duration_s) // 3600 + 1)
    of_day = (hours[:-1] % 24).astype(int)
    return np.bincount(of_day, profile.step_means(3600 * hours - start_s)) / np.bincount(of_day)
