"""The engine with long steps, called strides, for lives of many years.

The demand comes as stretches, in each of which it is constant. Every lane crosses a stretch in
strides of its own, each as long as the bounds below allow, and never shorter than the model's
step. The physics, the controllers and the circuits are those of the engine's ordinary steps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from battery_sim.engines import bms, currents, integration
from battery_sim.engines.controller_calls import Laws
from battery_sim.engines.jit.records import load, view, width
from battery_sim.engines.jit.vectors import anywhere
from battery_sim.engines.state import Cells, CellState, Model, PackState, Port, Tables
from battery_sim.long_steps.stride_balancer import run_balancer, tapered_share
from battery_sim.physics import heat
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline, kernel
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
# would make the proportional laws ring, and is taken only while it moves no more than a trickle.
STABLE_SOC, TRICKLE_SOC = 0.02, 5e-6
# Strides grow as a rest goes on, since temperatures settle and timers run out early in it.
FIRST_REST_S, REST_GROWTH, LONGEST_S = 1800.0, 3.0, 12 * 3600.0
# A ripple is spiky, so it moves the charge of a steady swing with this share of its variance.
MOVING_RIPPLE = 0.3


class Stretches(NamedTuple):
    """A row for each stretch. Those of two dimensions have a column for each lane. Yes is 1."""

    # As in long_steps/condensing.py.
    seconds: Array
    demand: Array
    seen: Array
    swing: Array
    seen_swing: Array
    ripple: Array
    resistance: Array
    warmth: Array
    arm: Array
    is_power: Array
    max_voltage_v: Array
    max_pack_v: Array
    cutoff_a: Array
    ambient_c: Array
    cooled: Array  # whether the coolant flows
    # Where a segment starts: only packs with a lower mean SOC take its demand. Elsewhere 0.
    below_soc: Array
    tallied: Array  # whether a piece of the day ends here


@kernel
def stride(
    blocks: Sequence[Cells],
    packs: Sequence[PackState[Array]],
    lanes: int,
    model: Model,
    tables: Tables,
    laws: Laws,
    stretches: Stretches,
    standby_w: Array,
    cell_tallies: Array,
    pack_tallies: Array,
) -> None:
    """Take one block through the stretches, and write out the tallies of each piece."""
    cells, pack, piece = blocks[0], packs[0], 0
    for n in range(len(stretches.seconds)):
        port = Port(
            stretches.is_power[n] > 0.0,
            stretches.max_voltage_v[n],
            stretches.max_pack_v[n],
            stretches.cutoff_a[n],
        )
        unfinished = _begin(cells, pack, lanes, stretches, n, standby_w)
        while unfinished:
            currents.look_up(cells, lanes, tables)
            bms.correct_after_rest(cells, pack, lanes, model, tables)
            for j in range(lanes):
                pack.demand[j] = stretches.seen[n, j]
            run_balancer(laws, cells, pack, lanes, model, port)
            for j in range(lanes):
                pack.demand[j] = stretches.demand[n, j]
            currents.solve(cells, pack, lanes, model, port, False)
            unfinished = _take_stride(cells, pack, lanes, model, port, tables)
        if stretches.tallied[n]:
            _write_tallies(cells, pack, cell_tallies[piece], pack_tallies[piece])
            piece += 1


@inline
def _begin(
    cells: Cells,
    pack: PackState[Array],
    lanes: int,
    stretches: Stretches,
    n: int,
    standby_w: Array,
) -> bool:
    """Set up stretch `n`. Returns whether it takes any time."""
    lasts = False
    for j in range(lanes):
        pack.left_s[j] = stretches.seconds[n, j]
        pack.swing[j], pack.seen_swing[j] = stretches.swing[n, j], stretches.seen_swing[n, j]
        pack.ripple[j], pack.warmth[j] = stretches.ripple[n, j], stretches.warmth[n, j]
        pack.arm[j] = stretches.arm[n, j] if pack.left_s[j] > 0.0 else -1.0
        pack.standby_w[j] = standby_w[int(stretches.arm[n, j])]
        lasts |= pack.left_s[j] > 0.0
    for j in range(0, lanes, width(pack)):
        change = load(stretches.resistance[n], j)
        if n:
            change /= load(stretches.resistance[n - 1], j)
        if anywhere(abs(change - 1.0) > 1e-6):
            for record in cells:
                view(record, j).resistance_factor *= change
    for j in range(0, lanes if stretches.below_soc[n] else 0, width(pack)):
        total_soc = 0.0 * view(pack, j).left_s
        for record in cells:
            total_soc += view(record, j).soc_estimate
        skips = where(total_soc < stretches.below_soc[n] * len(cells), 0.0, 1.0)
        view(pack, j).charged, flows = skips, (1.0 - skips) * stretches.cooled[n]
        for record in cells:
            cell = view(record, j)
            cell.coolant_c = stretches.ambient_c[n] + flows * cell.coolant_rise_k
    return lasts


@inline
def _take_stride(
    cells: Cells, packs: PackState[Array], lanes: int, model: Model, port: Port, tables: Tables
) -> bool:
    """Returns whether any lane has more of the stretch to go."""
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        # A charger that is about to stop must not run on for a whole stride.
        stops = (pack.shortfall_w < 0.0) & (abs(pack.load_a) < port.cutoff_a)
        longest_s, rise_v = _longest_s(cells, pack, j, model, port)
        pack.stride_s = min(where(stops, 1e-3, longest_s), pack.left_s)
        _average_over_stride(pack, model, port, rise_v)
        if anywhere(pack.shortfall_w < 0.0):
            lost = tapered_share(cells, pack, j, model, port, pack.stride_s)
            pack.string_a -= lost * pack.load_a
            pack.shortfall_w += lost * pack.load_w
            pack.load_a, pack.load_w = (1.0 - lost) * pack.load_a, (1.0 - lost) * pack.load_w
    if model.entropic or model.conduction_w_per_k:
        integration.optional_effects(cells, packs, lanes, model, tables.entropic)
    unfinished = False
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        stride_s = pack.stride_s
        integration.count_energy(pack, model, port, stride_s)
        bms.measure_mean_load(pack, model)
        bms.keep_time(pack, model, stride_s)
        for record in cells:
            _integrate(view(record, j), pack, model)
        pack.step_s = where(stride_s > 0.0, stride_s, pack.step_s)
        pack.left_s -= stride_s
        # A lane that has arrived waits for the others, with its controller switched off.
        pack.arm = where(pack.left_s > 0.0, pack.arm, -1.0)
        unfinished |= anywhere(pack.left_s > 0.0)
    return unfinished


@inline
def _average_over_stride(pack: PackState[Lanes], model: Model, port: Port, rise_v: Lanes) -> None:
    """From the current at the stride's start, under the mean demand, to the mean current."""
    in_full = (pack.shortfall_w == 0.0) & (pack.charged == 0.0)
    to_amperes = where(in_full, 1.0, 0.0)
    if port.demand_is_power:
        to_amperes /= max(pack.open_v - 2.0 * pack.ohm * pack.string_a, 0.5 * pack.open_v)
    pack.swing_a, pack.ripple_a = pack.swing * to_amperes, pack.ripple * to_amperes
    pack.warmth_k_per_ohm = pack.warmth * to_amperes * to_amperes / model.heat_capacity_j_per_k
    heat_w = pack.ohm * (pack.swing_a * pack.swing_a + pack.ripple_a * pack.ripple_a)
    if port.demand_is_power:
        # A power takes the current of the voltage halfway through the stride.
        halfway_v = 0.5 * rise_v * (pack.stride_s / model.step_s - 1.0)
        more_a = (heat_w - halfway_v * pack.load_a) * to_amperes
        pack.string_a, pack.load_a = pack.string_a + more_a, pack.load_a + more_a
    else:
        pack.load_w -= heat_w


