"""What a fitted pack means: its weak cells, and the energy that balancing could win back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtri

from battery_sim.cells.cell import Cell
from battery_sim.fitting.pack.fit import Z_95, Estimate, FittedPack
from battery_sim.support.arrays import Array

MAX_NAMED = 5
DRAWS = 400
MOST_END_SD = 0.8  # of the logarithm of the SOC range beyond each end of the logs


class Difference(NamedTuple):
    """Each cell against the mean cell, in per cent or in points of SOC."""

    value: Array
    margin: Array


class UsableEnergy(NamedTuple):
    """The string's usable energy at a low current."""

    now_wh: float
    levelled_wh: float  # once all cells reach full together, which bleeding can bring about
    pooled_wh: float  # if charge could also move between cells without loss


# For each figure: the sign of a weakness, and the standard deviation among healthy cells.
WEAKNESS = {
    "charge": (-1, 0.55),
    "capacity": (-1, 0.5),
    "soc": (-1, 0.5),
    "resistance": (1, 5.0),
    "self_discharge": (1, 0.2),
}
FALSE_ALARMS = 0.01  # the share of healthy packs in which a figure names a cell


def differences(pack: FittedPack) -> dict[str, Difference]:
    """Each cell against the mean cell, in each figure that the logs determine."""

    def relative(figure: Estimate) -> Difference:
        share = figure.value / figure.value.mean()
        return Difference(100 * (share - 1), 100 * share * figure.margin)

    def absolute(figure: Estimate) -> Difference:
        apart = figure.value - figure.value.mean()
        # An error in the mean capacity scales every difference of SOC too.
        stretching = apart * pack.capacity_ah.common_margin
        return Difference(100 * apart, 100 * np.hypot(figure.margin, stretching))

    figures = {
        "capacity": (pack.capacity_ah, relative),
        "soc": (pack.soc, absolute),
        "resistance": (pack.resistance_ohm, relative),
        "self_discharge": (pack.leak_per_month, absolute),
    }
    if pack.capacity_ah.undetermined:  # Then a cell's charge is known, but not as a share.
        del figures["soc"]
    found = {} if pack.soc.undetermined else {"charge": _charge_held(pack)}
    return found | {
        name: how(figure) for name, (figure, how) in figures.items() if not figure.undetermined
    }


def _charge_held(pack: FittedPack) -> Difference:
    """In per cent of the mean capacity. A log may fix this far better than its two causes."""
    capacity_ah, soc = _posterior_draws(pack)
    drawn_ah, held_ah = capacity_ah * soc, pack.capacity_ah.value * pack.latest_soc
    percent = 100 / pack.cell.capacity_ah
    apart = percent * (held_ah - held_ah.mean())
    margin = Z_95 * percent * (drawn_ah - drawn_ah.mean(1, keepdims=True)).std(0)
    # Where empty lies is as unsure as the mean cell's SOC.
    unequal = 100 * (pack.capacity_ah.value / pack.cell.capacity_ah - 1) * pack.soc.common_margin
    return Difference(
        apart, np.linalg.norm([margin, unequal, apart * pack.capacity_ah.common_margin], axis=0)
    )


def weak_cells(pack: FittedPack) -> dict[str, list[int]]:
    """For each figure, the cells that look worse than any healthy one would, worst first."""
    # An error in the cells' common size stretches all differences, and makes none.
    sized = replace(pack, capacity_ah=pack.capacity_ah._replace(common_margin=0.0))
    weak, sds = {}, -ndtri(FALSE_ALARMS / pack.samples.series)
    for name, (value, margin) in differences(sized).items():
        sign, healthy_sd = WEAKNESS[name]
        # One cell that is far better than the rest raises the mean, and makes none of them weak.
        excess = sign * value - max(sign * np.median(value), 0.0)
        worse = excess > sds * np.hypot(healthy_sd, margin / Z_95)
        order = np.argsort(-sign * value, kind="stable")
        weak[name] = [int(n) + 1 for n in order if worse[n]][:MAX_NAMED]
    return weak


