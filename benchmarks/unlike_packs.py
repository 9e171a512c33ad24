"""BMS logs of strings whose cells are known, from simulators that are unlike fit-pack's model."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

from battery_sim.support.arrays import Array

KINDS = ("OCV shape", "diffusion", "hysteresis", "bad joint", "active BMS", "all, weeks", "PyBaMM")
STEP_S, MONTH_S = 10.0, 2_629_800.0
SOC = np.linspace(0.0, 1.0, 401)
_AT = (0.0, 0.03, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98, 1.0)
# Made-up curves like those of NMC 111, NCA and a manganese blend. The fit's own is an LG M50's.
_NMC_V = (
    (3.0, 3.33, 3.45, 3.56, 3.63, 3.69, 3.82, 3.97, 4.10, 4.175, 4.2),
    (3.0, 3.17, 3.31, 3.48, 3.60, 3.73, 3.87, 4.01, 4.09, 4.16, 4.2),
    (3.0, 3.42, 3.61, 3.74, 3.85, 3.92, 3.97, 4.06, 4.12, 4.17, 4.2),
)
_LFP_V = (2.5, 2.98, 3.18, 3.245, 3.28, 3.29, 3.30, 3.33, 3.335, 3.37, 3.6)
# The first roots of tan x = x, which set the modes of diffusion in a sphere.
_MODES = np.array([4.493, 7.725, 10.904, 14.066, 17.221]) ** 2


@dataclass
class KnownPack:
    log: pd.DataFrame
    capacity_ah: Array
    levelling_gain_pct: float  # when the log ends


def known_pack(kind: str, seed: int, healthy: bool) -> KnownPack:
    """A healthy pack's cells are equal, or within 0.4 %. Another has a small cell and a low one."""
    rng = np.random.default_rng([seed, KINDS.index(kind), healthy])
    series, mean_ah = rng.choice([4, 8, 12, 24, 48]), rng.choice([20.0, 60.0, 150.0])
    spread = rng.choice([0.0, 0.004]) if healthy else rng.uniform(0.005, 0.02)
    capacity_ah = mean_ah * (1 + rng.normal(0, spread, series))
    short_of_full = rng.normal(0, 0.7 * spread, series)
    if not healthy:
        capacity_ah[rng.integers(series)] *= 1 - rng.uniform(0, 0.07)
        short_of_full[rng.integers(series)] += rng.uniform(0, 0.07)
    short_of_full -= short_of_full.min()
    is_lfp = kind == "hysteresis" and seed % 2 == 0
    window_ah = np.min((1 - short_of_full) * capacity_ah)
    top, depth = rng.uniform(0.0, 0.1), rng.uniform(0.45, 0.87)
    top, depth = (0.005, 0.97) if is_lfp else (top, depth)
    time_s, current_a, taken_ah = _use(rng, kind, mean_ah, top * window_ah, depth * window_ah)
    soc = 1 - short_of_full - taken_ah[:, None] / capacity_ah

    if kind == "PyBaMM":
        ocv_v, volts = _electrochemical(time_s, current_a[:, None] / capacity_ah, soc[0])
    else:
        ocv_v = PchipInterpolator(_AT, _LFP_V if is_lfp else _NMC_V[rng.integers(3)])(SOC)
        leak = 0.02 + rng.normal(0, 0.001, series)
        soc -= np.outer(time_s - time_s[-1], leak - leak.mean()) / MONTH_S
        if kind in ("active BMS", "all, weeks"):
            soc -= _balanced_ah(rng, kind, ocv_v, soc, current_a, mean_ah) / capacity_ah
        volts = _circuit(rng, kind, ocv_v, soc, current_a, capacity_ah)
    volts += rng.normal(0, 0.0015, series) + rng.normal(0, rng.uniform(5e-4, 3e-3), volts.shape)
    read_a = current_a * (1 + rng.normal(0, 0.01)) + rng.normal(0, 0.001 * mean_ah, len(time_s))
    columns = {"time_s": time_s, "current_a": read_a}
    if rng.random() < 0.4:  # A BMS counts against a capacity that it knows only roughly.
        counted = 1 - (1 - soc.mean(1)) * (1 + rng.normal(0, 0.05)) + rng.normal(0, 0.01)
        columns["soc_pct"] = (100 * counted).clip(0, 100).round()
    log = pd.DataFrame(columns | {f"v{n}_v": v for n, v in enumerate(volts.T, 1)}).round(3)
    return KnownPack(log, capacity_ah, _levelling_gain_pct(ocv_v, capacity_ah, soc[-1]))


