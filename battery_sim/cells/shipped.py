"""How the shipped cells are made. `python -m battery_sim.cells.shipped` writes them again."""

import math
from pathlib import Path

from battery_sim.cells.cell import Cell
from battery_sim.cells.derivation import derive, thermal_values
from battery_sim.cells.locating import SHIPPED, locate
from battery_sim.cells.pybamm_sets import named_set
from battery_sim.cells.sources import write_cell
from battery_sim.cells.tabulation import rounded

_METHOD = "OCV from the electrode potentials, resistance from 10 s, 1C pulses on the SPMe"


def chen2020() -> Cell:
    origin = (
        f"LG M50 (NMC811, 21700), from PyBaMM's Chen2020 set (Chen et al. 2020): {_METHOD}, "
        "heat capacity and cooling from the set's thermal data."
    )
    return Cell(
        name="chen2020", origin=origin, **derive(named_set(SHIPPED["chen2020"]), "chen2020")
    )


def lfp() -> Cell:
    # Prada2013 has no thermal data, so take Chen2020's materials and cooling in a 26650 can.
    donor = named_set(SHIPPED["chen2020"])
    radius_m, height_m = 0.013, 0.065
    donor["Cell volume [m3]"] = math.pi * radius_m**2 * height_m
    donor["Cell cooling surface area [m2]"] = 2 * math.pi * radius_m * (radius_m + height_m)
    origin = (
        f"LFP, from PyBaMM's Prada2013 set (Prada et al. 2013): {_METHOD}. Heat capacity and "
        "cooling are estimates, not measurements: Chen2020's heat capacity per volume and heat "
        "transfer per area, in a 26650 can."
    )
    values = derive(named_set(SHIPPED["lfp"]), "lfp") | thermal_values(donor)
    return Cell(name="lfp", origin=origin, **{key: rounded(values[key]) for key in values})


if __name__ == "__main__":
    for cell in (chen2020(), lfp()):
        write_cell(locate(cell.name, Path()), cell)
