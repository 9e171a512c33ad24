"""What a condensed demand keeps, against the same figures worked out step by step."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from battery_sim.engine.long_steps.condensing import condense
from battery_sim.engine.long_steps.levels import Condensed, TypicalCell
from battery_sim.physics.heat import settled_share

STEP_S, STEPS = 1.2, 3000
CELL = TypicalCell(STEP_S, idle=0.01, rc_ratio=0.5, rc_time_constant_s=30.0, cooling_per_s=1 / 800)


def wandering(packs, smoothing):
    noise = np.random.default_rng(smoothing).normal(0.2, 1.0, (STEPS + smoothing, packs)).cumsum(0)
    return (noise[smoothing:] - noise[:-smoothing]) / smoothing**0.5


def condensed(rates, pieces=1):
    cuts = [slice(n * STEPS // pieces, (n + 1) * STEPS // pieces) for n in range(pieces)]
    return Condensed(*np.concatenate(list(condense(rates, cuts, CELL)), axis=1))


def lagged(values, time_constant_s):
    """Through a first-order lag, at the start of each step."""
    kept = np.exp(-STEP_S / time_constant_s)
    return lfilter([0.0, 1.0 - kept], [1.0, -kept], values, axis=0)


@pytest.mark.parametrize("packs", [1, 3])
@pytest.mark.parametrize("smoothing", [1, 10, 1000])
def test_time_charge_throughput_and_mean_square_are_kept(packs, smoothing):
    rates = wandering(packs, smoothing)
    short = condensed(rates)
    steps, squares = short.seconds / STEP_S, short.demand**2 + short.amplitude**2 + short.ripple**2
    assert len(steps) < 30
    assert steps.sum(0) == approx([STEPS] * packs)
    assert (steps * short.demand).sum(0) == approx(rates.sum(0))
    assert (steps * squares).sum(0) == approx((rates**2).sum(0))
    assert (steps * abs(short.demand)).sum(0) == approx(abs(rates).sum(0), rel=0.01)
    assert (steps * (short.demand > 0.01)).sum(0) == approx((rates > 0.01).sum(0))


@pytest.mark.parametrize("smoothing", [1, 10])
def test_what_the_bms_reads_keeps_its_tie_to_the_demand(smoothing):
    rates = wandering(3, smoothing)
    short, before = condensed(rates), np.vstack([rates[:1], rates[:-1]])
    steps = short.seconds / STEP_S
    assert (steps * (short.seen**2 + short.seen_amplitude**2)).sum(0) == approx((before**2).sum(0))
    tie = short.demand * short.seen + short.amplitude * short.seen_amplitude
    assert (steps * tie).sum(0) == approx((rates * before).sum(0), rel=1e-4)


@pytest.mark.parametrize("pieces", [1, 4])
def test_the_rc_pairs_heat_and_the_excess_heat_under_load_are_kept(pieces):
    rates = wandering(3, 10)
    short = condensed(rates, pieces)
    heat = rates * (rates + CELL.rc_ratio * lagged(rates, CELL.rc_time_constant_s))
    level_heat = short.resistance * (short.demand**2 + short.amplitude**2 + short.ripple**2)
    assert (short.seconds * level_heat).sum(0) == approx(STEP_S * heat.sum(0), rel=1e-4)

    for pack in range(3):
        counts = (short.seconds[:, pack] / STEP_S).round().astype(int)
        sizes, heats, added = (
            np.repeat(values[:, pack], counts)
            for values in (abs(short.demand), level_heat, short.excess_heat * short.resistance)
        )
        in_order = abs(rates[:, pack]) @ lagged(heat[:, pack], 800.0)
        assert sizes @ (lagged(heats, 800.0) + added / 800.0) == approx(in_order, rel=0.001)


def test_the_settled_share_keeps_its_bound():
    x = np.geomspace(1e-4, 1e4, 300)
    assert [settled_share(value) for value in x] == approx(1 / -np.expm1(-x) - 1 / x, abs=1e-3)


def test_a_noisy_home_log_keeps_its_discharge_and_its_hours():
    """Night load, then morning sun, both about as large as their noise and the rest threshold."""
    trend = np.linspace(0.02, -0.02, 4 * STEPS)[:, None]
    rates = trend + 0.02 * (np.random.default_rng(0).exponential(1.0, trend.shape) - 1.0)
    (stretches,) = condense(rates, [slice(0, len(rates))], CELL)
    short = Condensed(*stretches[..., 0])
    charge = short.seconds * short.demand
    assert charge.clip(0.0).sum() == approx(STEP_S * rates.clip(0.0).sum(), rel=0.01)
    hourly = np.interp(3600.0 * np.arange(1, 5), short.seconds.cumsum(), charge.cumsum())
    assert hourly == approx(STEP_S * rates.cumsum()[STEPS - 1 :: STEPS])
