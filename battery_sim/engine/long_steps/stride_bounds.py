"""How long one stride may be. docs/reference/long-steps.md gives the reason for each bound."""

from battery_sim.engine.circuits.terminals import cell_current_a
from battery_sim.engine.currents import below_inverter_v
from battery_sim.engine.jit.records import view
from battery_sim.engine.state import Cells, Model, PackState, Port
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where

# What one stride may change in any cell.
MOST_SOC = 0.03
MOST_BALANCED_SOC = 0.001
MOST_BALANCED_V = 0.003
MOST_V_WHILE_BLED = 0.01  # so that a rule's voltage threshold is not passed unseen
# A charge nears its limit by this share of the way at a time, or by the least step in SOC.
APPROACH, LEAST_SOC = 0.35, 0.0002
# A limit may be passed by this much. Otherwise a full cell's leak would be made up step by step.
OVERSHOOT_SOC = 5e-5
# While the balancer works, it could move this much in a stride at full current. A longer stride
# would make proportional controllers ring, and is taken only while it moves a mere trickle.
STABLE_SOC, TRICKLE_SOC = 0.02, 5e-6
# Strides grow as a rest goes on, since temperatures settle and timers run out early in it.
FIRST_REST_S, REST_GROWTH, LONGEST_S = 1800.0, 3.0, 12 * 3600.0
STILL_C_RATE = 1e-3  # a larger load, though it may count as a rest, is bounded as a load is


@inline
def longest_stride_s(
    cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port
) -> tuple[Lanes, Lanes]:
    """Also gives the rise of the pack's voltage in one ordinary step."""
    # The pace is the largest share of any bound that one ordinary step would use up.
    pace = balancing_a = pack_rise_v = fastest = 0.0 * pack.left_s
    for record in cells:
        cell = view(record, j)
        fall = cell_current_a(cell, pack) * cell.soc_per_a
        slope_v = max(cell.ocv_1, 1e-6)
        margin_v = port.max_voltage_v - cell.source_v
        to_cutoff_v = margin_v - port.cutoff_a * cell.resistance_ohm
        to_voltage = max(min(APPROACH * margin_v, to_cutoff_v) / slope_v, LEAST_SOC)
        to_full = model.max_soc - cell.soc
        up = min(min(to_voltage, max(APPROACH * to_full, LEAST_SOC)), to_full)
        down = min(cell.soc - model.min_soc, (cell.source_v - model.min_voltage_v) / slope_v)
        room = min(max(where(fall > 0.0, down, up), OVERSHOOT_SOC), MOST_SOC)
        room = min(room, where(cell.bleed_a > 0.0, MOST_V_WHILE_BLED / slope_v, MOST_SOC))
        moved_a = abs(cell.transfer_a) + cell.bleed_a
        per_soc = max(slope_v / MOST_BALANCED_V, 1.0 / MOST_BALANCED_SOC)
        pace = max(pace, max(abs(fall) / room, moved_a * cell.soc_per_a * per_soc))
        balancing_a = max(balancing_a, abs(cell.transfer_a))
        pack_rise_v, fastest = pack_rise_v - fall * slope_v, max(fastest, -fall)
    if port.max_pack_v:
        to_inverter = pack_rise_v / max(APPROACH * below_inverter_v(pack, port), 1e-9)
        pace = max(pace, min(to_inverter, fastest / LEAST_SOC))

    resting = abs(pack.load_a) < STILL_C_RATE * model.rated_ah
    longest_s = where(resting, max(REST_GROWTH * pack.idle_s, FIRST_REST_S), LONGEST_S)
    stable_s = STABLE_SOC * 3600.0 * model.rated_ah / max(model.parts.transfer_limit_a, 1e-9)
    trickle_s = TRICKLE_SOC * 3600.0 * model.rated_ah / max(balancing_a, 1e-12)
    longest_s = min(min(longest_s, min(model.max_step_s, LONGEST_S)), max(stable_s, trickle_s))
    if port.float_v:
        # Neither the absorption nor the drain after it may run past its end.
        absorbs = (pack.shortfall_w < 0.0) & (pack.absorbed_s < port.absorption_s)
        longest_s = min(longest_s, where(absorbs, port.absorption_s - pack.absorbed_s, LONGEST_S))
        to_float = -pack_rise_v / max(pack.open_v - port.float_v, 1e-9)
        pace = max(pace, where(pack.drain > 0.0, to_float, 0.0))
    if model.conduction_w_per_k:
        longest_s = min(longest_s, model.heat_capacity_j_per_k / (4.0 * model.conduction_w_per_k))
    return max(min(model.step_s / max(pace, 1e-12), longest_s), model.step_s), pack_rise_v
