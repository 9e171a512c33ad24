"""Rules like those of BMSs on sale: fully on or off, and against the lowest cell."""

import math

from controllers.declaring import Memory, remembers
from controllers.readings import CellReading, PackReading, Request
from controllers.shaping import where

# A smaller current is taken for the sensor's error, not for a charge.
CHARGING_C_RATE = 0.002


def top_bleed(
    cell: CellReading,
    pack: PackReading,
    start_v: float = 3.4,
    delta_v: float = 0.015,
    stop_delta_v: float = 0.0,
    channels: float = 0.0,
    only_charging: float = 0.0,
) -> Request:
    """Bleed cells that are above a set voltage, and some way above the lowest cell.

    A `stop_delta_v` of 0 stops at `delta_v`, and 0 `channels` lets all cells bleed at once.
    """
    level_v = where(cell.bleed_a > 0.0, stop_delta_v if stop_delta_v > 0.0 else delta_v, delta_v)
    high = (cell.voltage_v > start_v) & (cell.voltage_v - pack.min_voltage_v > level_v)
    has_channel = cell.voltage_rank < (channels if channels else math.inf)
    most_a = (0.0 if only_charging else math.inf) - CHARGING_C_RATE * pack.mean_capacity_ah
    return 0.0, where(high & has_channel & (pack.current_a < most_a), pack.bleed_limit_a, 0.0)


@remembers(side=0.0, lead_s=0.0)
def rest_bleed(
    cell: CellReading,
    pack: PackReading,
    memory: Memory,
    wait_s: float = 1800.0,
    start_v: float = 3.3,
    delta_v: float = 0.01,
    no_neighbours: float = 0.0,
) -> Request:
    """After a rest, bleed cells above the lowest. Odd and even cells can be made to take turns."""
    ready = pack.rest_s >= wait_s and pack.max_voltage_v > start_v
    # The turn goes to the side that has had less time, since a life's steps differ in length.
    memory.lead_s += memory.side * pack.step_s
    side = 1.0 if memory.lead_s <= 0.0 else -1.0
    memory.side = side if ready else 0.0
    high = cell.voltage_v - pack.min_voltage_v > delta_v
    has_turn = no_neighbours == 0.0 or (cell.position % 2 == 0) == (side > 0.0)
    return 0.0, pack.bleed_limit_a if ready and high and has_turn else 0.0


@remembers(owed_ah=0.0)
def planned_bleed(
    cell: CellReading,
    pack: PackReading,
    memory: Memory,
    wait_s: float = 1800.0,
    threshold_soc: float = 0.01,
) -> Request:
    """At rest, note each cell's lead in charge. Bleed that off at any load, then plan again."""
    memory.owed_ah = max(memory.owed_ah - cell.bleed_a * pack.step_s / 3600.0, 0.0)
    if pack.rest_s >= wait_s and pack.bleeding_cells == 0:
        lead_soc = cell.soc - pack.min_soc
        memory.owed_ah = lead_soc * cell.capacity_ah if lead_soc > threshold_soc else 0.0
    return 0.0, pack.bleed_limit_a if memory.owed_ah > 0.0 else 0.0


def top_shuttle(
    cell: CellReading,
    pack: PackReading,
    start_v: float = 3.4,
    delta_v: float = 0.01,
    max_c_rate: float = 100.0,
) -> Request:
    """Above a set voltage, move charge from the highest cell to the lowest, one pair at a time."""
    wanted = (pack.max_voltage_v > start_v) & (pack.max_voltage_v - pack.min_voltage_v > delta_v)
    calm = abs(pack.current_a) <= max_c_rate * pack.mean_capacity_ah
    full_a = pack.transfer_limit_a if wanted & calm else 0.0
    out_a = full_a if cell.voltage_rank == 0 else 0.0
    in_a = full_a if cell.voltage_rank == pack.cells - 1 else 0.0
    return out_a - in_a, 0.0
