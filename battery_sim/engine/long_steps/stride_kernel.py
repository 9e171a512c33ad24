"""The engine with long steps, called strides, for lives of many years.

The demand comes as stretches, in each of which it is constant. Every lane crosses a stretch in
strides of its own, each as long as the bounds below allow, and never shorter than the model's
step. The physics, the controllers and the circuits are those of the engine's ordinary steps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from battery_sim.engine import bms, currents, integration, inverter
from battery_sim.engine.controller_calls import ControllerTable
from battery_sim.engine.jit.records import load, view, width
from battery_sim.engine.jit.vectors import anywhere
from battery_sim.engine.long_steps.stride_balancer import run_balancer, tapered_share
from battery_sim.engine.long_steps.stride_bounds import longest_stride_s
from battery_sim.engine.state import Cells, CellState, Model, PackState, Port, Tables
from battery_sim.physics import heat
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import inline, kernel
from battery_sim.support.lanes import Lanes, where

# A ripple is spiky, so it moves the charge of a steady amplitude with this share of its variance.
MOVING_RIPPLE = 0.3


class Stretches(NamedTuple):
    """A row for each stretch. Those of two dimensions have a column for each lane. Yes is 1."""

    # As in `Condensed`.
    seconds: Array
    demand: Array
    seen: Array
    amplitude: Array
    seen_amplitude: Array
    ripple: Array
    resistance: Array
    excess_heat: Array
    arm: Array
    is_power: Array
    max_voltage_v: Array
    max_pack_v: Array
    cutoff_a: Array
    float_v: Array
    absorption_s: Array
    ambient_c: Array
    cooled: Array  # whether the coolant flows
    # Where a segment starts: only packs with a lower mean SOC take its demand. Elsewhere 0.
    below_soc: Array
    tallied: Array  # whether a piece of the day ends here


class TallyMemory(NamedTuple):
    """Where tallies are read and written. The pack's own count as those of a single cell."""

    live: Array  # (cell, field, lane)
    out: Array  # (piece, field, pack, cell)
    restarts: Ints  # as RESTART_FIELDS


