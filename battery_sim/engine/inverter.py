"""An inverter's absorption and float. Only a port that has a float voltage runs this."""

from battery_sim.engine.circuits.terminals import source_voltage_v
from battery_sim.engine.jit.records import view
from battery_sim.engine.state import Cells, Model, PackState, Port
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where

# Absorption starts afresh once the pack has given this share of its rating.
REBULK_SHARE = 0.2
# To reach float, an inverter holds the sun back, and lets the home draw the pack down. A log of
# net power hides that load, so it is taken to be this: 290 W on 14 kWh.
DRAIN_C_RATE = 0.02
# It stops within this share of the float voltage, so that charge and drain do not take turns.
FLOAT_BAND = 5e-4


@inline
def choose_stage(
    cells: Cells, pack: PackState[Lanes], j: int, model: Model, port: Port, demand: Lanes
) -> None:
    """Set the charge voltage, and any drain that takes the place of a surplus in `demand`."""
    string_v = 0.0 * demand
    for record in cells:
        string_v += source_voltage_v(view(record, j))
    floats = pack.absorbed_s >= port.absorption_s
    pack.float_drop_v = where(floats, port.max_pack_v - port.float_v, 0.0)
    drains = floats & (demand < 0.0) & (string_v > port.float_v * (1.0 + FLOAT_BAND))
    drain = DRAIN_C_RATE * model.rated_ah * (port.float_v if port.demand_is_power else 1.0)
    pack.drain = where(drains, drain, 0.0)


@inline
def keep_time(pack: PackState[Lanes], model: Model) -> None:
    """Absorption is the time in which a limit, of the string or of a cell, holds a charge back."""
    step_s, held, drains = pack.held_s, pack.shortfall_w < 0.0, pack.drain > 0.0
    given_as = max(pack.given_as + pack.load_a * step_s, 0.0)
    # A lane that waits for the others takes strides of no time, which must change nothing.
    pack.given_as = where((held | drains) & (step_s > 0.0), 0.0, given_as)
    rebulks = pack.given_as > REBULK_SHARE * 3600.0 * model.rated_ah
    pack.absorbed_s = where(rebulks, 0.0, pack.absorbed_s + where(held, step_s, 0.0))
    # The sun would have served that load, so the pack gets no credit for it.
    pack.discharged_j -= where(drains, max(pack.load_w, 0.0) * step_s, 0.0)
