"""The engine's memory. A block steps up to LANES packs at once, one in each lane.

Each field holds a value for every lane, side by side: `cells[i].soc[j]` is the SOC of cell i in
lane j, and `view(cells[i], j).soc` is that of several lanes from j on, as a vector. The classes
here are never instantiated. They declare the fields, and `record` makes NumPy's type from them.
"""

from collections.abc import Sequence
from functools import cache
from typing import Generic, NamedTuple, TypeVar, get_type_hints

import numpy as np

from battery_sim.physics.ageing.throughput import CycleLaw
from battery_sim.support.arrays import Array

LANES = 16
CACHE_LINE_BYTES = 64
T = TypeVar("T")


class CellTally(Generic[T]):
    """What has happened to a cell since the tally was last cleared."""

    soc: T
    damage: T  # under the throughput law
    degree_seconds: T
    # The rest is gathered only where `Model.gathers`.
    counted_as: T  # the BMS's count of the charge moved either way
    moved_as: T
    soc_seconds: T
    lowest_soc: T
    highest_soc: T
    lowest_estimate: T
    lowest_ocv_v: T  # as the BMS estimates it
    highest_ocv_v: T


# When tallies are cleared, these start again from another field. All others start from 0.
RESTARTS_FROM = {
    "soc": "soc",
    "lowest_soc": "soc",
    "highest_soc": "soc",
    "lowest_estimate": "soc_estimate",
    "lowest_ocv_v": "ocv_estimate_v",
    "highest_ocv_v": "ocv_estimate_v",
}


class CellState(CellTally[T]):
    # The cell as built and aged.
    capacity_ah: T
    resistance_factor: T
    cooling_w_per_k: T
    ageing_rate: T
    leak_per_s: T
    coolant_rise_k: T
    coolant_c: T
    # Worked out once for a length of step.
    k_per_w: T
    a_per_soc: T
    soc_per_a: T
    counted_soc_per_a: T
    # The table segments that the cell was in at the last look-up.
    ocv_row: T
    ohm_row: T
    ocv_0: T
    ocv_1: T
    ohm_0: T
    ohm_1: T
    ohm_2: T
    ohm_3: T
    ocv_shift_v: T  # makes the Rint cell pass through the voltage of a finer model
    # True state.
    temperature_c: T
    effects_v: T  # what all effects take off the OCV
    voltage_v: T
    current_a: T
    # The BMS's view.
    voltage_offset_v: T
    ocv_error_v: T
    ocv_error_waves: T
    ocv_error_phase: T
    voltage_error_v: T  # the offset, and the OCV's error at this SOC
    balancer_gain_error: T
    temperature_error_k: T
    capacity_estimate_ah: T
    resistance_estimate_ohm: T
    soc_estimate: T
    measured_v: T
    ocv_estimate_v: T  # the measured voltage, plus the drop that it expects of the load
    measured_c: T
    transfer_a: T
    bleed_a: T
    # Within a step.
    asked_transfer_a: T
    asked_bleed_a: T
    source_v: T
    resistance_ohm: T
    drawn_a: T
    returned_a: T
    extra_heat_w: T
    expected_drop_v: T  # the part of `effects_v` that the BMS allows for at rest
    rest_soc: T  # what the voltage says, where a rest has just ended its wait; else UNKNOWN_SOC
    # Sums of |I|, I² and |I|·T that the throughput law has yet to see.
    moved_a: T
    moved_aa: T
    moved_ac: T
    gathered_soc: T  # when the tally last looked
    # Within a stride, whose controller is asked twice.
    jitter_a: T  # half the difference between the two currents
    first_drawn_a: T
    first_returned_a: T
    first_transfer_a: T
    first_bleed_a: T


class PackTally(Generic[T]):
    """What has happened to a pack since the tally was last cleared."""

    delivered_j: T  # net of what the load gave back
    unserved_j: T
    refused_j: T
    balancer_loss_j: T
    # The rest is gathered only where `Model.gathers`.
    counted_as: T
    elapsed_s: T
    discharged_j: T
    discharging_s: T
    charging_s: T
    counted_out_as: T  # the BMS's count of the discharge
    limited_s: T  # in which the BMS held a load back
    overheated_s: T  # in which it did so since a cell was too hot


