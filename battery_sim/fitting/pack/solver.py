"""Solve the pack fit for its unknowns and their covariance, by damped Gauss-Newton steps.

The cells' mean voltage and their deviations from it are weighed apart. What the model lacks, such
as hysteresis, moves all cells alike: it spoils the mean far more than the deviations.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import isotonic_regression

from battery_sim.fitting.pack.model import Knots, Prediction, Unknowns, interpolate
from battery_sim.fitting.pack.priors import OFFSET_SD_V, Assumptions, Spreads, free_unknowns, priors
from battery_sim.fitting.pack.samples import Samples
from battery_sim.support.arrays import Array

MIN_PASSES, MAX_PASSES, MAX_STEPS = 3, 8, 12
OCV_KNOTS = 70
# Errors that last count as one reading for each of these blocks of a log.
BLOCKS = 8
# A fit absorbs most of a model's error into its unknowns, and leaves the rest in view. This ratio
# is what it takes for separate fits to three logs of one real string to agree.
HIDDEN_ERROR = 5.0
# Over many trips, most of the error stays in view.
MANY_SEGMENTS, HIDDEN_IN_MANY = 20, 2.0
MIN_ERROR_V, MOST_ERROR_V = 2e-4, 0.02
LEAST_WANDER = 0.005
# Readings count fully unless their errors are above this, and twice those of the best kind of row.
ORDINARY_ERROR_V = 0.002
MIN_ROWS_OF_A_KIND = 5


class Noise(NamedTuple):
    """The independent error in each sample that would mislead as much as the real errors do."""

    deviation_v: float
    mean_v: float
    spreads: Spreads
    trust: Array  # each reading's weight, up to 1

    def split(self, errors_v: Array) -> tuple[Array, Array]:
        """Each row's mean, and the deviations from it, scaled down where they count for less."""
        mean_v = np.average(errors_v, 1, self.trust)
        return mean_v, (errors_v - mean_v[:, None]) * np.sqrt(self.trust)


@dataclass(frozen=True)
class Solution:
    """The fitted unknowns, their covariance, and the errors that they leave."""

    x: Unknowns
    knots: Knots
    covariance: Array
    noise: Noise
    residual_v: Array  # model less measurement

    @property
    def error_inflation(self) -> float:
        """How many times larger the errors are counted than they look, because they last."""
        return max(self.noise.deviation_v / max(self.deviation_errors_v.std(), MIN_ERROR_V), 1.0)

    @property
    def leaves_only_noise(self) -> bool:
        """Whether the errors look random, so that the model lacks nothing that the logs show."""
        least_v = _least_mean_error_v(self.residual_v.shape[1], self.noise.deviation_v)
        return self.error_inflation < 1.5 and self.noise.mean_v < 1.2 * least_v

    @property
    def deviation_errors_v(self) -> Array:
        return self.noise.split(self.residual_v)[1]


def solve(samples: Samples, x: Unknowns, knots: Knots, assumed: Assumptions) -> Solution:
    """Fit the unknowns from a first guess, in passes that each weigh by the last one's errors."""
    noise, with_rc = Noise(MOST_ERROR_V, 0.05, Spreads(), np.ones_like(samples.voltage_v)), True
    for number in range(MAX_PASSES):
        x, knots = _with_new_knots(x, knots, samples, assumed.ocv_is_known)
        if number and x.rc_ratio[0] <= 0:
            x, with_rc = replace(x, rc_ratio=np.zeros(1)), False
        weights = _weights(samples, noise)
        x = _Problem(samples, x, knots, assumed, weights, with_rc).minimise(x)
        residual_v = Prediction(x, knots, samples).residual_v
        noise = _noise(samples, residual_v, noise.spreads, assumed.joints)
        covariance = _Problem(samples, x, knots, assumed, noise, with_rc).covariance(x)
        noise = noise._replace(
            spreads=Spreads(_offset_spread_v(x, covariance), _wander(samples, x, knots))
        )
        change = _weights(samples, noise).deviation_v / weights.deviation_v
        if number + 1 >= MIN_PASSES and 0.85 < change < 1.15 and x.rc_ratio[0] >= 0:
            break
    return Solution(x, knots, covariance, noise, residual_v)


def refit(samples: Samples, solution: Solution, assumed: Assumptions, **changes: Array) -> Solution:
    """Fit again from these changes to the unknowns. The covariance stays that of the first fit."""
    x, knots = replace(solution.x, **changes), solution.knots
    noise = _weights(samples, solution.noise)
    x = _Problem(samples, x, knots, assumed, noise, bool(x.rc_ratio[0] > 0)).minimise(x)
    return replace(solution, x=x, residual_v=Prediction(x, knots, samples).residual_v)