@inline
def _integrate(cell: CellState[Lanes], pack: PackState[Lanes], model: Model) -> None:
    stride_s, before_c = pack.stride_s, cell.temperature_c
    k_per_j = stride_s / model.heat_capacity_j_per_k
    relaxation = k_per_j * cell.cooling_w_per_k
    settled = heat.settled_share(relaxation)
    cell.k_per_w = k_per_j / (1.0 + relaxation * settled)
    swing_a = pack.swing_a + cell.jitter_a
    swing_aa, ripple_aa = swing_a * swing_a, pack.ripple_a * pack.ripple_a
    integration.integrate(cell, pack, model, stride_s / model.step_s, swing_aa + ripple_aa)
    # A step takes the mean of its ends, but in a stride the temperature settles early.
    warming_k = cell.temperature_c - before_c
    cell.degree_seconds += (settled - 0.5) * warming_k * stride_s
    # A current that swings about a mean of nothing still moves charge.
    cell.moved_a = max(cell.moved_a, math.sqrt(swing_aa + MOVING_RIPPLE * ripple_aa))
    under_load_c = before_c + settled * warming_k + pack.warmth_k_per_ohm * cell.resistance_ohm
    cell.moved_ac = cell.moved_a * under_load_c
    integration.gather(cell, stride_s, 1)
    if model.ageing.datasheet_damage:
        integration.age(cell, model, stride_s)
    cell.moved_a = cell.moved_aa = cell.moved_ac = cell.jitter_a = 0.0


