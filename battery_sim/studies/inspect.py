"""Show what a demand file was read as."""

import logging
from pathlib import Path

import pandas as pd

from battery_sim.result import Result
from battery_sim.scenario.demand_sources import read_source
from battery_sim.scenario.settings import Source
from battery_sim.studies.common import finish
from battery_sim.support.validation import validate

COLUMNS = {"current": "current_a", "power": "power_w", "speed": "speed_mps"}


def inspect(demand: str | Path | pd.DataFrame, **options: object) -> Result:
    """Read a drive cycle, file or DataFrame. The summary lists every assumption that was made."""
    named = isinstance(demand, str | Path)
    label = str(demand) if named else "demand"
    source = validate(Source, {"file": label, **options}, label)
    reading = read_source(source, Path(), None if named else demand)
    profile = reading.profile
    table = pd.DataFrame({"time_s": profile.time_s, COLUMNS[profile.quantity]: profile.values})
    if profile.grade is not None:
        table["grade"] = profile.grade
    arguments, tables = {"demand": label, **options}, {"demand": table}
    # Guesses are this study's answer, so they are shown, but raise no Python warning.
    for guess in reading.guesses:
        logging.getLogger("battery_sim").warning("Warning: %s", guess)
    return finish("inspect", None, arguments, reading.summary(), tables, cautions=reading.guesses)
