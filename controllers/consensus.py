"""Distributed balancing, after Barreras et al. (2021)."""

from controllers.readings import CellReading, PackReading, Request


def consensus(
    cell: CellReading, pack: PackReading, full_at_soc: float = 0.04, share_per_k: float = 0.1
) -> Request:
    """Agree with the neighbours on SOC and temperature together.

    The SOC term grows with the gap that the temperature term opens, and so bounds it.
    """
    levelling_a = (cell.soc - cell.neighbour_soc) * (pack.transfer_limit_a / full_at_soc)
    relief = share_per_k * (cell.temperature_c - cell.neighbour_temperature_c)
    return levelling_a - relief * pack.current_a, 0.0
