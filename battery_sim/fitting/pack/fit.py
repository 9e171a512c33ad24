"""Fit a string of cells to BMS logs, with margins, and say what the logs do not determine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.fitting.pack import model_errors
from battery_sim.fitting.pack.cell_scatter import pooled
from battery_sim.fitting.pack.chemistry import (
    LFP,
    Chemistry,
    SocScale,
    bms_soc_scale,
    chemistry_of_logs,
    fit_soc_scale,
    lfp_knees,
)
from battery_sim.fitting.pack.initial_guess import first_guess, widest_range_ah
from battery_sim.fitting.pack.mean_cell import mean_cell
from battery_sim.fitting.pack.model import TYPICAL_PER_KELVIN, Prediction, Unknowns, interpolate
from battery_sim.fitting.pack.priors import Assumptions
from battery_sim.fitting.pack.samples import MAX_CELL_STARTS, Samples, take_samples
from battery_sim.fitting.pack.solver import Solution, refit, solve
from battery_sim.readers.bms_log.log import PackLog
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

Z_95 = 1.96
CURRENT_GAIN_SD = 0.01
# If a given OCV misses the deviations by more, the log's own is tried.
WRONG_OCV_V = 0.002
# A figure is not determined if its usual margin is above this, and above the cells' own spread.
WIDEST_MARGIN = {"capacity": 0.04, "resistance": 0.3, "soc": 0.05, "leak_per_month": 0.02}
WIDEST_MARGIN_WITH_ONE_KNEE = 0.01
# A log that covers this much SOC, or whose load moves the voltage this much, is not to blame.
DEEP, TELLING_STEP_V = 0.6, 0.03
LOOSE = "the cells' voltages scatter too much about the model's"
# Cells that warm under a steady load mislead the fit without leaving a trace in its errors. These
# margins, for each kelvin of warming, cover that on logs that the engine simulates.
MARGIN_PER_K = {"capacity": 1.5e-4, "resistance": 2.5e-3, "soc": 1e-4}


class Estimate(NamedTuple):
    """One quantity, such as capacity, for each cell. Margins are half a 95 % interval."""

    value: Array
    margin: Array  # of the cell against the mean cell: a share, or for SOC a difference
    common_margin: float  # of the mean cell, likewise
    undetermined: str  # why the logs do not determine it, or nothing if they do


@dataclass(frozen=True)
class FittedPack:
    """The mean cell and each cell's figures, with the samples and solution behind them."""

    cell: Cell
    chemistry: Chemistry
    capacity_ah: Estimate
    resistance_ohm: Estimate  # at half charge and the logs' mean temperature
    soc: Estimate  # at the start of the first log
    leak_per_month: Estimate  # above the mean cell's
    latest_soc: Array  # with the cells as far apart as in the logs' last period
    samples: Samples
    solution: Solution
    scale: SocScale


def fit_logs(
    logs: Sequence[PackLog], starts_s: Array | None, cell: Cell | None, rated_ah: float | None
) -> FittedPack:
    """Fit each cell's capacity, resistance, SOC and leak. `cell` gives the OCV, if it is known."""
    samples = take_samples(logs, starts_s)
    _check_size(samples, rated_ah)
    chemistry = chemistry_of_logs(samples, cell)
    likely_ah = (rated_ah or _size_if_plausible(samples, cell)) if cell else None
    assumed = Assumptions(cell is not None, likely_ah)
    solution = solve(samples, *first_guess(samples, cell, likely_ah), assumed)
    typical, misfit_v = cell or chemistry.typical_cell(), solution.deviation_errors_v.std()
    if cell and misfit_v > WRONG_OCV_V:
        freely = Assumptions(False, None)
        own = solve(samples, *first_guess(samples, None, None), freely)
        if own.deviation_errors_v.std() < misfit_v / 2:
            solution, assumed, cell, rated_ah = own, freely, None, likely_ah

    solution, assumed = model_errors.with_joints(samples, solution, assumed, cell)
    solution, assumed = model_errors.with_diffusion(samples, solution, assumed, cell)
    solution = model_errors.with_unlogged_soc(samples, solution, assumed)

    knees = True, True
    if chemistry is LFP:
        knees = lfp_knees(samples, Prediction(solution.x, solution.knots, samples).drop_v)

    def scale_of(solution: Solution) -> SocScale:
        if cell:
            return SocScale()
        return _scale(samples, solution, chemistry, typical, knees, rated_ah)

    scale = scale_of(solution)
    solution = model_errors.with_unseen_errors(samples, solution, scale)
    margins = _margins(samples, solution)
    reasons = _undetermined(samples, solution.x, margins, scale, knees)
    if equal := tuple(n for n in reasons if samples.shows_leaks or n != "leak_per_month"):
        zeros = {name: 0 * getattr(solution.x, name) for name in equal}
        solution = refit(samples, solution, assumed._replace(fixed=equal), **zeros)
        scale = scale_of(solution)
    depth_at_full = solution.x.start[0] - (1 - scale.offset) / scale.gain
    solution = pooled(solution, samples.period_months[-1], depth_at_full, tuple(reasons))
    for_engine = model_errors.without_diffusion(samples, solution, assumed)
    for_engine = model_errors.with_only_bad_joints(for_engine)
    solution = model_errors.with_only_bad_joints(solution)
    mean = mean_cell(samples, for_engine, scale, chemistry, typical)
    return _fitted_pack(samples, solution, margins, scale, chemistry, mean, reasons)