def _use(
    rng: np.random.Generator, kind: str, mean_ah: float, top_ah: float, depth_ah: float
) -> tuple[Array, Array, Array]:
    """Time, current, and the charge taken since full: a drive, a test or a charge, after a rest."""
    rest = np.zeros(rng.integers(6, 40))

    def load(c_rate: float, varied: bool) -> Array:
        minutes = round(60 * depth_ah / mean_ah / c_rate)
        levels = np.repeat(rng.uniform(0.1, 1.9, minutes) if varied else np.ones(minutes), 6)
        return levels * depth_ah * 3600 / STEP_S / levels.sum()

    drive, charge = load(rng.uniform(0.3, 0.9), True), -load(rng.uniform(0.15, 0.5), False)
    uses = [[drive], [load(rng.uniform(0.3, 2.0), False)], [charge], [drive, rest, charge]]
    weeks = kind == "all, weeks"
    day = np.concatenate([rest, *uses[3 if weeks else rng.integers(4)]])
    days = np.linspace(0, rng.integers(8, 30), 4).round() if weeks else np.zeros(1)
    taken_ah = np.cumsum(day + np.append(0, day[:-1])) * STEP_S / 7200
    time_s = np.ravel(86400 * days[:, None] + STEP_S * np.arange(len(day)))
    return time_s, np.tile(day, len(days)), np.tile(top_ah + taken_ah - taken_ah.min(), len(days))


def _lagged(values: Array, tau_s: float) -> Array:
    decay = np.exp(-STEP_S / tau_s)
    return lfilter([1 - decay], [1, -decay], values)


