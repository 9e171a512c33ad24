"""The ceiling: the most energy that any controller could get from a pack in the capacity test.

Such a controller knows every cell, and has prepared the pack before the test. It is held only by
the balancer's circuit, ratings, losses and standby draw. The engine runs a reference test from
full cells with no balancer, and a linear program finds the most that a balancer adds to that.
"""

import math
from typing import NamedTuple

import numpy as np

from battery_sim.engine.batch import Batch
from battery_sim.engine.state import LANES, Model
from battery_sim.lives import capacity_test
from battery_sim.lives.capacity_test import START_SOC, TEST_C
from battery_sim.lives.ceiling_program import Discharge, Flows, flows_of, most_added_wh
from battery_sim.lives.degradation import Degradation
from battery_sim.lives.fleets import Fleet
from battery_sim.physics.cell import OCV_GRID, RESISTANCE_GRID
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import Packs, draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array

# The edges of the slices of a discharge, from its end. They crowd where the voltage falls fastest.
SLICE_EDGES = np.linspace(0.0, 1.0, 9) ** 2
# How often the reference test stops to read the cells' temperatures.
READINGS = 40


class _Reference(NamedTuple):
    """The end of a test with no balancer, in which every cell began full."""

    energy_wh: Array
    soc: Array
    temperature_c: Array  # the highest on the way
    charge_h: float  # how long a test's charge takes, with its time at the top


def fleet_ceiling_wh(scenario: Scenario, fleet: Fleet, law: NamedLaw | None = None) -> Array | None:
    """The ceiling of each `fleet.tested_wh`. Give the law, if it is not the scenario's own."""
    saved = fleet.state.packs
    packs = draw_packs(scenario.settings, range(len(saved)))
    ageing = (law or scenario.law).on(packs, scenario.settings.ageing)
    new_ah = scenario.cell.capacity_ah * packs.capacity_factor
    return ceiling_wh(scenario, packs, *Degradation(ageing, new_ah, saved).health())


def ceiling_wh(scenario: Scenario, packs: Packs, loss: Array, growth: Array) -> Array | None:
    """For each pack, given its cells' loss of capacity and growth of resistance.

    Switched capacitors have no ceiling, since no controller can steer them.
    """
    balancer, width = scenario.settings.balancer, len(packs.soc)
    if balancer.topology == "capacitor":
        return None
    batch = Batch(scenario, packs, [scenario.controller("none")], width)
    batch.start(np.ones_like(packs.soc), np.array([TEST_C]), np.zeros(1, np.uint64))
    batch.set_health(loss, growth)
    load_a = capacity_test.discharge_c_rate(scenario) * scenario.cell.capacity_ah
    reference = _reference_test(batch, load_a)

    # A controller that only bleeds does not pay for the converters' standby.
    choices = [(flows_of(balancer, scenario.series), balancer.standby_w)]
    if balancer.standby_w:
        bleeding = balancer.model_copy(update={"topology": "bleed"})
        choices.append((flows_of(bleeding, scenario.series), 0.0))
    added_wh = []
    for row in range(width):
        cells = _Cells(batch, reference, row)
        added_wh.append(
            max(
                most_added_wh(cells.discharge(flows, load_a), flows, load_a, standby_w)
                for flows, standby_w in choices
            )
        )
    return np.maximum(reference.energy_wh + added_wh, 0.0)


def _full_soc(scenario: Scenario) -> float:
    cell = scenario.cell
    at_limit = np.interp(cell.voltage_limits_v[1], cell.ocv_v, cell.ocv_soc)
    return min(float(at_limit), scenario.settings.limits.max_soc)


def _reference_test(batch: Batch, load_a: float) -> _Reference:
    """The engine supplies all that temperatures, RC pairs and hysteresis do to a test."""
    scenario, cells = batch.scenario, batch.cells
    full_soc, mean_ah = _full_soc(scenario), cells.capacity_ah.mean(1, keepdims=True)
    # The charge is only there to leave the cells as warm as in a test.
    cells.soc = np.clip(full_soc - (full_soc - START_SOC) * mean_ah / cells.capacity_ah, 0.0, 1.0)
    charge_a, charge_s, model = capacity_test.full_charge(batch)
    _hold(batch, charge_a, charge_s, model)

    cells.soc, warmest_c = np.array(full_soc), cells.temperature_c
    batch.pack.charged = batch.pack.delivered_j = np.array(0.0)
    step_s = capacity_test.SOC_PER_STEP * 3600.0 * scenario.cell.capacity_ah / load_a
    port = model.port._replace(cutoff_a=0.999 * load_a)
    model = batch.model_like(model, min(step_s, model.step_s), port)
    for _ in range(READINGS):
        _hold(batch, load_a, 3600.0 * float(mean_ah.max()) / load_a / READINGS, model)
        warmest_c = np.maximum(warmest_c, cells.temperature_c)
    return _Reference(batch.pack.delivered_j / 3600.0, cells.soc, warmest_c, charge_s / 3600.0)


