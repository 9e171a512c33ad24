"""What is believed of a pack before its log is seen, and which unknowns are held fixed."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from battery_sim.fitting.pack import initial_guess
from battery_sim.fitting.pack.model import TYPICAL_PER_KELVIN, Knots, Unknowns
from battery_sim.fitting.pack.samples import Samples
from battery_sim.support.arrays import Array, Flags

# Standard deviations before any log is seen. Those of the cells are far wider than any real pack's.
CAPACITY_SD, RESISTANCE_SD, SOC_SD, LEAK_SD = 0.2, 0.4, 0.2, 0.1
WARMING_SD, MIN_RISE_K = 0.1, 2.0
SOC_SD_BETWEEN_LOGS = 0.02
USUAL_LEAK_PER_MONTH = (0.02, 0.015)  # and its standard deviation
OFFSET_SD_V = 0.0015
CURRENT_OFFSET_SD = 0.003  # as a share of the peak current
OFFSET_SHOWS_AFTER_H = 12.0
LIKELY_CAPACITY_SD = 0.15
CURVATURE_SD_V = 0.01
SLOWNESS_SD = 0.1
JOINT_SD = 10.0  # in typical resistances of a cell
_HELD_SD = 1e-4


class Spreads(NamedTuple):
    """Standard deviations that the fit learns from the cells."""

    offset_v: float = OFFSET_SD_V  # of the voltage channels' fixed errors
    wander: float = 0.03  # of a cell's SOC in a month, beside its steady leak


class Diffusion(NamedTuple):
    """A belief about the model's D and σ."""

    hours: float
    ratio: float
    hours_sd: float
    ratio_sd: float


class Assumptions(NamedTuple):
    """What is known, or not asked, before the fit."""

    ocv_is_known: bool
    likely_ah: float | None
    fixed: tuple[str, ...] = ()  # the fields of Unknowns that keep their values
    diffusion: Diffusion | None = None
    joints: tuple[int, ...] = ()  # the cells, from 0, that may have a bad joint


def free_unknowns(samples: Samples, x: Unknowns, assumed: Assumptions, with_rc: bool) -> Flags:
    """Which unknowns are fitted. Those that the logs cannot show keep their values."""
    at = x.indices()
    held = [at.depth[:1]]
    # A curve that is fitted can stretch and shift with the SOC scale, so one of them must stay.
    held += [at.ocv_v] if assumed.ocv_is_known else [at.start, at.log_capacity_ah]
    held += [at.leak_per_month, at.mean_leak_per_month] * (not samples.shows_leaks)
    held += [getattr(at, name).ravel() for name in assumed.fixed]
    held += [at.current_offset_a] * bool(samples.counted_h.max() < OFFSET_SHOWS_AFTER_H)
    held += [at.warming] * bool(np.abs(samples.rise_k).max() < MIN_RISE_K)
    held += [at.per_kelvin] * (samples.reference_c is None)
    held += [at.rc_ratio, at.log_tau_s] * (not with_rc)
    if not assumed.diffusion:
        held += [at.diffusion_h, at.diffusion_ratio, at.log_diffusion_tau_s, at.slowness]
    held += [np.delete(at.joint_ohm, assumed.joints)]
    return ~np.isin(at.flat(), np.concatenate(held))