def lowest_cells(pack: FittedPack) -> list[int]:
    """The cells that hold least charge, and so run empty first."""
    if pack.soc.undetermined:
        return []
    held_ah = pack.latest_soc * pack.capacity_ah.value
    count = min(MAX_NAMED, len(held_ah) // 2)
    return [int(n) + 1 for n in np.argsort(held_ah, kind="stable")[:count]]


def usable_energy(cell: Cell, capacity_ah: Array, soc: Array) -> UsableEnergy:
    """The string's energy from when its first cell is full until its first is empty, by OCV."""
    empty, full = np.interp(cell.voltage_limits_v, cell.ocv_v, cell.ocv_soc)
    grid = np.linspace(0.0, 1.0, 501)
    area_v = cumulative_trapezoid(np.interp(grid, cell.ocv_soc, cell.ocv_v), grid, initial=0.0)

    def between(top: Array, bottom: Array) -> float:
        return float(capacity_ah @ (np.interp(top, grid, area_v) - np.interp(bottom, grid, area_v)))

    def string_wh(start: Array) -> float:
        top = start + np.min((full - start) * capacity_ah) / capacity_ah
        bottom = start - np.min((start - empty) * capacity_ah) / capacity_ah
        return max(between(top, bottom), 0.0)

    level = np.full(len(soc), full)
    return UsableEnergy(string_wh(soc), string_wh(level), between(level, np.full(len(soc), empty)))


def _posterior_draws(pack: FittedPack) -> tuple[Array, Array]:
    """Capacities and latest SOCs, with a row for each of many packs that fit the logs as well."""
    at = pack.solution.x.indices()
    indices = np.concatenate([at.capacity, at.soc[-1], at.leak_per_month]).astype(int)
    covariance = pack.solution.covariance[np.ix_(indices, indices)]
    variances, directions = np.linalg.eigh(covariance)
    normals = np.random.default_rng(0).standard_normal((DRAWS, len(indices)))
    errors = (normals * np.sqrt(variances.clip(0.0))) @ directions.T
    capacity, soc, leak = np.split(errors, 3, axis=1)
    drift = pack.scale.gain * (soc - pack.samples.period_months[-1] * leak)
    return pack.capacity_ah.value * np.exp(capacity), pack.latest_soc + drift


def energy_interval_wh(pack: FittedPack, now_wh: float) -> list[float]:
    """The 95 % interval of the usable energy, from the errors of the cells' sizes and SOCs."""
    packs = zip(*_posterior_draws(pack), strict=True)
    spread_wh = np.std([usable_energy(pack.cell, *cells).now_wh for cells in packs])
    margin = np.hypot(pack.capacity_ah.common_margin, Z_95 * spread_wh / max(now_wh, spread_wh))
    return list(now_wh * np.exp([-margin, margin]))


def gain_intervals_pct(pack: FittedPack, gains: Array) -> Array:
    """The 95 % intervals of the two `gains` over the energy now."""
    capacity_ah, soc = _posterior_draws(pack)
    if not pack.scale.is_typical:
        # The cells may reach further, or less far, beyond each end of the logs.
        low, high = pack.scale.offset + pack.scale.gain * pack.solution.knots.ocv[[0, -1]]
        sd = min(pack.scale.sd / pack.scale.borrowed, MOST_END_SD)
        errors = np.expm1(np.random.default_rng(1).normal(0.0, sd, (2, DRAWS, 1)))
        below, above = low * errors[0], (1 - high) * errors[1]
        capacity_ah, soc = capacity_ah * (1 + below + above), (soc + below) / (1 + below + above)
    packs = zip(capacity_ah, soc, strict=True)
    drawn = [gains_pct(usable_energy(pack.cell, *cells)) for cells in packs]
    low, raised, high = np.quantile(drawn, [0.025, 0.85, 0.975], axis=0)
    # The worst cell sets a gain, so errors raise it: the estimate as much as they do the draws.
    low = np.min([low, gains, 2 * gains - raised], 0).clip(0.0)
    return np.column_stack([low, np.maximum(high, gains)])


def gains_pct(energy: UsableEnergy) -> Array:
    """What levelling, and what lossless transfer, would add to the usable energy."""
    # Cells may lie so far apart that the string has no energy left at all.
    now_wh = max(energy.now_wh, 0.01 * energy.pooled_wh)
    return 100 * (np.array([energy.levelled_wh, energy.pooled_wh]) / now_wh - 1).clip(0.0)
