"""Each condition, as predicted by a law that was fitted without it."""

import numpy as np
import pandas as pd

from battery_sim.fitting.ageing.fit import fit_law, fitted_rows, predicted_capacity
from battery_sim.physics.ageing.law_from_checkups import Chemistry
from battery_sim.support.arrays import Array

# With two, each would be predicted from one, and so by the prior alone.
LEAST_CONDITIONS = 3
# Beyond this, several conditions are held out at a time.
MOST_FITS = 64


def held_out_capacity(checkups: pd.DataFrame, chemistry: Chemistry | None) -> Array:
    """NaN where there are too few conditions, and for a condition with no fitted rows."""
    capacity, fitted = np.full(len(checkups), np.nan), fitted_rows(checkups)
    conditions = sorted(checkups.loc[fitted, "condition"].unique())
    if len(conditions) < LEAST_CONDITIONS:
        return capacity
    for first in range(min(len(conditions), MOST_FITS)):
        held = checkups["condition"].isin(conditions[first::MOST_FITS])
        law = fit_law(checkups[fitted & ~held], chemistry).law
        capacity[held] = predicted_capacity(law, checkups[held])
    return capacity
