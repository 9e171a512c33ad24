"""The example firmware through a `home` life, beside the same logic in Python on arrays.

Both take every step. Python would need twenty minutes, so unless `--whole` is given it lives only
the first days, and its time is scaled to the whole life. Every day has the same number of steps.
"""

import sys
import time
import warnings

import numpy as np

import battery_sim
from controllers import on_arrays, remembers

PYTHON_DAYS, LEAST_RATIO = 100, 50
IDLE, SETTLING, BLEEDING, TOO_HOT = range(4)


@on_arrays
@remembers(mode=IDLE, waited_ms=0.0, switch_on=0.0)
def in_python(cell, pack, memory):
    """As data/firmware/cell_balance.c, with the limits of its adapter."""
    mv = np.floor(1000.0 * cell.voltage_v + 0.5)
    mode, waited_ms = memory.mode[0], memory.waited_ms[0] + round(1000.0 * pack.step_s)
    hottest_dc = round(10.0 * cell.temperature_c.max())
    at_top = mv.max() > 3400 and round(1000.0 * pack.current_a) <= 3000
    entered = None
    if hottest_dc >= 550:
        entered = TOO_HOT
    elif mode == TOO_HOT:
        entered = IDLE if hottest_dc <= 500 else None
    elif mode == IDLE:
        entered = SETTLING if at_top else None
    elif not at_top:
        entered = IDLE
    elif waited_ms >= (60_000 if mode == SETTLING else 120_000):
        entered = BLEEDING
        memory.switch_on = (mv > 3400) & (mv - mv.min() > np.where(memory.switch_on, 8, 15))
    if entered is not None:
        memory.mode, waited_ms = entered, 0.0
        if entered != BLEEDING:
            memory.switch_on = 0.0
    memory.waited_ms = waited_ms
    return 0.0, memory.switch_on * pack.bleed_limit_a


def live(scenario, policy, **size):
    """The processor time, and the state of the pack at the end."""
    start = time.process_time()
    result = battery_sim.life(scenario, policies=policy, packs=1, workers=1, **size)
    (fleet,) = result.documents["life-state"]["policies"].values()
    return time.process_time() - start, fleet["packs"][0]


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    scenario = battery_sim.load_scenario("home", {"controllers.c.file": "../firmware/adapter.c"})
    size = {} if "--whole" in sys.argv else {"days": PYTHON_DAYS}
    live(scenario, "c", days=2)
    c_s, whole = live(scenario, "c")
    python_s, python = live(scenario, in_python, **size)
    _, same_days = live(scenario, "c", **size)
    losses_wh = [pack["balancer_loss_j"] / 3600.0 for pack in (same_days, python)]
    print(
        f"Bled in {python['days']} days: {losses_wh[0]:.2f} Wh in C, {losses_wh[1]:.2f} in Python"
    )
    assert abs(losses_wh[0] / losses_wh[1] - 1) < 0.01, "The two are not doing the same job."
    python_s *= whole["days"] / python["days"]
    print(f"A life of {whole['days']} days: {c_s:.1f} s in C, and {python_s:.0f} s in Python")
    print(f"Python takes {python_s / c_s:.0f} times as long; the target is {LEAST_RATIO}")


if __name__ == "__main__":
    main()
