"""Choose the rows of the BMS logs that the pack fit uses, and join them end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from battery_sim.readers.bms_log.log import PackLog
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.units import DAY_S, MONTH_S

# More rows would average away only noise, which is already far below the other errors.
MAX_ROWS, MAX_READINGS, MIN_ROWS_A_LOG = 1500, 40_000, 60
TYPICAL_K_AH_PER_W, TYPICAL_WARMING_S = 60.0, 1000.0
MIN_DAYS_FOR_LEAK = 7.0
MAX_PERIODS, MAX_CELL_STARTS = 6, 2000
LEAST_JITTER_V = 0.0015
RC_TIME_CONSTANTS_S = np.geomspace(10.0, 640.0, 7)


@dataclass(frozen=True)
class Samples:
    """The logs' rows that are fitted. Each array has an entry for each of them."""

    log: Ints
    period: Ints  # within which the cells keep their differences of SOC, but for their leaks
    segment: Ints  # numbered from 0 through all logs
    time_s: Array  # since the start of its log
    counted_h: Array  # since the start of its segment
    months: Array  # since the start of the first log; 0 if the logs do not say
    current_a: Array
    unsteady: Flags  # whether the current or the deviations change much in the rows around
    lagged_a: Array  # the current through an RC pair's resistor, for each of RC_TIME_CONSTANTS_S
    charge_ah: Array
    voltage_v: Array
    bms_soc: Array  # NaN where the log has none
    above_mean_k: Array  # above reference_c, for each cell
    reference_c: float | None
    rise_k: Array  # how far the load has warmed the cells, unless each has its own sensor
    step_ohm: float | None  # from the steps in current, if there are any

    @property
    def series(self) -> int:
        return self.voltage_v.shape[1]

    @property
    def shows_leaks(self) -> bool:
        return _shows_leaks(self.months)

    @property
    def period_months(self) -> Array:
        """The middle of each period."""
        return np.bincount(self.period, self.months) / np.bincount(self.period)

    @property
    def resting(self) -> Flags:
        return ~self.unsteady & (np.abs(self.current_a) < 0.02 * np.abs(self.current_a).max())

    @property
    def first_rows(self) -> Ints:
        """Of each segment."""
        return np.flatnonzero(np.diff(self.segment, prepend=-1))

    @property
    def logged_rise_k(self) -> Array:
        """How far the cells' mean temperature has risen since the start of the segment."""
        mean_k = self.above_mean_k.mean(1)
        return mean_k - mean_k[self.first_rows][self.segment]