@kernel
def stride(
    blocks: Sequence[Cells],
    packs: Sequence[PackState[Array]],
    lanes: int,
    model: Model,
    tables: Tables,
    controllers: ControllerTable,
    effects: Ints,
    stretches: Stretches,
    standby_w: Array,
    cell_tallies: TallyMemory,
    pack_tallies: TallyMemory,
) -> None:
    """Take one block through the stretches, and write out the tallies of each piece."""
    cells, pack, piece = blocks[0], packs[0], 0
    for n in range(len(stretches.seconds)):
        port = Port(
            stretches.is_power[n] > 0.0,
            stretches.max_voltage_v[n],
            stretches.max_pack_v[n],
            stretches.cutoff_a[n],
            stretches.float_v[n],
            stretches.absorption_s[n],
        )
        unfinished = _begin(cells, pack, lanes, stretches, n, standby_w)
        while unfinished:
            currents.look_up(cells, lanes, model, tables)
            bms.correct_after_rest(cells, pack, lanes, model, tables, effects)
            for j in range(0, lanes if port.float_v else 0, width(pack)):
                demand = load(stretches.demand[n], j)
                inverter.choose_stage(cells, view(pack, j), j, model, port, demand)
            for j in range(lanes):
                pack.demand[j] = pack.drain[j] or stretches.seen[n, j]
            run_balancer(controllers, cells, pack, lanes, model, port)
            for j in range(lanes):
                pack.demand[j] = pack.drain[j] or stretches.demand[n, j]
            currents.solve(cells, pack, lanes, model, port, False)
            unfinished = _take_stride(cells, pack, lanes, model, port, tables, effects)
        if stretches.tallied[n]:
            _write_tallies(cell_tallies, piece)
            _write_tallies(pack_tallies, piece)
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
        pack.amplitude[j], pack.seen_amplitude[j] = (
            stretches.amplitude[n, j],
            stretches.seen_amplitude[n, j],
        )
        pack.ripple[j], pack.excess_heat[j] = stretches.ripple[n, j], stretches.excess_heat[n, j]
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
    cells: Cells,
    packs: PackState[Array],
    lanes: int,
    model: Model,
    port: Port,
    tables: Tables,
    effects: Ints,
) -> bool:
    """Returns whether any lane has more of the stretch to go."""
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        # A charger that is about to stop must not run on for a whole stride.
        stops = (pack.shortfall_w < 0.0) & (abs(pack.load_a) < port.cutoff_a)
        longest_s, rise_v = longest_stride_s(cells, pack, j, model, port)
        pack.held_s = min(where(stops, 1e-3, longest_s), pack.left_s)
        _average_over_stride(pack, model, port, rise_v)
        if anywhere(pack.shortfall_w < 0.0):
            lost = tapered_share(cells, pack, j, model, port, pack.held_s)
            pack.string_a -= lost * pack.load_a
            pack.shortfall_w += lost * pack.load_w
            pack.load_a, pack.load_w = (1.0 - lost) * pack.load_a, (1.0 - lost) * pack.load_w
    integration.optional_effects(cells, packs, lanes, model, tables.entropic, effects)
    unfinished = False
    for j in range(0, lanes, width(packs)):
        pack = view(packs, j)
        stride_s = pack.held_s
        integration.count_energy(pack, model, port, stride_s)
        if port.float_v:
            inverter.keep_time(pack, model)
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
    pack.amplitude_a, pack.ripple_a = pack.amplitude * to_amperes, pack.ripple * to_amperes
    pack.excess_k_per_ohm = pack.excess_heat * to_amperes * to_amperes / model.heat_capacity_j_per_k
    heat_w = pack.ohm * (pack.amplitude_a * pack.amplitude_a + pack.ripple_a * pack.ripple_a)
    if port.demand_is_power:
        # A power takes the current of the voltage halfway through the stride.
        halfway_v = 0.5 * rise_v * (pack.held_s / model.step_s - 1.0)
        more_a = (heat_w - halfway_v * pack.load_a) * to_amperes
        pack.string_a, pack.load_a = pack.string_a + more_a, pack.load_a + more_a
    else:
        pack.load_w -= heat_w


@inline
def _integrate(cell: CellState[Lanes], pack: PackState[Lanes], model: Model) -> None:
    stride_s, before_c = pack.held_s, cell.temperature_c
    k_per_j = stride_s / model.heat_capacity_j_per_k
    relaxation = k_per_j * cell.cooling_w_per_k
    settled = heat.settled_share(relaxation)
    cell.k_per_w = k_per_j * heat.mean_decay(relaxation)
    amplitude_a = pack.amplitude_a + cell.jitter_a
    amplitude_aa, ripple_aa = amplitude_a * amplitude_a, pack.ripple_a * pack.ripple_a
    integration.integrate(cell, pack, model, stride_s / model.step_s, amplitude_aa + ripple_aa)
    # A step takes the mean of its ends, but in a stride the temperature settles early.
    warming_k = cell.temperature_c - before_c
    cell.degree_seconds += (settled - 0.5) * warming_k * stride_s
    # A current that alternates about a mean of nothing still moves charge.
    cell.moved_a = max(cell.moved_a, math.sqrt(amplitude_aa + MOVING_RIPPLE * ripple_aa))
    under_load_c = before_c + settled * warming_k + pack.excess_k_per_ohm * cell.resistance_ohm
    cell.moved_ac = cell.moved_a * under_load_c
    integration.gather(cell, pack, stride_s, 1)
    if model.ageing.datasheet_damage:
        integration.age(cell, model, stride_s)
    cell.moved_a = cell.moved_aa = cell.moved_ac = cell.jitter_a = 0.0


@inline
def _write_tallies(memory: TallyMemory, piece: int) -> None:
    """Copy the tallies out, and start them again."""
    numbers, out = memory.live, memory.out[piece]
    for i in range(len(numbers)):
        for field in range(len(out)):
            source = memory.restarts[field]
            for j in range(out.shape[1]):
                out[field, j, i] = numbers[i, field, j]
                numbers[i, field, j] = numbers[i, source, j] if source >= 0 else 0.0