def _weights(samples: Samples, noise: Noise) -> Noise:
    """The errors by which a fit is made, which are not those by which it is judged.

    With larger ones the priors would win, the errors would grow, and so on. And were the mean given
    too little weight, the shared curves would bend to suit odd cells.
    """
    deviation_v = min(noise.deviation_v, MOST_ERROR_V)
    return noise._replace(
        deviation_v=deviation_v, mean_v=_least_mean_error_v(samples.series, deviation_v)
    )


def _with_new_knots(
    x: Unknowns, knots: Knots, samples: Samples, ocv_is_known: bool
) -> tuple[Unknowns, Knots]:
    """Knots over the SOCs that the cells now cover, closest where the OCV is steep."""
    soc = Prediction(x, knots, samples).soc
    fine = np.linspace(soc.min(), soc.max(), 2000)
    volts = isotonic_regression(interpolate(knots.ocv, x.ocv_v, fine).value).x
    path = np.linspace(0, 1, len(fine)) + (volts - volts[0]) / max(np.ptp(volts), 0.1)

    def spaced(count: int) -> Array:
        return np.interp(np.linspace(0, path[-1], count), path, fine)

    resistance = spaced(len(knots.resistance))
    x = replace(x, log_ohm=np.interp(resistance, knots.resistance, x.log_ohm))
    if ocv_is_known:
        return x, Knots(knots.ocv, resistance)
    ocv = spaced(int(np.clip(soc.size // 12, 8, OCV_KNOTS)))
    return replace(x, ocv_v=np.interp(ocv, fine, volts)), Knots(ocv, resistance)


def _offset_spread_v(x: Unknowns, covariance: Array) -> float:
    """As the fit finds it, with the usual spread counting as four more channels."""
    squares = x.offset_v**2 + x.unflatten(np.diag(covariance)).offset_v
    spread_v = np.sqrt((squares.sum() + 4 * OFFSET_SD_V**2) / (len(squares) + 4))
    return float(min(spread_v, 3 * OFFSET_SD_V))


def _wander(samples: Samples, x: Unknowns, knots: Knots) -> float:
    if not samples.shows_leaks:
        return LEAST_WANDER
    # The leak has taken up one of the steps from period to period.
    steps = np.diff(x.soc, axis=0) ** 2 / np.diff(samples.period_months)[:, None]
    found = np.sqrt(steps.mean(1).sum() / max(len(steps) - 1, 1)) / np.ptp(knots.ocv)
    return max(float(found), LEAST_WANDER)


def _noise(samples: Samples, residual_v: Array, spreads: Spreads, joints: tuple[int, ...]) -> Noise:
    noise = Noise(0.0, 0.0, spreads, _trust(samples, residual_v, joints))
    mean_v, deviation_v = noise.split(residual_v)
    deviation_v *= np.sqrt(samples.series / (samples.series - 1))
    correlated_v = _correlated_error_v(samples, deviation_v)
    least_v = _least_mean_error_v(samples.series, correlated_v)
    mean_error_v = max(_correlated_error_v(samples, mean_v), least_v)
    return noise._replace(deviation_v=correlated_v, mean_v=mean_error_v)


def _trust(samples: Samples, residual_v: Array, joints: tuple[int, ...]) -> Array:
    """Less for the kinds of row that fit worst: at rest, or under a steady or a changing load.

    A BMS reads its cells one after another, which shows when the load changes. A loose joint
    spoils only its own cell's readings, and only under load.
    """
    squares = (residual_v - np.median(residual_v, 1, keepdims=True)) ** 2
    kinds = [samples.unsteady, samples.resting, ~samples.unsteady & ~samples.resting]
    kinds = [rows for rows in kinds if rows.sum() >= MIN_ROWS_OF_A_KIND]
    variances = [np.median(squares[rows].mean(0)) for rows in kinds]
    ordinary = max(4 * min(variances, default=0.0), ORDINARY_ERROR_V**2)
    trust = np.ones_like(squares)
    for rows, variance in zip(kinds, variances, strict=True):
        trust[rows] = ordinary / max(variance, ordinary)
    loaded = np.abs(samples.current_a) > 0.02 * np.abs(samples.current_a).max()
    for cell in joints:
        usual = max(4 * np.median(squares[loaded].mean(0)), ordinary)
        # Squared, since a joint's errors last, and do not average away.
        trust[loaded, cell] *= min(usual / squares[loaded, cell].mean(), 1.0) ** 2
    return trust


def _least_mean_error_v(series: int, deviation_v: float) -> float:
    """Twice what independent cells would give. A fitted curve hides the mean's true error."""
    return 2 * deviation_v / series**0.5


def _correlated_error_v(samples: Samples, errors_v: Array) -> float:
    """The method of batch means: noise averages away within a block, and a model's error stays."""
    logs = [errors_v[samples.log == n] for n in range(samples.log[-1] + 1)]
    blocks = [block for log in logs for block in np.array_split(log, BLOCKS) if len(block)]
    lasting = np.mean([len(block) * np.mean(block.mean(0) ** 2) for block in blocks])
    plain = max(float(np.mean(errors_v**2)), MIN_ERROR_V**2)
    beyond_chance = max(lasting - 1.5 * plain, 0.0)
    hidden = HIDDEN_IN_MANY if samples.segment[-1] >= MANY_SEGMENTS else HIDDEN_ERROR
    return float(np.sqrt(plain + hidden**2 * beyond_chance))


class _Problem:
    """Squared errors of the voltages, plus those of the priors, each over its variance."""

    def __init__(
        self,
        samples: Samples,
        x: Unknowns,
        knots: Knots,
        assumed: Assumptions,
        noise: Noise,
        with_rc: bool,
    ) -> None:
        self.samples, self.knots, self.noise = samples, knots, noise
        self.free = free_unknowns(samples, x, assumed, with_rc)
        self.prior, self.expected = priors(samples, x, knots, assumed, noise.spreads)
        shares = noise.trust / noise.trust.sum(1, keepdims=True)
        firsts = np.arange(len(shares) + 1) * samples.series
        self.averaging = sparse.csr_array((shares.ravel(), np.arange(shares.size), firsts))

    def cost(self, x: Unknowns) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            mean_v, errors_v = self.noise.split(Prediction(x, self.knots, self.samples).residual_v)
            return float(
                np.sum(errors_v**2) / self.noise.deviation_v**2
                + self.noise.trust.mean(1) @ mean_v**2 / self.noise.mean_v**2
                + np.sum((self.prior @ x.flat() - self.expected) ** 2)
            )

    def normal_equations(self, x: Unknowns) -> tuple[Array, Array, Array]:
        """Half the cost's curvature and slope in the free unknowns, and the scale of each."""
        prediction = Prediction(x, self.knots, self.samples)
        errors_v, slopes = prediction.residual_v.ravel(), prediction.jacobian(self.free)
        prior, noise = self.prior[:, np.flatnonzero(self.free)], self.noise
        weighed = sparse.diags_array(noise.trust.ravel() / noise.deviation_v**2) @ slopes
        mean_slopes = (self.averaging @ slopes).toarray()
        mean_weight = noise.mean_v**-2 - self.samples.series / noise.deviation_v**2
        mean_weighed = mean_weight * noise.trust.mean(1, keepdims=True) * mean_slopes
        curvature = (weighed.T @ slopes + prior.T @ prior).toarray() + mean_weighed.T @ mean_slopes
        slope = weighed.T @ errors_v + mean_weighed.T @ (self.averaging @ errors_v)
        slope += prior.T @ (self.prior @ x.flat() - self.expected)
        scale = np.diag(curvature) ** -0.5
        return curvature * np.outer(scale, scale), slope * scale, scale

    def minimise(self, x: Unknowns) -> Unknowns:
        cost, damping = self.cost(x), 1e-6
        for _ in range(MAX_STEPS):
            curvature, slope, scale = self.normal_equations(x)
            gain = 0.0
            while damping < 1e3 and gain <= 0:
                factor = linalg.cho_factor(curvature + damping * np.eye(len(scale)))
                flat = x.flat()
                flat[self.free] -= scale * linalg.cho_solve(factor, slope)
                gain = np.nan_to_num(cost - self.cost(x.unflatten(flat)), nan=-1.0)
                damping = max(damping / 10, 1e-10) if gain > 0 else damping * 30
            if gain > 0:
                x, cost = x.unflatten(flat), cost - gain
            if gain < 0.02 + 1e-3 * cost:
                break
        return x

    def covariance(self, x: Unknowns) -> Array:
        curvature, _, scale = self.normal_equations(x)
        covariance = np.zeros((len(self.free), len(self.free)))
        inverse = linalg.inv(curvature + 1e-12 * np.eye(len(scale)))
        covariance[np.ix_(self.free, self.free)] = inverse * np.outer(scale, scale)
        return covariance
