"""Which family of lithium-ion cell an OCV curve belongs to."""

from typing import Literal

import numpy as np

from battery_sim.cells.cell import Cell

Chemistry = Literal["lfp", "nmc", "other"]


def chemistry_of(cell: Cell) -> Chemistry:
    """The family that the OCV shows between 20 and 80 % SOC, whatever the cell is called.

    "lfp" is a plateau near 3.3 V. "nmc" is a slope through about 3.7 V, which includes NCA and
    most LCO cells: their curves are too alike to tell apart. Titanate and sodium are "other".
    """
    low_v, middle_v, high_v = np.interp([0.2, 0.5, 0.8], cell.ocv_soc, cell.ocv_v)
    rise_v = high_v - low_v
    if 3.15 <= middle_v <= 3.4 and rise_v <= 0.3:
        return "lfp"
    if 3.5 <= middle_v <= 3.92 and rise_v >= 0.2:
        return "nmc"
    return "other"