def _check_size(samples: Samples, rated_ah: float | None) -> None:
    range_ah, peak_a = widest_range_ah(samples), np.abs(samples.current_a).max()
    if range_ah <= peak_a * 10 / 3600 or np.ptp(samples.voltage_v.mean(1)) < 0.002:
        raise InputError(
            "The logs move too little charge to change the cells' voltages. Give a log of a "
            "charge or a discharge, the deeper the better."
        )
    if range_ah > 5000 or (rated_ah and range_ah > 1.25 * rated_ah):
        raise InputError(
            f"A log moves {range_ah:,.1f} Ah in one go, which is more than the cells can hold. "
            f"Check {'--capacity-ah, ' * bool(rated_ah)}--unit and --time-unit."
        )
    if (samples.period.max() + 1) * samples.series > MAX_CELL_STARTS:
        most = MAX_CELL_STARTS // samples.series
        raise InputError(f"With {samples.series} cells, give at most {most} logs.")


def _size_if_plausible(samples: Samples, cell: Cell) -> float | None:
    """A given cell may be the pack's own, or only lend its chemistry to cells of another size."""
    free = first_guess(samples, cell, None)[0]
    share = np.exp(free.log_capacity_ah[0]) / cell.capacity_ah
    fits = widest_range_ah(samples) < 1.1 * cell.capacity_ah
    return cell.capacity_ah if fits and 0.6 < share < 1.25 else None


def _margins(samples: Samples, solution: Solution) -> Unknowns:
    """A cell that the model follows much worse than most gets wider margins."""
    squares = np.mean(solution.deviation_errors_v**2, 0) + 1e-12
    widening = np.sqrt(np.maximum(squares / (1.5 * squares.mean()), 1.0))
    margins = solution.x.unflatten(Z_95 * np.sqrt(np.abs(np.diag(solution.covariance))))
    for own in (margins.capacity, margins.resistance, margins.soc, margins.leak_per_month):
        own *= widening
    # The logs fix the sum of a cell's resistance and its joint's about as well as any other's.
    jointed = solution.x.joint_ohm != 0
    margins.resistance[jointed] = margins.resistance[~jointed].max()
    rise_k = np.abs(samples.rise_k).max()
    wider = {name: np.hypot(getattr(margins, name), rise_k * m) for name, m in MARGIN_PER_K.items()}
    return replace(margins, **wider)


def _scale(
    samples: Samples,
    solution: Solution,
    chemistry: Chemistry,
    typical: Cell,
    knees: tuple[bool, bool],
    rated_ah: float | None,
) -> SocScale:
    """From the BMS's own SOC, unless the voltages are clearly surer."""
    x, knots = solution.x, solution.knots.ocv
    span = np.ptp(knots) * np.exp(x.log_capacity_ah[0]) / rated_ah if rated_ah else None
    by_voltage = fit_soc_scale(knots, x.ocv_v, typical, knees, span, chemistry.limits_v[0])
    own_soc = Prediction(x, solution.knots, samples).bulk_soc.mean(1)
    by_bms = bms_soc_scale(knots, own_soc, samples.bms_soc)
    return by_bms if by_bms and by_bms.sd < 1.5 * by_voltage.sd else by_voltage


