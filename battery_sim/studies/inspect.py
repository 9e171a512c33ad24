"""Show what a demand file was read as."""

from pathlib import Path
from typing import Any

import pandas as pd

from battery_sim.result import Result
from battery_sim.scenario.settings import Source
from battery_sim.scenario.sources import read_source
from battery_sim.studies.common import finish
from battery_sim.validation import validate

COLUMNS = {"current": "current_a", "power": "power_w", "speed": "speed_mps"}


def inspect(demand: str | Path | pd.DataFrame, **options: Any) -> Result:
    """Read a drive cycle, file or DataFrame. The summary lists every assumption that was made."""
    named = isinstance(demand, str | Path)
    label = str(demand) if named else "demand"
    source = validate(Source, {"file": label, **options}, label)
    reading = read_source(source, Path(), None if named else demand)
    profile = reading.profile
    table = pd.DataFrame({"time_s": profile.time_s, COLUMNS[profile.quantity]: profile.values})
    if profile.grade is not None:
        table["grade"] = profile.grade
    return finish(
        "inspect", None, {"demand": label, **options}, reading.summary(), {"demand": table}
    )
