"""The most probable unknowns and their covariance, by damped Gauss-Newton steps.

The cells' mean voltage and their deviations from it are weighed apart. What the model lacks, such
as hysteresis, moves all cells alike: it spoils the mean far more than the deviations.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import isotonic_regression

from battery_sim.fitting.pack.model import Knots, Prediction, Unknowns, interpolate, soc_of
from battery_sim.fitting.pack.priors import OFFSET_SD_V, Assumptions, free_unknowns, priors
from battery_sim.fitting.pack.samples import Samples
from battery_sim.support.arrays import Array

MIN_PASSES, MAX_PASSES, MAX_STEPS = 3, 8, 12
OCV_KNOTS = 70
# Errors that last count as one reading for each of these blocks of a log.
BLOCKS = 8
# A fit absorbs most of a model's error into its unknowns, and leaves the rest in view. This ratio
# is what it takes for separate fits to three logs of one real string to agree.
HIDDEN_ERROR = 5.0
MIN_ERROR_V = 2e-4


class Noise(NamedTuple):
    """The independent error in each sample that would mislead as much as the real errors do."""

    deviation_v: float
    mean_v: float
    offset_v: float  # the spread of the voltage channels' fixed errors


@dataclass(frozen=True)
class Solution:
    x: Unknowns
    knots: Knots
    covariance: Array
    noise: Noise
    residual_v: Array  # model less measurement

    @property
    def deviation_errors_v(self) -> Array:
        return self.residual_v - self.residual_v.mean(1, keepdims=True)


def solve(samples: Samples, x: Unknowns, knots: Knots, assumed: Assumptions) -> Solution:
    """Each pass weighs the samples by the errors that the pass before it left."""
    noise, with_rc = Noise(0.02, 0.05, OFFSET_SD_V), True
    for number in range(MAX_PASSES):
        x, knots = _with_new_knots(x, knots, samples, assumed.ocv_is_known)
        if number and x.rc_ratio[0] <= 0:
            x, with_rc = replace(x, rc_ratio=np.zeros(1)), False
        # Were the mean given too little weight, the shared curves would bend to suit odd cells.
        weights = noise._replace(mean_v=_least_mean_error_v(samples, noise.deviation_v))
        x = _Problem(samples, x, knots, assumed, weights, with_rc).minimise(x)
        residual_v = Prediction(x, knots, samples).residual_v
        noise = _noise(samples, residual_v, noise.offset_v)
        covariance = _Problem(samples, x, knots, assumed, noise, with_rc).covariance(x)
        noise = noise._replace(offset_v=_offset_spread_v(x, covariance))
        change = noise.deviation_v / weights.deviation_v
        if number + 1 >= MIN_PASSES and 0.85 < change < 1.15 and x.rc_ratio[0] >= 0:
            break
    return Solution(x, knots, covariance, noise, residual_v)


def refit_with_equal_cells(samples: Samples, solution: Solution, assumed: Assumptions) -> Solution:
    """Fit again with `assumed.equal` in force. The covariance stays that of the freer fit."""
    x, knots, noise = solution.x, solution.knots, solution.noise
    x = replace(x, **{name: 0 * getattr(x, name) for name in assumed.equal})
    noise = noise._replace(mean_v=_least_mean_error_v(samples, noise.deviation_v))
    x = _Problem(samples, x, knots, assumed, noise, bool(x.rc_ratio[0] > 0)).minimise(x)
    return replace(solution, x=x, residual_v=Prediction(x, knots, samples).residual_v)


def _with_new_knots(
    x: Unknowns, knots: Knots, samples: Samples, ocv_is_known: bool
) -> tuple[Unknowns, Knots]:
    """Knots over the SOCs that the cells now cover, closest where the OCV is steep."""
    soc = soc_of(x, samples)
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


def _noise(samples: Samples, residual_v: Array, offset_v: float) -> Noise:
    mean_v = residual_v.mean(1, keepdims=True)
    deviation_v = (residual_v - mean_v) * np.sqrt(samples.series / (samples.series - 1))
    correlated_v = _correlated_error_v(samples, deviation_v)
    least_v = _least_mean_error_v(samples, correlated_v)
    return Noise(correlated_v, max(_correlated_error_v(samples, mean_v), least_v), offset_v)


def _least_mean_error_v(samples: Samples, deviation_v: float) -> float:
    """Twice what independent cells would give. A fitted curve hides the mean's true error."""
    return 2 * deviation_v / samples.series**0.5


def _correlated_error_v(samples: Samples, errors_v: Array) -> float:
    """The method of batch means: noise averages away within a block, and a model's error stays."""
    logs = [errors_v[samples.log == n] for n in range(samples.log[-1] + 1)]
    blocks = [block for log in logs for block in np.array_split(log, BLOCKS) if len(block)]
    lasting = np.mean([len(block) * np.mean(block.mean(0) ** 2) for block in blocks])
    plain = max(float(np.mean(errors_v**2)), MIN_ERROR_V**2)
    beyond_chance = max(lasting - 1.5 * plain, 0.0)
    return float(np.sqrt(plain + HIDDEN_ERROR**2 * beyond_chance))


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
        self.prior, self.expected = priors(samples, x, knots, assumed, noise.offset_v)
        rows, series = samples.voltage_v.shape
        mean = np.full((1, series), 1 / series)
        self.averaging = sparse.kron(sparse.eye_array(rows), mean, format="csr")

    def cost(self, x: Unknowns) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            errors_v = Prediction(x, self.knots, self.samples).residual_v
            mean_v = errors_v.mean(1, keepdims=True)
            return float(
                np.sum((errors_v - mean_v) ** 2) / self.noise.deviation_v**2
                + np.sum(mean_v**2) / self.noise.mean_v**2
                + np.sum((self.prior @ x.flat() - self.expected) ** 2)
            )

    def normal_equations(self, x: Unknowns) -> tuple[Array, Array, Array]:
        """Half the cost's curvature and slope in the free unknowns, and the scale of each."""
        prediction = Prediction(x, self.knots, self.samples)
        errors_v, slopes = prediction.residual_v, prediction.jacobian()
        slopes = slopes[:, np.flatnonzero(self.free)]
        prior = self.prior[:, np.flatnonzero(self.free)]
        mean_slopes = (self.averaging @ slopes).toarray()
        weight = self.noise.deviation_v**-2
        mean_weight = self.noise.mean_v**-2 - weight * self.samples.series
        curvature = (weight * (slopes.T @ slopes) + prior.T @ prior).toarray()
        curvature += mean_weight * (mean_slopes.T @ mean_slopes)
        slope = weight * (slopes.T @ errors_v.ravel())
        slope += mean_weight * (mean_slopes.T @ errors_v.mean(1))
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
