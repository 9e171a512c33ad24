"""Readings that take a pack from empty to full, and what its policy answers to them in Python."""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np

from battery_sim.engine import python_controllers
from battery_sim.engine.state import CellState, PackState
from battery_sim.firmware.export.choosers import Chooser
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S
from battery_sim.support.user_code import place_of
from controllers import CellReading, PackReading
from controllers.declaring import memory_of

# Each stage has a mean SOC, and a spread of SOC and wear either way. All take the same loads.
STAGES = [(0.04, 0.02), (0.2, 0.004), (0.5, 0.05), (0.7, 0.01), (0.9, 0.03), (0.97, 0.02)]
STAGES += [(0.99, 0.009), (0.997, 0.002)]
C_RATES = (0.9, -0.4, -0.03, 0.0, 0.0, 0.0)
# Cycles from full to empty, as a mean SOC, a spread and a load. They leave ever more unused, so
# that a learner has reason to leave its start.
WHOLE_CYCLES = [
    end
    for spread in np.linspace(0.002, 0.03, 48)
    for end in ((0.997, 0.002, -0.03), (0.05, spread, 0.9))
]
LONG_STEP_S = 2400.0
# In the stages below this SOC, the BMS holds a discharge back.
LIMITED_SOC = 0.3
# C rounds otherwise than Python, which can tip a threshold. So each step is also tried on readings
# that are nudged by well over that rounding, and an answer may differ by as much as theirs do.
NUDGED_PAIRS = 3
NUDGE: dict[type, float] = {np.float32: 4e-6, np.float64: 1e-13}
# Of the hardware's rating and of the answer itself.
LEAST_TOLERANCE: dict[type, float] = {np.float32: 1e-4, np.float64: 1e-10}
# One choice that rounding tips would change all later steps, so other readings are then drawn.
MOST_RECORDINGS = 20


class Step(NamedTuple):
    cells: CellReading  # with an array for each
    pack: dict[str, float]
    playing: int
    requests_a: Array  # (transfer or bleed, cell)
    tolerance_a: Array


def record(
    scenario: Scenario, arms: Sequence[Arm], chooser: Chooser | None, precision: type
) -> list[Step]:
    for seed in range(MOST_RECORDINGS):
        if steps := _record(scenario, arms, chooser, precision, np.random.default_rng(seed)):
            return steps
    raise InputError(
        f"{scenario.name}: the learner's choices hang on rounding, so no self-test could be "
        "recorded. Take controllers that are alike out of learning.arms, or export with --double."
    )


def _record(
    scenario: Scenario,
    arms: Sequence[Arm],
    chooser: Chooser | None,
    precision: type,
    rng: np.random.Generator,
) -> list[Step] | None:
    """None if a nudge changes which arm plays."""
    balancer, series = scenario.settings.balancer, scenario.series
    limits_a = np.array([balancer.transfer_limit_a, balancer.bleed_a], precision).astype(float)
    fixed = limits_a[0], limits_a[1], scenario.cell.capacity_ah
    # The first of the copies gets the readings as they are.
    copies = 1 + 2 * NUDGED_PAIRS
    choose = chooser.in_python(copies) if chooser else None
    memories = [np.tile([*memory_of(a.function).values()], (copies, series, 1)) for a in arms]
    granted_a, steps = np.zeros((2, series)), []

    def nudged(value: Array | float) -> Array:
        shape = NUDGED_PAIRS, *np.shape(value)
        share = NUDGE[precision] * rng.uniform(0.5, 1.0, shape) * rng.choice([-1, 1], shape)
        return np.asarray(value, precision) * (1.0 + np.concatenate([0 * share[:1], share, -share]))

    for of_cells, of_pack, limited in _situations(scenario, chooser, rng):
        cells = SimpleNamespace(**{name: nudged(value) for name, value in of_cells.items()})
        pack = SimpleNamespace(**{name: nudged(value) for name, value in of_pack.items()})
        cells.transfer_a, cells.bleed_a = np.repeat(granted_a[:, None], copies, axis=1)
        pack.mean_capacity_ah = cells.capacity_estimate_ah.mean(1)
        pack.mean_resistance_ohm = cells.resistance_estimate_ohm.mean(1)
        given = cast(CellState[Array], cells), cast(PackState[Array], pack)
        readings = python_controllers.read(*given, fixed)
        each, whole = (own._asdict() for own in readings)
        whole["load_limited"] = np.full(copies, float(limited))
        playing, *others = choose(each | whole).tolist() if choose else [0]
        if set(others) - {playing}:
            return None
        seen = CellReading._make(v[0] for v in each.values()), {k: whole[k].item(0) for k in whole}
        answers_a = _answers(arms[playing], readings, memories[playing])
        least_a = LEAST_TOLERANCE[precision] * (limits_a[:, None] + abs(answers_a[0]))
        tolerance_a = abs(answers_a - answers_a[0]).max(0) + least_a
        steps.append(Step(*seen, playing, answers_a[0], tolerance_a))
        granted_a = answers_a[0].clip([[-limits_a[0]], [0.0]], limits_a[:, None])
        granted_a = granted_a.astype(precision).astype(float)
    return steps