def _undetermined(
    samples: Samples, x: Unknowns, margins: Unknowns, scale: SocScale, knees: tuple[bool, bool]
) -> dict[str, str]:
    """For each field of Unknowns that the logs do not determine, why, and what log would."""

    def too_wide(name: str, unit: float = 1.0) -> bool:
        margin, spread = np.median(getattr(margins, name)), np.std(getattr(x, name))
        return bool(unit * margin > max(WIDEST_MARGIN[name], unit * spread))

    covered = scale.gain * widest_range_ah(samples) / np.exp(x.log_capacity_ah[0])
    reasons, deep = {}, covered > DEEP
    sharp = np.median(margins.capacity) < WIDEST_MARGIN_WITH_ONE_KNEE
    if not (all(knees) or (any(knees) and sharp)):
        missed = "full" if knees[0] else "empty" if knees[1] else "empty or full"
        reasons["capacity"] = (
            f"no cell leaves the flat LFP plateau at the {missed} end, so a small cell cannot be "
            "told from one that is out of balance. Log a run from empty to full"
        )
    elif too_wide("capacity"):
        shallow = f"no log covers more than about {100 * covered:.0f} % of the SOC range in one go"
        why = LOOSE if deep else shallow
        reasons["capacity"] = f"{why}. Log a slow, deep charge or discharge"
    if too_wide("resistance"):
        reasons["resistance"] = _why_no_resistance(samples, x)
    if not any(knees) or too_wide("soc", scale.gain):
        flat = "the voltage says too little about charge here. Log a run to empty or full"
        reasons["soc"] = f"{LOOSE}. Log a slow run" if all(knees) and deep else flat
    if not samples.shows_leaks:
        reasons["leak_per_month"] = "that takes dated logs, a week or more apart"
    elif "soc" in reasons or too_wide("leak_per_month", scale.gain):
        reasons["leak_per_month"] = "the logs are too close in time for how well they fix the SOCs"
    return reasons


def _why_no_resistance(samples: Samples, x: Unknowns) -> str:
    if np.ptp(samples.current_a) * np.exp(x.log_ohm.mean()) < TELLING_STEP_V:
        return "the current is too small or too steady. Log a rest, then a load"
    return f"{LOOSE}. Log a rest, then some minutes of a steady load"


def _fitted_pack(
    samples: Samples,
    solution: Solution,
    margins: Unknowns,
    scale: SocScale,
    chemistry: Chemistry,
    cell: Cell,
    reasons: dict[str, str],
) -> FittedPack:
    x, soc_gain = solution.x, scale.gain
    borrowed = Z_95 * scale.sd
    gain = Z_95 * CURRENT_GAIN_SD
    warming = 2 * TYPICAL_PER_KELVIN * np.abs(samples.rise_k).max()
    fitted = _half_charge_margin(solution, scale)
    ohm_margin = np.linalg.norm([fitted, gain, warming, 0.1 * borrowed])
    mean_ohm = cell.resistance_grid_ohm(samples.reference_c or 25.0, 0.5).item()
    latest = x.soc[-1] - samples.period_months[-1] * x.leak_per_month
    return FittedPack(
        cell=cell,
        chemistry=chemistry,
        capacity_ah=Estimate(
            cell.capacity_ah * _against_mean(x.capacity),
            margins.capacity,
            float(np.linalg.norm([margins.log_capacity_ah[0], gain, borrowed])),
            reasons.get("capacity", ""),
        ),
        resistance_ohm=Estimate(
            mean_ohm * _against_mean(x.resistance),
            margins.resistance,
            float(ohm_margin),
            reasons.get("resistance", _why_no_resistance(samples, x) if ohm_margin > 0.7 else ""),
        ),
        soc=Estimate(
            (scale.offset + soc_gain * (x.start + x.soc[0])).clip(0.0, 1.0),
            soc_gain * margins.soc[0],
            float(np.hypot(margins.start[0], borrowed / 2)),
            reasons.get("soc", ""),
        ),
        leak_per_month=Estimate(
            soc_gain * x.leak_per_month,
            soc_gain * margins.leak_per_month,
            0.0,
            reasons.get("leak_per_month", ""),
        ),
        latest_soc=scale.offset + soc_gain * (x.start + latest),
        samples=samples,
        solution=solution,
        scale=scale,
    )


def _against_mean(logarithms: Array) -> Array:
    return np.exp(logarithms) / np.exp(logarithms).mean()


def _half_charge_margin(solution: Solution, scale: SocScale) -> float:
    """That of the logarithm of the mean cell's resistance."""
    knots = solution.knots.resistance
    half = np.clip([(0.5 - scale.offset) / scale.gain], knots[0], knots[-1])
    at = interpolate(knots, solution.x.log_ohm, half)
    indices = solution.x.indices().log_ohm[[at.interval[0], at.interval[0] + 1]].astype(int)
    weights = np.array([1 - at.along[0], at.along[0]])
    return float(Z_95 * np.sqrt(weights @ solution.covariance[np.ix_(indices, indices)] @ weights))
