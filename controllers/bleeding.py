"""Passive balancing: burn off the charge of the fuller cells."""

from controllers.readings import CellReading, PackReading, Request
from controllers.shaping import where


def none(cell: CellReading, pack: PackReading) -> Request:
    """No balancing."""
    return 0.0, 0.0


def bleed_voltage(
    cell: CellReading,
    pack: PackReading,
    threshold_v: float = 0.02,
    hysteresis_v: float = 0.005,
    max_c_rate: float = 0.5,
) -> Request:
    """Bleed cells above the lowest voltage, unless the load is high enough to distort it."""
    level_v = where(cell.bleed_a > 0.0, threshold_v - hysteresis_v, threshold_v)
    high = cell.voltage_v - pack.min_voltage_v > level_v
    calm = abs(pack.current_a) <= max_c_rate * pack.mean_capacity_ah
    return 0.0, where(high & calm, pack.bleed_limit_a, 0.0)


def bleed_soc(
    cell: CellReading, pack: PackReading, threshold_soc: float = 0.02, hysteresis_soc: float = 0.005
) -> Request:
    """Bleed cells whose counted charge is above the lowest."""
    level_soc = where(cell.bleed_a > 0.0, threshold_soc - hysteresis_soc, threshold_soc)
    return 0.0, where(cell.soc - pack.min_soc > level_soc, pack.bleed_limit_a, 0.0)
