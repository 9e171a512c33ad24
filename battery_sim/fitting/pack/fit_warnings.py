"""Warnings about a fit: on the whole string, on single cells, and on the check log."""

import numpy as np

from battery_sim.fitting.pack import findings
from battery_sim.fitting.pack.fit import FittedPack
from battery_sim.summaries.fit_pack import Check, VoltageErrors

POOR_DEVIATION_MV, POOR_VOLTAGE_MV = 10.0, 40.0
POOR_END = 0.05  # the error in a check log's charge, as a share


def of_fit(
    pack: FittedPack, scores: VoltageErrors, has_cell: bool, rated_ah: float | None
) -> list[str]:
    """Warn if the fit misses the voltages, or contradicts the given cell or rating."""
    cautions = []
    if has_cell and pack.scale.borrowed:
        cautions.append(
            "The OCV of --cell does not match the logs. Took the OCV from the logs, and from "
            "--cell only beyond their range."
        )
    if scores["voltage_rmse_mv"] > POOR_VOLTAGE_MV:
        cautions.append(
            f"The fit misses the voltages by {scores['voltage_rmse_mv']:.0f} mV RMS, so do not "
            "rely on it. Check that the current has a sign, and that all logs are of one string."
        )
    if rated_ah and not 0.5 < pack.cell.capacity_ah / rated_ah < 1.2:
        cautions.append(
            f"The logs show cells of {pack.cell.capacity_ah:,.1f} Ah, far from the {rated_ah:g} "
            "of --capacity-ah. Went by the logs. For cells in parallel, give the group's rating."
        )
    return cautions


def of_cells(pack: FittedPack, names: list[str]) -> list[str]:
    """Warn of bad joints, and of cells whose voltage the model does not follow."""
    joint_ohm, residual_v = pack.solution.x.joint_ohm, pack.solution.residual_v
    cautions = [
        f"Under load alone, {names[n]} reads as if {1e3 * joint_ohm[n]:.3g} mΩ were in series "
        "with it. Look for a bad joint or channel, or else a failing cell. The figures and the "
        "scenario leave that resistance out."
        for n in np.flatnonzero(joint_ohm > 0)
    ]
    cautions += [
        f"Under load, {names[n]} sags far less than the other cells. It probably shares a sense "
        "wire with a bad joint. The figures and the scenario take it to be a usual cell."
        for n in np.flatnonzero(joint_ohm < 0)
    ]
    errors_mv = 1e3 * np.sqrt(np.mean((residual_v - np.median(residual_v, 1)[:, None]) ** 2, 0))
    odd = np.flatnonzero((errors_mv > POOR_DEVIATION_MV) & (joint_ohm == 0))
    if len(odd):
        worst = odd[np.argsort(-errors_mv[odd])][: findings.MAX_NAMED]
        more = f" and {len(odd) - len(worst)} more" * (len(odd) > len(worst))
        cautions.append(
            f"The model does not follow the voltage of {', '.join(names[n] for n in worst)}{more}: "
            f"it is off by up to {errors_mv[odd].max():.0f} mV RMS. Look for a failing cell, a bad "
            "sense wire, or a balancer at work."
        )
    return cautions


def of_check(check: Check) -> list[str]:
    """Warn if the fitted pack predicts the check log poorly, or only a part of it."""
    cautions = []
    if check["deviation_rmse_mv"] > max(0.7 * check["equal_cells_rmse_mv"], 3.0):
        cautions.append(
            "The fitted cells predict the check log little or no better than equal cells do. The "
            "pack may have been balanced between the logs, or be another one."
        )
    if (end := check["end"]) and abs(end["model_ah"] / end["measured_ah"] - 1) > POOR_END:
        cautions.append(
            f"The fitted pack ends the check log's {end['direction']} after "
            f"{end['model_ah']:,.1f} Ah, but the real one after {end['measured_ah']:,.1f}. So do "
            "not rely on its capacity or its energy. Fit that log too."
        )
    if check["share_of_rows"] < 1:
        share = 100 * check["share_of_rows"]
        cautions.append(
            f"The check log has gaps: predicted one stretch, {share:.0f} % of its rows."
        )
    return cautions
