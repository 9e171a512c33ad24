"""Fit a cell: its OCV to a slow discharge, and its resistance and heat to dynamic tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.cells.plausibility import heat_capacity_caution
from battery_sim.cells.source_names import DEFAULT_SOURCE
from battery_sim.cells.tabulation import OCV_SOC, rising_curve, rounded
from battery_sim.fitting.cell import circuit_fit, measurements
from battery_sim.fitting.cell.alignment import Aligned, align
from battery_sim.fitting.cell.circuit_fit import (
    RESISTANCE_SOC,
    SWINGS_SOC,
    Circuit,
    TemperatureTrend,
)
from battery_sim.fitting.cell.measurements import Resampled, SlowDischarge
from battery_sim.fitting.cell.thermal_fit import ThermalFit, fit_thermal
from battery_sim.physics.hysteresis import USUAL_SWING_SOC
from battery_sim.readers.cell_test import CellTest, OcvBranches
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate

SOC_OVERRUN = 0.05
MAX_CAPACITY_MISMATCH = 0.03
# Further than this from every test, the resistance is a guess.
FAR_K = 12.0
MAX_RC_RATIO, LONGEST_RC_S = 5.0, 1000.0
_ONE_CELL = "Check that all tests are of one cell, and the unit and sign of their current."


@dataclass(frozen=True)
class FittedCell:
    cell: Cell
    tested_c: Array  # the distinct temperatures of the dynamic tests
    cautions: list[str]


def fit_cell(
    slow: CellTest | OcvBranches,
    dynamic: Sequence[CellTest],
    rc: bool = False,
    hysteresis: bool = False,
) -> FittedCell:
    """Fit a Rint cell, with an RC pair and hysteresis if asked. Branches always give hysteresis.

    Each dynamic test must start from rest.
    """
    if isinstance(slow, OcvBranches):
        resampled = [measurements.resample(test) for test in dynamic]
        discharge = measurements.from_table(slow, resampled)
    else:
        read_off = measurements.with_slow_charge if hysteresis else measurements.slow_discharge
        discharge = read_off(slow)
        resampled = [measurements.resample(test) for test in dynamic]
    for steps in resampled:
        _check_load(steps, discharge, slow.name)
    # The starting SOCs, the trend with temperature and the resistance each depend on the others.
    starts = [float(np.interp(s.voltage_v[0], discharge.voltage_v, OCV_SOC)) for s in resampled]
    tested_c = circuit_fit.tested_temperatures_c(resampled)
    trend = TemperatureTrend(tested_c, np.ones(len(tested_c)))
    names = ", ".join(test.name for test in dynamic)
    half_gap_v, swing_soc = _half_gap_v(discharge, np.zeros(len(OCV_SOC))), USUAL_SWING_SOC
    for _ in range(3):
        lower = measurements.on_lower_branch(discharge, half_gap_v, swing_soc)
        tests = [align(lower, *each) for each in zip(dynamic, resampled, starts, strict=True)]
        circuit = circuit_fit.fit_circuit(tests, trend, rc, half_gap_v)
        drop_v = discharge.current_a * circuit.at(OCV_SOC) * (1 + circuit.rc_ratio)
        ocv_v = rising_curve(OCV_SOC, lower.voltage_v + drop_v + half_gap_v)
        half_gap_v = _half_gap_v(discharge, circuit.at(OCV_SOC) * (1 + circuit.rc_ratio))
        swing_soc = circuit.swing_soc
        starts = [_starting_soc(test, circuit, ocv_v) for test in tests]
        trend = circuit_fit.measured_trend(circuit, tests)
    _check_fit(circuit, tests, names, slow.name)
    thermal = fit_thermal(circuit, tests, discharge.capacity_ah)

    keys = {
        "name": "fitted",
        "origin": _origin([slow.name, *(test.name for test in dynamic)], circuit.trend, thermal),
    }
    values = _values(discharge, ocv_v, circuit, thermal)
    cell = validate(Cell, keys | values, f"The cell fitted to {slow.name} and {names}")
    cautions = [
        *_test_cautions(tests, names, slow.name),
        *_circuit_cautions(circuit, names),
        *_hysteresis_cautions(discharge, circuit, names),
        *thermal.cautions,
    ]
    if thermal.is_fitted and (caution := heat_capacity_caution(cell)):
        cautions.append(
            f"{names}: {caution} A sensor that is loose or in the air stream shows too little of "
            "the warming, and a fixture adds its own mass. Weigh the cell, and set "
            "heat_capacity_j_per_k (1 J/K for each gram) and cooling_w_per_k under [cell]."
        )
    return FittedCell(cell, circuit.trend.tested_c, cautions)


def _half_gap_v(discharge: SlowDischarge, settled_ohm: Array) -> Array:
    """Half of the gap between slow charge and discharge that their own currents do not explain."""
    if discharge.gap_v is None:
        return np.zeros(len(OCV_SOC))
    ohmic_v = (discharge.current_a + discharge.charge_a) * settled_ohm
    return np.maximum(discharge.gap_v - ohmic_v, 0.0) / 2


def _starting_soc(test: Aligned, circuit: Circuit, ocv_v: Array) -> float:
    first_c = None if test.steps.temperature_c is None else test.steps.temperature_c[0]
    ocv_v = measurements.starting_ocv_v(OCV_SOC, ocv_v, circuit.half_gap_v, circuit.swing_soc)
    return measurements.starting_soc(
        test.steps, OCV_SOC, ocv_v, circuit.at(test.soc[0], first_c).item()
    )


def _values(
    discharge: SlowDischarge, ocv_v: Array, circuit: Circuit, thermal: ThermalFit
) -> dict[str, object]:
    table_c = circuit.trend.table_c
    values: dict[str, float | Array] = {
        "capacity_ah": discharge.capacity_ah,
        "ocv_soc": OCV_SOC,
        "ocv_v": ocv_v,
        "resistance_soc": RESISTANCE_SOC,
        "resistance_temperature_c": table_c,
        "resistance_ohm": np.array([circuit.at(RESISTANCE_SOC, celsius) for celsius in table_c]),
        "min_voltage_v": discharge.limits_v[0],
        "max_voltage_v": max(discharge.limits_v[1], ocv_v[-1] + circuit.half_gap_v[-1]),
        "heat_capacity_j_per_k": thermal.heat_capacity_j_per_k,
        "cooling_w_per_k": thermal.cooling_w_per_k,
    }
    if circuit.rc_ratio:
        values["rc_resistance_ohm"] = circuit.rc_ratio * circuit.at(0.5).item()
        values["rc_time_constant_s"] = circuit.rc_time_constant_s
    if circuit.half_gap_v.any():
        values["hysteresis_v"] = circuit.half_gap_v
        values["hysteresis_swing_soc"] = circuit.swing_soc
    return {key: rounded(value) for key, value in values.items()}


def _origin(names: Sequence[str], trend: TemperatureTrend, thermal: ThermalFit) -> str:
    *first, last = (Path(name).name for name in names)
    origin = f"Fitted to {', '.join(first)} and {last}. "
    if trend.is_fitted:
        origin += f"Resistance is fitted at {listed_c(trend.tested_c)}."
    else:
        origin += f"Resistance changes with temperature as in {DEFAULT_SOURCE}."
    if not thermal.is_fitted:
        origin += f" Heat capacity and cooling are not fitted, but scaled from {DEFAULT_SOURCE}."
    return origin


def listed_c(temperatures_c: Array) -> str:
    """Temperatures for a message, as in "0, 25 °C"."""
    return ", ".join(str(round(celsius)) for celsius in temperatures_c) + " °C"


def is_untested(temperature_c: float, tested_c: Array) -> bool:
    """Whether a temperature is too far from the tested ones to trust the resistance there."""
    return not tested_c[0] - FAR_K <= temperature_c <= tested_c[-1] + FAR_K


def _check_load(steps: Resampled, discharge: SlowDischarge, slow: str) -> None:
    # Weighted by charge, so that a pulse test's long rests do not count against it.
    load_a = np.average(np.abs(steps.current_a), weights=np.abs(steps.current_a) + 1e-12)
    if max(load_a, np.sqrt(np.mean(steps.current_a**2))) < 2 * discharge.current_a.mean():
        raise InputError(
            f"{steps.name}: its current is too close to that of {slow} to show the "
            "resistance. Give a drive cycle or a pulse test as the dynamic test."
        )


def _check_fit(circuit: Circuit, tests: Sequence[Aligned], names: str, slow: str) -> None:
    for test in tests:
        low, high = test.soc.min(), test.soc.max()
        if low < -SOC_OVERRUN or high > 1 + SOC_OVERRUN:
            raise InputError(
                f"{test.steps.name}: with the capacity from {slow}, its SOC would run from "
                f"{low:.2f} to {high:.2f}. The slow test must go from full to empty. {_ONE_CELL}"
            )
    if circuit.curves_ohm.min() <= 0:
        at = RESISTANCE_SOC[circuit.curves_ohm.min(axis=0).argmin()]
        raise InputError(
            f"{names}: the voltage does not fall under load near SOC {at}. {_ONE_CELL}"
        )


def _test_cautions(tests: Sequence[Aligned], names: str, slow: str) -> Iterator[str]:
    soc = np.concatenate([test.soc for test in tests])
    if np.ptp(soc) < 0.5:
        yield (
            f"{names}: covers only SOC {soc.min():.2f} to {soc.max():.2f}, and the resistance "
            "is extrapolated outside that. A test from full to empty gives a better cell."
        )
    for test in tests:
        name, mismatch = test.steps.name, test.capacity_ratio - 1
        if abs(mismatch) > MAX_CAPACITY_MISMATCH:
            yield (
                f"{name}: its rests show {100 * abs(mismatch):.1f} % "
                f"{'more' if mismatch > 0 else 'less'} capacity than {slow}. The fit allows for "
                "that, but the cell keeps the slow test's capacity. Check that both tests are of "
                "one cell, at one age."
            )
        if len(tests) > 1 and test.steps.temperature_c is None:
            yield f"{name}: has no cell temperature, so it is taken to be at 25 °C. Add a column."


def _hysteresis_cautions(discharge: SlowDischarge, circuit: Circuit, names: str) -> Iterator[str]:
    if discharge.gap_v is not None and not circuit.half_gap_v.any():
        yield f"{names}: its resistance explains the slow test's whole gap: fitted no hysteresis."
    elif not 1.05 * SWINGS_SOC[0] < circuit.swing_soc < 0.95 * SWINGS_SOC[1]:
        yield (
            f"{names}: does not show how fast the OCV changes branch, so hysteresis_swing_soc is "
            "at its bound. Add a test that both charges and discharges."
        )


def _circuit_cautions(circuit: Circuit, names: str) -> Iterator[str]:
    trend = circuit.trend
    if is_untested(circuit_fit.ROOM_C, trend.tested_c):
        yield (
            f"{names}: tested only at {listed_c(trend.tested_c)}, so the resistance at 25 °C is "
            "extrapolated. Add a dynamic test near 25 °C."
        )
    if np.any(trend.levels[1:] > 1.05 * trend.levels[:-1]):
        yield (
            f"{names}: a warmer test shows more resistance than a colder one, unlike a real cell. "
            "Check the temperatures, and that all tests are of one cell at one age."
        )
    if circuit.rc_ratio > MAX_RC_RATIO or circuit.rc_time_constant_s > LONGEST_RC_S:
        yield (
            f"{names}: the RC pair, {circuit.rc_ratio:.1f} times the series resistance over "
            f"{circuit.rc_time_constant_s:,.0f} s, is more likely a mismatch with the slow test "
            f"than a property of the cell. {_ONE_CELL} Or fit without --rc."
        )
