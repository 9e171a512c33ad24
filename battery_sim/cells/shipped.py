"""How the shipped cells are made. `python -m battery_sim.cells.shipped` writes them again."""

import math
from pathlib import Path

from scipy.interpolate import PchipInterpolator

from battery_sim.cells.cell import Cell
from battery_sim.cells.derivation import derive, thermal_values
from battery_sim.cells.pybamm_sets import named_set
from battery_sim.cells.source_names import PYBAMM_SETS, locate
from battery_sim.cells.sources import write_cell
from battery_sim.cells.tabulation import OCV_SOC, rounded

_METHOD = "OCV from the electrode potentials, resistance from 10 s, 1C pulses on the SPMe"
# Knots of a monotone cubic, fitted by least squares to the mean of an A123 cell's voltages in slow
# charge and discharge. The ends are the test's voltage limits, which define empty and full.
_A123_OCV_V = {
    0.0: 2.0, 0.002: 2.433, 0.006: 2.634, 0.02: 2.853, 0.05: 3.037, 0.09: 3.161, 0.12: 3.21,
    0.16: 3.223, 0.2: 3.245, 0.3: 3.279, 0.4: 3.301, 0.5: 3.308, 0.6: 3.317, 0.7: 3.33,
    0.76: 3.343, 0.85: 3.348, 0.92: 3.355, 0.96: 3.374, 0.98: 3.419, 0.992: 3.486, 1.0: 3.6,
}  # fmt: skip


def chen2020() -> Cell:
    origin = (
        f"LG M50 (NMC811, 21700), from PyBaMM's Chen2020 set (Chen et al. 2020): {_METHOD}, "
        "heat capacity and cooling from the set's thermal data."
    )
    values = derive(named_set(PYBAMM_SETS["chen2020"]), "chen2020")
    return Cell.model_validate({"name": "chen2020", "origin": origin, **values})


def lfp() -> Cell:
    # Prada2013 has no thermal data, so take Chen2020's materials and cooling in a 26650 can.
    donor = named_set(PYBAMM_SETS["chen2020"])
    radius_m, height_m = 0.013, 0.065
    donor["Cell volume [m3]"] = math.pi * radius_m**2 * height_m
    donor["Cell cooling surface area [m2]"] = 2 * math.pi * radius_m * (radius_m + height_m)
    origin = (
        f"LFP, from PyBaMM's Prada2013 set (Prada et al. 2013): {_METHOD}. Heat capacity and "
        "cooling are estimates, not measurements: Chen2020's heat capacity per volume and heat "
        "transfer per area, in a 26650 can."
    )
    values = derive(named_set(PYBAMM_SETS["lfp"]), "lfp") | thermal_values(donor)
    numbers = {key: rounded(value) for key, value in values.items()}
    return Cell.model_validate({"name": "lfp", "origin": origin} | numbers)


def lfp_a123(like: Cell) -> Cell:
    """`like` is the shipped `lfp`, whose parameter set describes the same make of cell."""
    curve = PchipInterpolator(list(_A123_OCV_V), list(_A123_OCV_V.values()))
    origin = (
        "A123 LFP. The OCV is a curve fitted midway between a measured cell's voltages in charge "
        "and discharge at C/27 and 25 °C (data from G. Plett's ESC toolbox). Capacity and "
        "resistance are from PyBaMM's Prada2013 set, and heat capacity and cooling are estimates, "
        "all as in lfp."
    )
    changes = {"name": "lfp-a123", "origin": origin, "ocv_v": rounded(curve(OCV_SOC))}
    return Cell.model_validate(like.model_dump() | changes)


if __name__ == "__main__":
    prada = lfp()
    for cell in (chen2020(), prada, lfp_a123(prada)):
        write_cell(locate(cell.name, Path()), cell)
