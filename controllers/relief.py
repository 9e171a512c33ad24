"""Active balancing that spares some cells part of the load, in discharge and in charge."""

from controllers.readings import REST_C_RATE, CellReading, PackReading, Request
from controllers.shaping import clip, where, within_band


def thermal(
    cell: CellReading, pack: PackReading, share_per_k: float = 0.1, band_soc: float = 0.02
) -> Request:
    """Move load away from hot cells."""
    relief = clip(share_per_k * (cell.temperature_c - pack.mean_temperature_c), 1.0)
    return within_band(-relief * pack.current_a, cell, pack, band_soc), 0.0


def wear(
    cell: CellReading,
    pack: PackReading,
    full_at_wear: float = 0.01,
    max_share: float = 0.25,
    band_soc: float = 0.04,
) -> Request:
    """Move load away from aged cells."""
    relief = max_share * clip((cell.wear - pack.mean_wear) / full_at_wear, 1.0)
    return within_band(-relief * pack.current_a, cell, pack, band_soc), 0.0


def spare(
    cell: CellReading,
    pack: PackReading,
    band_soc: float = 0.04,
    full_at_wear: float = 0.005,
    max_share: float = 0.6,
    meet_soc: float = 0.1,
) -> Request:
    """Like `wear`, but the band closes toward empty, where the SOCs should meet."""
    open_soc = min(band_soc, 0.5 * max(pack.mean_soc - meet_soc, 0.0))
    # At rest it would only follow the current sensor's errors, and wear every cell.
    loaded = abs(pack.current_a) > REST_C_RATE * pack.mean_capacity_ah
    return wear(cell, pack, full_at_wear, where(loaded, max_share, 0.0), open_soc)