def _hold(batch: Batch, current_a: float, seconds: float, model: Model) -> None:
    shape = math.ceil(batch.width / LANES), math.ceil(seconds / model.step_s), 1
    batch.advance(model, np.full(shape, current_a), 0)


class _Cells:
    """The curves of one pack's cells, with a row for each cell and a column for each OCV_GRID."""

    def __init__(self, batch: Batch, reference: _Reference, row: int) -> None:
        self._scenario, cell = batch.scenario, batch.scenario.cell
        self._capacity_ah, self._soc = batch.cells.capacity_ah[row], reference.soc[row]
        self._charge_h, self._ocv_v = reference.charge_h, batch.ocv_v
        self._half_gap_v = np.interp(OCV_GRID, cell.ocv_soc, cell.half_gap_v)
        factor = batch.cells.resistance_factor[row] * (1.0 + cell.rc_ratio)
        ohm = cell.resistance_grid_ohm(reference.temperature_c[row], RESISTANCE_GRID)
        self._ohm = factor[:, None] * [np.interp(OCV_GRID, RESISTANCE_GRID, own) for own in ohm]

    def discharge(self, flows: Flows, load_a: float) -> Discharge:
        capacity_ah, full_soc = self._capacity_ah, _full_soc(self._scenario)
        loaded_v = self._ocv_v - self._half_gap_v - load_a * self._ohm
        # The cut-off SOC curves upwards with the current, so its tangent lies below it.
        spared_a = 0.05 * load_a
        cut_off_soc = self._cut_off_soc(load_a)
        soc_per_a = (cut_off_soc - self._cut_off_soc(load_a - spared_a)) / spared_a
        lowest_soc = np.minimum(self._cut_off_soc(load_a - flows.most_relief_a), self._soc)
        edges = lowest_soc[:, None] + np.outer(self._soc - lowest_soc, SLICE_EDGES)
        whole = lowest_soc.mean() + (full_soc - lowest_soc.mean()) * SLICE_EDGES
        slice_h = np.diff(whole) * capacity_ah.mean() / load_a
        slice_h[-1] *= 2.0  # The first slice of a discharge takes whatever is left.

        life, balancer = self._scenario.settings.life, self._scenario.settings.balancer
        # A balancer that burns charge keeps the charger on until the cells take less.
        burned_a = balancer.bleed_a + flows.most_loss_a / len(capacity_ah)
        last_a = life.cutoff_c_rate * self._scenario.cell.capacity_ah - burned_a
        lacking_ah = capacity_ah * np.maximum(full_soc - self._charged_soc(last_a), 0.0)
        return Discharge(
            given_ah=capacity_ah * (full_soc - self._soc),
            left_ah=capacity_ah[:, None] * np.diff(edges),
            left_v=_at(_middles(edges), loaded_v),
            usable_ah=capacity_ah * np.maximum(self._soc - cut_off_soc, 0.0),
            usable_ah_per_a=capacity_ah * soc_per_a,
            drop_v=load_a * self._ohm[:, len(OCV_GRID) // 2],
            lacking_ah=lacking_ah,
            least_lacking_ah=np.maximum(lacking_ah - flows.most_relief_a * self._charge_h, 0.0),
            full_v=_at(np.full(len(capacity_ah), full_soc), loaded_v + 2.0 * self._half_gap_v),
            slice_h=slice_h,
            slice_v=np.interp(_middles(whole), OCV_GRID, loaded_v.mean(0)),
        )

    def _cut_off_soc(self, current_a: float) -> Array:
        """Where each cell's discharge ends, if this is its last current."""
        volts = self._ocv_v - self._half_gap_v - max(current_a, 0.0) * self._ohm
        soc = _soc_at(self._scenario.cell.voltage_limits_v[0], volts)
        return np.maximum(soc, self._scenario.settings.limits.min_soc)

    def _charged_soc(self, current_a: float) -> Array:
        """Where each cell's charge ends, if this is its last current."""
        volts = self._ocv_v + self._half_gap_v + max(current_a, 0.0) * self._ohm
        return _soc_at(self._scenario.cell.voltage_limits_v[1], volts)


def _middles(edges: Array) -> Array:
    return 0.5 * (edges[..., :-1] + edges[..., 1:])


def _at(soc: Array, curves: Array) -> Array:
    """Each cell's curve at its own SOCs."""
    return np.array([np.interp(own, OCV_GRID, c) for own, c in zip(soc, curves, strict=True)])


def _soc_at(voltage_v: float, curves_v: Array) -> Array:
    rising_v = np.maximum.accumulate(curves_v, axis=1)
    return np.array([np.interp(voltage_v, curve_v, OCV_GRID) for curve_v in rising_v])
