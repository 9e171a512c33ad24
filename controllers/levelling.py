"""Active balancing that levels the cells' charge."""

from controllers.readings import CellReading, PackReading, Request
from controllers.shaping import beyond, where, within_band


def voltage(
    cell: CellReading, pack: PackReading, full_at_v: float = 0.02, deadband_v: float = 0.002
) -> Request:
    """Transfer in proportion to the voltage difference from the mean."""
    excess_v = beyond(cell.voltage_v - pack.mean_voltage_v, deadband_v)
    return excess_v * (pack.transfer_limit_a / full_at_v), 0.0


def soc(
    cell: CellReading, pack: PackReading, full_at_soc: float = 0.02, deadband_soc: float = 0.002
) -> Request:
    """Transfer in proportion to the SOC difference from the mean."""
    excess_soc = beyond(cell.soc - pack.mean_soc, deadband_soc)
    return excess_soc * (pack.transfer_limit_a / full_at_soc), 0.0


def shuttle(cell: CellReading, pack: PackReading, threshold_soc: float = 0.01) -> Request:
    """Full current from the fullest cell to the emptiest."""
    full_a = where(pack.max_soc - pack.min_soc > threshold_soc, pack.transfer_limit_a, 0.0)
    out_a = where(cell.soc >= pack.max_soc, full_a, 0.0)
    in_a = where(cell.soc <= pack.min_soc, full_a, 0.0)
    return out_a - in_a, 0.0


def capacity_share(cell: CellReading, pack: PackReading, band_soc: float = 0.01) -> Request:
    """Share the load by capacity, so that the SOCs move together in the first place."""
    share = cell.capacity_ah / pack.mean_capacity_ah - 1.0
    return within_band(share * pack.current_a, cell, pack, band_soc), 0.0