def _circuit(
    rng: np.random.Generator,
    kind: str,
    ocv_v: Array,
    soc: Array,
    current_a: Array,
    capacity_ah: Array,
) -> Array:
    """Two RC pairs, resistance that rises towards empty, and the effects of this kind."""
    series, every = len(capacity_ah), kind == "all, weeks"
    surface = soc.copy()
    if every or kind == "diffusion":
        for n, sphere_s in enumerate(rng.uniform(1000, 6000) * rng.normal(1, 0.05, series)):
            modes = sum(2 / 3 / mode * _lagged(current_a, sphere_s / mode) for mode in _MODES)
            surface[:, n] -= sphere_s * modes / (3600 * capacity_ah[n])
    volts = np.interp(surface, SOC, ocv_v)
    ohm = rng.uniform(0.04, 0.09) / capacity_ah.mean() * rng.normal(1, 0.04, series)
    load_a = current_a + 0.3 * _lagged(current_a, 20.0) + 0.3 * _lagged(current_a, 400.0)
    volts -= ohm * (1 + 0.6 * np.exp(-soc / 0.15)) * load_a[:, None]
    if every or kind == "hysteresis":
        state, half_v = np.full(series, np.sign(current_a.sum())), rng.uniform(0.008, 0.02)
        half_v *= rng.normal(1, 0.05, series)
        for row, amps in enumerate(current_a):
            moved = abs(amps) * STEP_S / 3600 / capacity_ah
            state += (-np.sign(amps) - state) * -np.expm1(-moved / 0.04)
            volts[row] += half_v * state * (1.5 - soc[row])
    if every:  # Each channel drifts with the weather, and each cell's OCV is a little its own.
        drift_v = rng.normal(0, 0.0007, (4, series))
        volts += np.repeat(drift_v, len(soc) // 4, 0)
        volts += rng.normal(0, 0.001, series) * np.sin(6 * soc + rng.uniform(0, 6, series))
    if kind == "bad joint":
        loose = 1 + rng.choice([0.0, 0.3]) * _lagged(rng.normal(0, 2, len(soc)), 20.0)
        volts[:, rng.integers(series)] -= rng.uniform(1.5, 5) * ohm.mean() * loose * current_a
    return volts


def _balanced_ah(
    rng: np.random.Generator, kind: str, ocv_v: Array, soc: Array, current_a: Array, mean_ah: float
) -> Array:
    """The charge that the BMS takes from each cell, unlogged: by bleeding, or by a converter."""
    shuttles = kind == "active BMS" and rng.random() < 0.4
    taken_ah = np.zeros_like(soc)
    for row in range(1, len(soc)):
        volts = np.interp(soc[row] - taken_ah[row - 1] / mean_ah, SOC, ocv_v)
        amps = 0.1 * (volts > max(volts.min() + 0.01, 3.8)) * (current_a[row] <= 0)
        if shuttles:
            amps = 1.0 * (volts == volts.max()) - 1.0 * (volts == volts.min())
            amps *= mean_ah / 200 * (np.ptp(volts) > 0.01)
        taken_ah[row] = taken_ah[row - 1] + amps * STEP_S / 3600
    return taken_ah


def _electrochemical(time_s: Array, c_rates: Array, start: Array) -> tuple[Array, Array]:
    """The OCV and each cell's voltage, by PyBaMM's SPMe of an NMC pouch cell (Mohtat 2020)."""
    import pybamm

    values, (x_0, x_100, y_100, y_0), capacity_ah = _pouch_cell()
    values, negative, positive = values.copy(), x_0 + SOC * (x_100 - x_0), y_0 + SOC * (y_100 - y_0)
    ocv_v = values["Positive electrode OCP [V]"](pybamm.Vector(positive)).evaluate().ravel()
    ocv_v -= values["Negative electrode OCP [V]"](pybamm.Vector(negative)).evaluate().ravel()
    soc, size = pybamm.InputParameter("soc"), pybamm.InputParameter("size")
    for side, empty, full in (("negative", x_0, x_100), ("positive", y_0, y_100)):
        most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        now = most * (empty + soc * (full - empty))
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = now
    amps = pybamm.Interpolant(time_s, capacity_ah * c_rates[:, 0], pybamm.t)
    values["Current function [A]"] = size * amps
    values["Lower voltage cut-off [V]"], values["Upper voltage cut-off [V]"] = 1.0, 5.0
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=values)
    sizes, volts = np.abs(c_rates).sum(0) / np.abs(c_rates[:, 0]).sum(), []
    for own_soc, own_size in zip(start, sizes, strict=True):
        solved = simulation.solve(time_s, inputs={"soc": own_soc, "size": own_size})
        volts.append(solved["Voltage [V]"](time_s))
    return ocv_v, np.column_stack(volts)


@cache
def _pouch_cell() -> tuple[dict, tuple[float, ...], float]:
    import pybamm

    values = pybamm.ParameterValues("Mohtat2020")
    values["Open-circuit voltage at 0% SOC [V]"] = 3.0
    limits = pybamm.lithium_ion.get_min_max_stoichiometries(values)
    negative_ah = values.evaluate(pybamm.LithiumIonParameters().n.Q_init)
    return values, limits, float(negative_ah * (limits[1] - limits[0]))


def _levelling_gain_pct(ocv_v: Array, capacity_ah: Array, soc: Array) -> float:
    def energy_wh(start: Array) -> float:
        full = start + np.min((1 - start) * capacity_ah) / capacity_ah
        taken_ah = np.linspace(0, np.min(full * capacity_ah), 500)
        volts = np.interp(full - taken_ah[:, None] / capacity_ah, SOC, ocv_v).sum(1)
        return float(np.trapezoid(volts, taken_ah))

    return 100 * (energy_wh(np.ones(len(soc))) / energy_wh(soc) - 1)