def take_samples(logs: Sequence[PackLog], starts_s: Array | None) -> Samples:
    """Choose the rows to fit from each log, and join them."""
    series = logs[0].voltage_v.shape[1]
    count = max(min(MAX_ROWS, MAX_READINGS // series) // len(logs), MIN_ROWS_A_LOG)
    chosen = [(log, _chosen_rows(log, count)) for log in logs]
    number = np.concatenate([np.full(len(rows), n) for n, (_, rows) in enumerate(chosen)])
    segment = np.concatenate([log.segment[rows] for log, rows in chosen])
    time_s = np.concatenate([log.time_s[rows] for log, rows in chosen])
    begun_s = [log.time_s[np.searchsorted(log.segment, log.segment[rows])] for log, rows in chosen]
    months = 0 * time_s if starts_s is None else (starts_s[number] + time_s) / MONTH_S
    above_mean_k, reference_c = np.zeros((len(time_s), series)), None
    known_c = [
        np.broadcast_to(log.temperature_c[rows], (len(rows), series))
        for log, rows in chosen
        if log.temperature_c is not None
    ]
    if len(known_c) == len(logs):
        reference_c = float(np.concatenate(known_c).mean())
        above_mean_k = np.concatenate(known_c) - reference_c
    samples = Samples(
        log=number,
        period=_periods(months, series) if _shows_leaks(months) else number,
        segment=np.append(0, np.cumsum((np.diff(segment) != 0) | (np.diff(number) != 0))),
        time_s=time_s,
        counted_h=(time_s - np.concatenate(begun_s)) / 3600,
        months=months,
        current_a=np.concatenate([log.current_a[rows] for log, rows in chosen]),
        unsteady=np.concatenate([_unsteady(log)[rows] for log, rows in chosen]),
        lagged_a=np.concatenate([_lagged_a(log, rows) for log, rows in chosen]),
        charge_ah=np.concatenate([log.charge_ah[rows] for log, rows in chosen]),
        voltage_v=np.concatenate([log.voltage_v[rows] for log, rows in chosen]),
        bms_soc=np.concatenate([log.bms_soc[rows] for log, rows in chosen]),
        above_mean_k=above_mean_k,
        reference_c=reference_c,
        rise_k=0 * time_s,
        step_ohm=_step_ohm(logs),
    )
    if all(log.temperature_c is not None and log.temperature_c.shape[1] > 1 for log in logs):
        return samples
    return replace(samples, rise_k=_rise_k(samples))


def _shows_leaks(months: Array) -> bool:
    return bool(np.ptp(months) * MONTH_S >= MIN_DAYS_FOR_LEAK * DAY_S)


def _periods(months: Array, series: int) -> Ints:
    """Equal stretches of time. A leak may grow, and a BMS bleeds some cells between the logs."""
    count = min(MAX_PERIODS, MAX_CELL_STARTS // 2 // series)
    edges = np.linspace(months.min(), months.max(), count + 1)[1:-1]
    return np.unique(np.searchsorted(edges, months), return_inverse=True)[1]


def _unsteady(log: PackLog) -> Flags:
    range_a = maximum_filter1d(log.current_a, 5) - minimum_filter1d(log.current_a, 5)
    return (range_a > 0.05 * np.abs(log.current_a).max()) | _jitters(log)


def _jitters(log: PackLog) -> Flags:
    """Rows whose deviations differ from their neighbours', as when cells are read one by one."""
    change_v = np.diff(log.voltage_v, axis=0)
    change_v = np.median(np.abs(change_v - np.median(change_v, 1, keepdims=True)), 1)
    jumps = change_v > max(3 * np.quantile(change_v, 0.1), LEAST_JITTER_V)
    return np.append(jumps, False) | np.append(False, jumps)


def _step_ohm(logs: Sequence[PackLog]) -> float | None:
    """Over two rows, since the voltages may be read a row later than the current."""
    ratios = []
    for log in logs:
        rows = np.flatnonzero(log.valid)
        step_a = log.current_a[rows[2:]] - log.current_a[rows[:-2]]
        step_v = (log.voltage_v[rows[2:]] - log.voltage_v[rows[:-2]]).mean(1)
        steps = np.abs(step_a) > 0.15 * np.abs(log.current_a).max()
        steps &= log.segment[rows[2:]] == log.segment[rows[:-2]]
        ratios += list(-step_v[steps] / step_a[steps])
    return float(np.median(ratios)) if ratios and np.median(ratios) > 0 else None


def _rise_k(samples: Samples) -> Array:
    """As logged, or else as a typical cell would warm."""
    if samples.reference_c is not None:
        return samples.logged_rise_k
    heat_w = (samples.step_ohm or 0.0) * samples.current_a**2
    steady_k = heat_w * TYPICAL_K_AH_PER_W / max(np.ptp(samples.charge_ah), 1e-9)
    return warming_k(samples, np.minimum(steady_k, 30.0), TYPICAL_WARMING_S)


def warming_k(samples: Samples, steady_k: Array, time_constant_s: float) -> Array:
    """A temperature rise that tends to `steady_k`, from 0 at the start of each segment."""
    decay = np.exp(-np.diff(samples.time_s).clip(0.0) / time_constant_s)
    rise_k = np.zeros(len(steady_k))
    for n in np.flatnonzero(np.diff(samples.segment) == 0):
        rise_k[n + 1] = decay[n] * rise_k[n] + (1 - decay[n]) * steady_k[n + 1]
    return rise_k


def _chosen_rows(log: PackLog, count: int) -> Ints:
    # A BMS reads current and voltages at different moments, which shows beside a step.
    step = np.abs(np.diff(log.current_a)) > 0.1 * np.abs(log.current_a).max()
    steady = log.valid & ~np.append(step, False) & ~np.append(False, step)
    rows = np.flatnonzero(steady if steady.mean() > 0.5 else log.valid)
    calm = rows[~_jitters(log)[rows]]
    # Where most rows jitter, the few calm ones show the cells' charge best.
    if count < len(rows) and 0 < len(calm) < len(rows) / 2:
        return np.union1d(_spread(log, calm, count // 2), _spread(log, rows, count // 2))
    return _spread(log, rows, count)


def _spread(log: PackLog, rows: Ints, count: int) -> Ints:
    """Rows spread over the log's length, the charge that it moves, and its changes of voltage."""
    if len(rows) <= count:
        return rows
    moves = [
        np.ones(len(rows) - 1),
        np.abs(np.diff(log.charge_ah[rows])) * (np.diff(log.segment[rows]) == 0),
        np.abs(np.diff(log.voltage_v[rows].mean(1))),
    ]
    path = np.append(0.0, sum(move.cumsum() / max(move.sum(), 1e-12) for move in moves))
    return rows[np.unique(np.searchsorted(path, np.linspace(0, path[-1], count)))]


def _lagged_a(log: PackLog, rows: Ints) -> Array:
    """Solves τ·dx/dt = I − x from rest, through every row, and gives x at the chosen ones."""
    time_s, current_a = log.time_s[: rows[-1] + 1], log.current_a[: rows[-1] + 1]
    steps_s = np.diff(time_s, prepend=0.0)
    mean_a = np.append(0.0, (current_a[1:] + current_a[:-1]) / 2)
    mean_a[1:][np.diff(log.segment[: rows[-1] + 1]) > 0] = 0.0
    following = np.searchsorted(rows, np.arange(len(time_s)))
    wait_s = time_s[rows][following] - time_s
    lagged_a: Array = np.column_stack(
        [
            np.bincount(following, mean_a * -np.expm1(-steps_s / tau) * np.exp(-wait_s / tau))
            for tau in RC_TIME_CONSTANTS_S
        ]
    ).astype(np.float64)
    decay = np.exp(-np.diff(time_s[rows])[:, None] / RC_TIME_CONSTANTS_S)
    for n in range(1, len(rows)):
        lagged_a[n] += decay[n - 1] * lagged_a[n - 1]
    return lagged_a
