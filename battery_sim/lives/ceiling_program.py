"""The linear program behind the ceiling: the best plan for one pack's capacity test.

The plan chooses how full each cell starts, how much charge each converter moves, and what the
converters do in the last instant, when their currents decide at which SOC a cell is cut off. It
maximises the energy that leaves the cells, less the balancer's losses. Where the engine is not
linear, the program takes the kinder side, so that it stays a bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from battery_sim.scenario.settings import Balancer
from battery_sim.support.arrays import Array, Ints


class Flows(NamedTuple):
    """The ways in which a circuit can move charge. The last axis has a column for each."""

    drawn: Array  # (cell, flow): what one ampere of the flow takes out of each cell
    shared: Array  # what it gives to the point at which all flows meet, where they sum to zero
    converters: Array  # (converter, flow): 1 where the flow counts against that one's rating
    limit_a: float
    most_relief_a: float  # the most by which one cell's current can differ from the load
    most_loss_a: float  # of all converters together


class Discharge(NamedTuple):
    """One pack's charges and voltages from the reference test, as input to the linear program."""

    given_ah: Array  # by each cell
    # What each cell has left, in slices of falling voltage under the load: (cell, slice).
    left_ah: Array
    left_v: Array
    # What it can give before its cut-off, and how much more for each ampere that it is spared.
    usable_ah: Array
    usable_ah_per_a: Array
    drop_v: Array  # in its resistance, at half charge
    # A charger stops before the cells are full. Afterwards converters can shift what they lack.
    lacking_ah: Array
    least_lacking_ah: Array
    full_v: Array
    # The whole discharge, in slices from its end back to its start, with a mean cell's voltage.
    slice_h: Array
    slice_v: Array


def flows_of(balancer: Balancer, cells: int) -> Flows:
    """As in engine/circuits, but with all cells at one voltage."""
    limit_a, efficiency = balancer.transfer_limit_a, balancer.efficiency
    each, ones = np.eye(cells), np.ones(cells)
    if balancer.topology == "neighbour":
        left, right, links = each[:, :-1], each[:, 1:], np.eye(cells - 1)
        drawn = np.hstack([left - efficiency * right, right - efficiency * left])
        loss_a = (cells - 1) * limit_a * (1.0 - efficiency)
        shared, converters = np.zeros(drawn.shape[1]), np.hstack([links, links])
        return Flows(drawn, shared, converters, limit_a, min(cells - 1, 2) * limit_a, loss_a)
    if balancer.topology == "one-pair":
        shared = np.concatenate([efficiency * ones, -ones])
        converters = np.concatenate([ones, np.zeros(cells)])[None]
        loss_a = limit_a * (1.0 - efficiency)
        return Flows(np.hstack([each, -each]), shared, converters, limit_a, limit_a, loss_a)
    # Out of each cell, into each cell, and then into and out of the whole string.
    string = ones[:, None] / cells
    drawn = np.hstack([each, -each, -string, string])
    shared = np.concatenate([efficiency * ones, -ones / efficiency, [-1.0, 1.0]])
    converters = np.hstack([each, each, np.zeros((cells, 2))])
    loss_a = cells * limit_a * (1.0 / efficiency - 1.0)
    relief_a = limit_a * (1.0 + efficiency * (cells - 2) / cells)
    return Flows(drawn, shared, converters, limit_a, relief_a, loss_a)


def most_added_wh(pack: Discharge, flows: Flows, load_a: float, standby_w: float) -> float:
    """The most by which a plan's energy exceeds that of the reference test. It may be negative."""
    cells, program = len(pack.given_ah), _Program()
    # A cell that gives more than the load takes also loses more in its resistance.
    moved_ah = program.variables(-pack.drop_v @ flows.drawn)
    last_a = program.variables(np.zeros(len(flows.shared)))
    hours = program.variables([-standby_w])
    more_ah = program.variables(pack.left_v, most=pack.left_ah)
    lacking_ah = program.variables(-pack.full_v, least=pack.least_lacking_ah)
    # A lost ampere-hour costs least at the end, but only so much can be lost in each slice.
    lost_ah = program.variables(-pack.slice_v, most=flows.most_loss_a * pack.slice_h)

    # Each cell gives what the load, the standby draw and its converters take.
    through_a = load_a + standby_w / pack.full_v.sum()
    rows = program.constraints(pack.given_ah, pack.given_ah)
    program.add(rows, hours, through_a)
    program.add(rows[:, None], moved_ah, flows.drawn)
    program.add(rows, lacking_ah, 1.0)
    program.add(rows[:, None], more_ah, -1.0)

    # No cell goes past its cut-off.
    rows = program.constraints(np.full(cells, -np.inf), pack.usable_ah)
    program.add(rows[:, None], more_ah, 1.0)
    program.add(rows[:, None], last_a, pack.usable_ah_per_a[:, None] * flows.drawn)

    # No converter exceeds its rating.
    unbounded = np.full(len(flows.converters), -np.inf)
    rows = program.constraints(unbounded, 0.0)
    program.add(rows[:, None], moved_ah, flows.converters)
    program.add(rows, hours, -flows.limit_a)
    program.add(program.constraints(unbounded, flows.limit_a)[:, None], last_a, flows.converters)

    # Charge is conserved, but for the losses.
    program.add(program.constraints(0.0, 0.0), moved_ah, flows.shared)
    program.add(program.constraints(0.0, 0.0), last_a, flows.shared)
    row = program.constraints(0.0, 0.0)
    program.add(row, moved_ah, flows.drawn.sum(0))
    program.add(row, lost_ah, -1.0)

    program.add(program.constraints(pack.lacking_ah.sum(), np.inf), lacking_ah, 1.0)
    return program.maximum()


class _Program:
    """A sparse linear program. Variables and constraints go by arrays of their numbers."""

    def __init__(self) -> None:
        self._columns = np.empty((3, 0))  # gain, least, most
        self._rows = np.empty((2, 0))  # least, most
        self._entries: list[Array] = []  # row, column, factor

    def variables(self, gain: ArrayLike, least: ArrayLike = 0.0, most: ArrayLike = np.inf) -> Ints:
        first = self._columns.shape[1]
        self._columns = np.hstack([self._columns, _side_by_side(gain, least, most)])
        return np.arange(first, self._columns.shape[1]).reshape(np.shape(gain))

    def constraints(self, least: ArrayLike, most: ArrayLike) -> Ints:
        first = self._rows.shape[1]
        self._rows = np.hstack([self._rows, _side_by_side(least, most)])
        return np.arange(first, self._rows.shape[1])

    def add(self, constraints: Ints, variables: Ints, factors: ArrayLike) -> None:
        """Add variables, times factors, to the sums that are constrained. The three broadcast."""
        entries = _side_by_side(constraints, variables, factors)
        self._entries.append(entries[:, entries[2] != 0.0])

    def maximum(self) -> float:
        import highspy

        entries, count = np.hstack(self._entries), self._rows.shape[1]
        rows, columns, factors = entries[:, np.argsort(entries[0], kind="stable")]
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        gain, least, most = self._columns
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "off")  # It takes longer than it saves.
        solver.addVars(len(gain), least, most)
        solver.changeColsCost(len(gain), np.arange(len(gain), dtype=np.int32), -gain)
        solver.addRows(count, *self._rows, len(factors), starts, columns.astype(np.int32), factors)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS did not find the ceiling: {solver.getModelStatus()}")
        return -float(solver.getObjectiveValue())


def _side_by_side(*parts: ArrayLike) -> Array:
    """Broadcast and flattened, with a row for each part."""
    return np.array([part.ravel() for part in np.broadcast_arrays(*parts)], float)
