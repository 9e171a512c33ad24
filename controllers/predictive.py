"""Look-ahead balancing of charge, temperature and wear at once."""

from controllers.readings import CellReading, PackReading, Request
from controllers.shaping import beyond, within_band


def predictive(
    cell: CellReading,
    pack: PackReading,
    horizon_s: float = 30.0,
    soc_weight: float = 0.1,
    weight_per_k: float = 0.2,
    weight_per_wear: float = 10.0,
    loss_weight: float = 0.02,
    band_soc: float = 0.04,
) -> Request:
    """Minimise the cost of holding a transfer u, and the load I, for `horizon_s`. In C-rates:

        stress·(I + u)² − 2·I·u + soc_weight·(gap − reach·u)² + 2·loss_weight·|u|

    Heat and ageing grow with the cell's current, and `stress` makes them dearer in a hot or worn
    cell. −2·I·u credits what an average cell is spared. `gap` is the cell's distance from the
    mean, in SOC points, at the horizon. The last term is the converter's loss. The cost is convex
    in u, so the exact minimum within limits is the free minimum, clipped.
    """
    hot_k, worn = cell.temperature_c - pack.mean_temperature_c, cell.wear - pack.mean_wear
    stress = max(1.0 + weight_per_k * hot_k + weight_per_wear * worn, 0.5)
    load = pack.current_a / cell.capacity_ah
    reach = horizon_s / 36.0
    drift = reach * load * (1.0 - cell.capacity_ah / pack.mean_capacity_ah)
    gap = 100.0 * (cell.soc - pack.mean_soc) - drift
    pull = soc_weight * reach * gap - (stress - 1.0) * load
    best = beyond(pull, loss_weight) / (stress + soc_weight * reach * reach)
    return within_band(best * cell.capacity_ah, cell, pack, band_soc), 0.0
