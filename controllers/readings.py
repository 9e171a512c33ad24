"""What a controller sees: only what a BMS can measure or estimate.

A controller is a plain function of `(cell, pack, **parameters)`. It is called for each cell at
each step, and returns `(transfer_a, bleed_a)`: the current to take out of that cell through its
converter (negative puts charge in) and through its bleed resistor.
"""

from collections.abc import Callable
from typing import NamedTuple

# A smaller current is a rest: to the BMS's clocks, to controllers, to ageing laws and to fits.
REST_C_RATE = 0.01

Request = tuple[float, float]
ControllerFunction = Callable[..., Request]


class CellReading(NamedTuple):
    soc: float  # from the ampere-hour count, 0 to 1
    voltage_v: float  # sampled with the balancer paused
    temperature_c: float
    capacity_ah: float
    resistance_ohm: float  # at half charge and 25 °C
    wear: float  # share of the rated capacity that is gone
    neighbour_soc: float  # mean of the two neighbours; an end cell stands in for its missing one
    neighbour_temperature_c: float
    transfer_a: float  # what this cell was granted at the last step
    bleed_a: float
    position: int  # 0 is at the coolant inlet
    voltage_rank: int = 0  # 0 is the highest; of equal cells the earlier ranks higher


class PackReading(NamedTuple):
    current_a: float  # load current at the last step, discharge positive
    mean_soc: float
    min_soc: float
    max_soc: float
    mean_voltage_v: float
    min_voltage_v: float
    max_voltage_v: float
    mean_temperature_c: float
    mean_capacity_ah: float
    mean_resistance_ohm: float
    mean_wear: float
    transfer_limit_a: float
    bleed_limit_a: float
    step_s: float
    cells: int
    time_s: float = 0.0  # since the run, episode or life began
    rest_s: float = 0.0  # since the load was last above 0.01C
    bleeding_cells: int = 0  # at the last step
