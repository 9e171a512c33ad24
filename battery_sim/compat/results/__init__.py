"""Give a result that an earlier release stored the shape that `battery_sim.summaries` describes.

`load_result` runs its kind's migrations on a copy of every result, whichever release wrote it. So
a migration adds only what is missing, and leaves a current result as it is.
"""

from collections.abc import Callable

import pandas as pd

from battery_sim.compat.results import episodes, fits, verdicts
from battery_sim.support.arrays import Document

# It changes the summary, the tables and the provenance in place.
Migration = Callable[[Document, dict[str, pd.DataFrame], Document], None]

MIGRATIONS: dict[str, list[Migration]] = {
    "fit": [fits.add_temperatures],
    "fit-pack": [fits.add_daily_use],
    "learn": [episodes.add_repeats],
    "run": [episodes.add_repeats, verdicts.verdict],
    "life": [verdicts.life],
    "sweep": [verdicts.sweep],
    "check": [verdicts.check],
}
