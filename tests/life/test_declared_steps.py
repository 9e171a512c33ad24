"""A user's controller that says how long a step it can bear."""

import pytest
from pytest import approx

from battery_sim import InputError, life, load_scenario
from controllers import long_steps, on_arrays, remembers

CAR = {"life": {"episodes_per_trip": 1}, "pack": {"initial_soc": 0.9}}
BLEED_A, DAYS = 0.01, 6


pytestmark = pytest.mark.usefixtures("always_long")


@remembers(clock_s=0.0)
def timer(cell, pack, memory):
    """Bleeds for the first hour of every four."""
    memory.clock_s += pack.step_s
    if memory.clock_s >= 14400.0:
        memory.clock_s -= 14400.0
    return 0.0, BLEED_A if memory.clock_s < 3600.0 else 0.0


def lived(controller, **arguments):
    scenario = load_scenario(CAR, {"controllers.own": {"law": controller}})
    return life(scenario, policies="own", packs=1, days=DAYS, **arguments).summary["policies"][
        "own"
    ]


def test_a_timer_keeps_time_in_the_steps_that_it_asks_for():
    every_step, declared = lived(timer), lived(long_steps(up_to_s=120)(timer))
    assert (every_step["exact"], declared["exact"]) == (True, False)
    # Four cells at about 4.1 V, for a quarter of the time.
    assert every_step["balancer_loss_kwh"] == approx(4 * 4.1 * BLEED_A * DAYS * 6 / 1000, rel=0.05)
    assert declared["balancer_loss_kwh"] == approx(every_step["balancer_loss_kwh"], rel=0.02)
    too_long = lived(long_steps(up_to_s=43200)(timer))
    assert too_long["balancer_loss_kwh"] != approx(every_step["balancer_loss_kwh"], rel=0.05)


def test_a_step_that_cannot_be_kept_to_is_refused():
    with pytest.raises(InputError, match=r"up to 5 s, but a life takes .* Lower life.idle_step_s"):
        lived(long_steps(up_to_s=5)(timer))
    with pytest.raises(InputError, match="remove @long_steps or @on_arrays"):
        lived(long_steps(up_to_s=600)(on_arrays(timer)))


@pytest.mark.parametrize("bad", [0, -1, float("nan"), "60"])
def test_a_step_must_be_a_time(bad):
    with pytest.raises(ValueError, match="in seconds"):
        long_steps(up_to_s=bad)
    with pytest.raises(ValueError, match="in seconds"):
        long_steps(timer)
