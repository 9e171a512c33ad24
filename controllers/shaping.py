"""Small pieces that controllers share."""

from controllers.readings import CellReading, PackReading

# The SOC distance over which the band takes over from the controller.
BAND_EDGE_SOC = 0.01


def where(condition: bool, yes: float, no: float) -> float:
    """`yes if condition else no` without a branch, so that the engine can run it on vectors."""
    return yes if condition else no


def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def beyond(value: float, deadband: float) -> float:
    """The part of `value` that lies outside ±deadband."""
    return value - clip(value, deadband)


def within_band(transfer_a: float, cell: CellReading, pack: PackReading, band_soc: float) -> float:
    """Overrule a request as far as it takes to hold the cell within `band_soc` of the mean.

    Without this, a controller that ignores SOC drives the cells apart until the pack is useless.
    """
    gain_a = pack.transfer_limit_a / BAND_EDGE_SOC
    excess_soc = cell.soc - pack.mean_soc
    return min(max(transfer_a, gain_a * (excess_soc - band_soc)), gain_a * (excess_soc + band_soc))