@inline
def _longest_s(
    cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port
) -> tuple[Lanes, Lanes]:
    """Also gives the rise of the pack's voltage in one ordinary step."""
    # The pace is the largest share of any bound that one ordinary step would use up.
    pace = balancing_a = pack_rise_v = fastest = 0.0 * pack.left_s
    for record in cells:
        cell = view(record, j)
        fall = (pack.string_a + cell.drawn_a) * cell.soc_per_a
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
        to_inverter = pack_rise_v / max(APPROACH * (port.max_pack_v - pack.open_v), 1e-9)
        pace = max(pace, min(to_inverter, fastest / LEAST_SOC))

    resting = abs(pack.load_a) < 1e-3 * model.rated_ah
    longest_s = where(resting, max(REST_GROWTH * pack.idle_s, FIRST_REST_S), LONGEST_S)
    stable_s = STABLE_SOC * 3600.0 * model.rated_ah / max(model.parts.transfer_limit_a, 1e-9)
    trickle_s = TRICKLE_SOC * 3600.0 * model.rated_ah / max(balancing_a, 1e-12)
    longest_s = min(min(longest_s, LONGEST_S), max(stable_s, trickle_s))
    if model.conduction_w_per_k:
        longest_s = min(longest_s, model.heat_capacity_j_per_k / (4.0 * model.conduction_w_per_k))
    return max(min(model.step_s / max(pace, 1e-12), longest_s), model.step_s), pack_rise_v


@inline
def _write_tallies(
    cells: Cells, pack: PackState[Array], cell_rows: Array, pack_rows: Array
) -> None:
    """Copy the tallies out, in the order of their fields, and clear them."""
    for i, cell in enumerate(cells):
        for j in range(pack_rows.shape[1]):
            out = cell_rows[:, j, i]
            out[0], out[1], out[2] = cell.soc[j], cell.damage[j], cell.degree_seconds[j]
            out[3], out[4], out[5] = cell.counted_as[j], cell.moved_as[j], cell.soc_seconds[j]
            out[6], out[7] = cell.lowest_soc[j], cell.highest_soc[j]
            out[8] = cell.lowest_estimate[j]
        for j in range(0, pack_rows.shape[1], width(pack)):
            lanes = view(cell, j)
            lanes.damage = lanes.degree_seconds = lanes.counted_as = 0.0
            lanes.moved_as = lanes.soc_seconds = 0.0
            lanes.lowest_soc = lanes.highest_soc = lanes.soc
            lanes.lowest_estimate = lanes.soc_estimate
    for j in range(pack_rows.shape[1]):
        out = pack_rows[:, j]
        out[0], out[1], out[2] = pack.delivered_j[j], pack.unserved_j[j], pack.refused_j[j]
        out[3], out[4], out[5] = pack.balancer_loss_j[j], pack.counted_as[j], pack.elapsed_s[j]
        out[6], out[7] = pack.discharged_j[j], pack.discharging_s[j]
        pack.delivered_j[j] = pack.unserved_j[j] = pack.refused_j[j] = 0.0
        pack.balancer_loss_j[j] = pack.counted_as[j] = pack.elapsed_s[j] = 0.0
        pack.discharged_j[j] = pack.discharging_s[j] = 0.0
