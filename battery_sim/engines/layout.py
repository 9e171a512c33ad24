"""The engine's memory. A block steps up to LANES packs at once, one in each lane.

Each field holds a value for every lane, side by side: `cells[i].soc[j]` is the SOC of cell i in
lane j, and `view(cells[i], j).soc` is that of several lanes from j on, as a vector.
"""

from typing import NamedTuple

import numpy as np

from battery_sim.physics.ageing.throughput import CycleLaw

LANES = 16


def record(names: str, precision: type) -> np.dtype:
    return np.dtype([(name, precision, (LANES,)) for name in names.split()])


CELL = (
    # The cell as built and aged.
    "capacity_ah resistance_factor cooling_w_per_k ageing_rate leak_per_s coolant_c "
    "k_per_w a_per_soc soc_per_a counted_soc_per_a "
    # The table segments that the cell was in at the last look-up.
    "ocv_row ohm_row ocv_0 ocv_1 ohm_0 ohm_1 ohm_2 ohm_3 "
    # True state.
    "soc temperature_c rc_v damage voltage_v current_a "
    # The BMS's view.
    "voltage_error_v temperature_error_k capacity_estimate_ah resistance_estimate_ohm "
    "soc_estimate measured_v measured_c neighbour_soc neighbour_c transfer_a bleed_a "
    # Within a step.
    "asked_transfer_a asked_bleed_a source_v resistance_ohm drawn_a returned_a extra_heat_w "
    # Sums of |I|, I² and |I|·T that the ageing law has yet to see.
    "moved_a moved_aa moved_ac "
    # Totals since they were last cleared.
    "degree_seconds counted_as"
)

PACK = (
    # The BMS's view.
    "arm measured_a noise rested_s charged mean_soc min_soc max_soc mean_v min_v max_v mean_c "
    "mean_capacity_ah mean_resistance_ohm "
    # Within a step.
    "demand open_v ohm sag_v returned_w lowest_a highest_a string_a load_a load_w shortfall_w "
    "overruled miscount_a "
    # Totals since they were last cleared.
    "delivered_j unserved_j refused_j balancer_loss_j counted_as"
)

# Columns of a trace, which follows lane 0.
TRACED = ("soc", "soc_estimate", "temperature_c", "voltage_v", "current_a", "balancing_a")


class Model(NamedTuple):
    """What all lanes share, for one kind of step."""

    step_s: float
    look_up_steps: int
    demand_is_power: bool
    rated_ah: float
    rc_ratio: float
    rc_decay: float
    entropic: bool
    conduction_w_per_k: float
    ageing: CycleLaw
    min_voltage_v: float
    max_voltage_v: float
    min_soc: float
    max_soc: float
    max_temperature_c: float
    cutoff_a: float  # a charger stops for good below this current; 0 when there is no charger
    neighbour_links: bool
    transfer_limit_a: float
    bleed_limit_a: float
    efficiency: float
    gain_error: float
    offset_a: float
    noise_a: float
    rest_s: float