class PackState(PackTally[T]):
    # The BMS's view.
    arm: T
    standby_w: T
    measured_a: T
    noise: T
    time_s: T
    step_s: T
    idle_s: T  # since the load last flowed
    rested_s: T  # likewise, or since the count was last corrected
    charged: T  # 1 once a charger or a tester has stopped
    asks_twice: T  # 1 where strides ask the controller twice
    mean_capacity_ah: T
    mean_resistance_ohm: T
    # The inverter's view.
    absorbed_s: T  # at the charge voltage, since absorption last began afresh
    given_as: T  # since the pack was last at the top
    float_drop_v: T  # how far its voltage is now below the port's `max_pack_v`
    drain: T  # the demand that draws the pack down to float; else 0
    # Within a step.
    held_s: T  # how long its currents are held: a step, or this lane's stride
    rest_soc: T  # the cells' mean, if the voltage of every one tells it
    demand: T
    open_v: T
    ohm: T
    sag_v: T
    returned_w: T
    beyond_peak: T  # 1 where the demand is more than the string's greatest power
    string_a: T
    load_a: T
    load_w: T
    shortfall_w: T
    overruled: T
    hottest_c: T
    miscount_a: T
    # Within a stretch, and a stride.
    left_s: T
    amplitude: T
    seen_amplitude: T
    ripple: T
    excess_heat: T
    amplitude_a: T
    ripple_a: T
    excess_k_per_ohm: T


Cells = Sequence[CellState[Array]]


@cache
def fields_of(kind: type) -> tuple[str, ...]:
    """In order, those of the tally first."""
    return tuple(get_type_hints(kind))


def record(kind: type, precision: type) -> np.dtype:
    """Sized to an odd number of cache lines. Otherwise a half-filled block of a long string would
    crowd into half of the processor's cache."""
    names, field = fields_of(kind), np.dtype((precision, (LANES,)))
    lines = len(names) * field.itemsize // CACHE_LINE_BYTES | 1
    formats = [field] * len(names)
    return np.dtype({"names": names, "formats": formats, "itemsize": lines * CACHE_LINE_BYTES})


# For each tally of a cell, the number of the field from which it starts again, or -1 for 0.
RESTART_FIELDS = np.array(
    [
        fields_of(CellState).index(RESTARTS_FROM[name]) if name in RESTARTS_FROM else -1
        for name in fields_of(CellTally)
    ]
)
# A row of a trace, which follows lane 0.
TRACED = ("soc", "soc_estimate", "temperature_c", "voltage_v", "current_a", "balancing_a")
TRACE_ROW = np.dtype([(name, np.float64) for name in TRACED])


class Tables(NamedTuple):
    """A row of coefficients for each segment of the cell's curves."""

    ocv: Array
    entropic: Array
    resistance: Array
    ocv_bends: Array  # the other way round, from a voltage


class Parts(NamedTuple):
    """The balancer's ratings."""

    transfer_limit_a: float
    bleed_limit_a: float
    efficiency: float
    capacitor_ohm: float


class Port(NamedTuple):
    """What is connected to the pack's terminals."""

    demand_is_power: bool
    max_voltage_v: float  # of any cell
    max_pack_v: float
    cutoff_a: float  # a charger or a tester stops for good below this current; else 0
    float_v: float = 0.0  # where above 0, it replaces `max_pack_v` after the absorption
    absorption_s: float = 0.0


class Model(NamedTuple):
    """What all lanes share, for one kind of step."""

    step_s: float
    max_step_s: float  # the longest stride that the controllers can bear
    look_up_steps: int
    gathers: bool
    asks_twice: bool  # in any lane
    port: Port
    most_unserved_j: float  # if above 0, the load and the balancer stop for good after so much
    rated_ah: float
    heat_capacity_j_per_k: float
    entropic: bool
    conduction_w_per_k: float
    ageing: CycleLaw
    min_voltage_v: float
    min_soc: float
    max_soc: float
    max_temperature_c: float
    circuit: int  # the address of its compiled form
    parts: Parts
    stands_by: bool
    gain_error: float
    offset_a: float
    noise_a: float
    rest_s: float
    ocv_errors: bool
    knows_no_load: bool  # whether the BMS ignores its current sensor while the contactor is open