def priors(
    samples: Samples, x: Unknowns, knots: Knots, assumed: Assumptions, spreads: Spreads
) -> tuple[sparse.csr_array, Array]:
    """The priors as a matrix A and a vector b: each row of A·x − b is a standard normal."""
    at, every = x.indices(), sparse.eye_array(x.flat().size, format="csr")

    def pick(indices: Array) -> sparse.csr_array:
        return every[indices.astype(np.int64)]

    def mean(indices: Array) -> sparse.csr_array:
        return sparse.csr_array(pick(indices).mean(0)[None])

    typical_ohm = initial_guess.rough_ohm(samples)
    terms: list[tuple[sparse.csr_array, float | Array, float]] = [
        (pick(at.capacity), 0.0, CAPACITY_SD),
        (pick(at.resistance), 0.0, RESISTANCE_SD),
        (pick(at.soc[0]), 0.0, SOC_SD),
        (pick(at.warming), 0.0, WARMING_SD),
        (pick(at.slowness), 0.0, SLOWNESS_SD),
        (pick(at.joint_ohm), 0.0, JOINT_SD * typical_ohm),
        (pick(at.offset_v), 0.0, spreads.offset_v),
        (pick(at.leak_per_month), 0.0, LEAK_SD),
        (pick(at.mean_leak_per_month), *USUAL_LEAK_PER_MONTH),
        (pick(at.start), x.start, 0.3),
        (pick(at.depth), x.depth, 0.3),
        (pick(at.current_offset_a), 0.0, CURRENT_OFFSET_SD * np.abs(samples.current_a).max()),
        (mean(at.log_ohm), np.log(typical_ohm), 0.3 if samples.step_ohm else 1.0),
        (pick(at.log_ohm[1:]) - pick(at.log_ohm[:-1]), 0.0, 0.1),
        (pick(at.per_kelvin), TYPICAL_PER_KELVIN, 0.01),
        (pick(at.rc_ratio), initial_guess.TYPICAL_RC_RATIO, 0.5),
        (pick(at.log_tau_s), np.log(initial_guess.TYPICAL_TAU_S), 0.8),
        (pick(at.log_diffusion_tau_s), np.log(initial_guess.TYPICAL_DIFFUSION_TAU_S), 0.8),
    ]
    if diffusion := assumed.diffusion:
        terms.append((pick(at.diffusion_h), diffusion.hours, diffusion.hours_sd))
        terms.append((pick(at.diffusion_ratio), diffusion.ratio, diffusion.ratio_sd))
    for period, months in enumerate(np.diff(samples.period_months), 1):
        if samples.shows_leaks:
            earlier, sd = period - 1, spreads.wander * np.ptp(knots.ocv) * months**0.5
        else:
            earlier, sd = 0, SOC_SD_BETWEEN_LOGS
        terms.append((pick(at.soc[period]) - pick(at.soc[earlier]), 0.0, sd))
    # Each cell's own figures are against the mean cell, so they add up to nothing.
    for own in (at.capacity, at.resistance, at.warming, at.slowness, at.leak_per_month, *at.soc):
        terms.append((mean(own), 0.0, _HELD_SD))
    if assumed.likely_ah:
        terms.append((pick(at.log_capacity_ah), np.log(assumed.likely_ah), LIKELY_CAPACITY_SD))
    else:
        terms.append((pick(at.log_capacity_ah), x.log_capacity_ah, 1.0))
    if not assumed.ocv_is_known:
        terms.append((_curvature(knots.ocv) @ pick(at.ocv_v), 0.0, CURVATURE_SD_V))
        # Where the last pass made the OCV fall, it is now held level.
        level = np.flatnonzero(np.diff(x.ocv_v) < 1e-6)
        terms.append((pick(at.ocv_v[level + 1]) - pick(at.ocv_v[level]), 0.0, 3e-4))
    matrix = sparse.vstack([rows / sd for rows, _, sd in terms], format="csr")
    expected = [np.broadcast_to(value, rows.shape[0]) / sd for rows, value, sd in terms]
    return matrix, np.concatenate(expected)


def _curvature(knots: Array) -> sparse.csr_array:
    """How far each inner knot's value lies from the line between its neighbours'."""
    before = np.diff(knots)[1:] / (knots[2:] - knots[:-2])
    diagonals = [before, -np.ones(len(before)), 1 - before]
    shape = len(before), len(knots)
    return sparse.diags_array(diagonals, offsets=[0, 1, 2], shape=shape, format="csr")