def _situations(
    scenario: Scenario, chooser: Chooser | None, rng: np.random.Generator
) -> Iterator[tuple[dict[str, Array], dict[str, float], bool]]:
    """Each step's readings, under the engine's names, and whether the load was held back."""
    cell, time_s, rest_s = scenario.cell, 0.0, 0.0
    round_days = chooser.round_days if chooser else 0

    def around(mean: float, spread: float) -> Array:
        return mean + spread * rng.uniform(-1.0, 1.0, scenario.series)

    # A learner also sees a light duty turn deep, and has the rounds to get past exploring.
    loads = [(*stage, c_rate) for stage in STAGES * (2 if round_days else 1) for c_rate in C_RATES]
    if chooser and chooser.needs_whole_cycles:
        loads = WHOLE_CYCLES + loads[: len(loads) // 2]
    for mean_soc, spread, c_rate in loads:
        if round_days:
            step_s = DAY_S * rng.integers(round_days // 2, round_days + 1, endpoint=True)
        else:
            step_s = rng.choice([scenario.settings.demand.step_s, LONG_STEP_S])
            step_s *= rng.uniform(0.5, 1.5)
        time_s, rest_s = time_s + step_s, 0.0 if c_rate else rest_s + step_s
        current_a = c_rate * cell.capacity_ah * rng.uniform(0.9, 1.1)
        soc, ohm = around(mean_soc, spread), cell.rated_ohm * around(1.1, 0.1)
        ocv_v = np.interp(soc, cell.ocv_soc, cell.ocv_v)
        of_cells = {
            "soc_estimate": soc,
            "measured_v": ocv_v - current_a * ohm + around(0.0, 0.002),
            "measured_c": around(rng.uniform(0.0, 50.0), 3.0),
            "capacity_estimate_ah": cell.capacity_ah * around(0.92, spread),
            "resistance_estimate_ohm": ohm,
        }
        clocks = {"step_s": step_s, "time_s": time_s, "idle_s": rest_s}
        limited = c_rate > 0.0 and mean_soc < LIMITED_SOC
        yield of_cells, clocks | {"measured_a": current_a}, limited


def _answers(arm: Arm, readings: tuple[CellReading, PackReading], memories: Array) -> Array:
    """Shaped (copy, transfer or bleed, cell)."""
    try:
        answers_a = [
            python_controllers.ask(arm.function, arm.parameters, readings, n, memory)
            for n, memory in enumerate(memories)
        ]
    except Exception as error:
        place = place_of(error, arm.function.__code__.co_filename)
        raise InputError(f"{place}: {arm.name} raised {error!r} for the self-test.") from None
    if not np.isfinite(answers_a).all():
        raise InputError(f"{arm.place}: asked for a current that is not finite, for the self-test.")
    return np.array(answers_a)
