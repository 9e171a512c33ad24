"""Active balancing that aims the cells to run empty together, and to fill together."""

from controllers.readings import REST_C_RATE, CellReading, PackReading, Request
from controllers.shaping import beyond, where

# The count is not trusted to tell less charge, or less room, than this.
LEAST_SOC = 0.03
# Near empty there is no later chance, so a lead is closed this much faster.
HASTE = 3.0
# A BMS whose mean wear is below this has not learned any capacity, and goes by the rating.
LEAST_WEAR = 1e-5


def meet(
    cell: CellReading,
    pack: PackReading,
    gain: float = 1.25,
    slack_a: float = 0.3,
    empty_soc: float = 0.0,
    full_soc: float = 1.0,
    noise_soc: float = 0.004,
    noise_v: float = 0.004,
    low_v: float = 3.63,
    low_span_v: float = 0.52,
    v_per_lead: float = 0.25,
    top_v: float = 4.12,
    top_span_v: float = 0.006,
    top_ohm: float = 0.035,
    bleed_above_v: float = 0.075,
) -> Request:
    """Give each cell the share of the load that makes it reach the end with the others.

    A cell's lead is the share by which it has more charge left than the mean cell, or in a charge
    less room. The defaults suit a 5 Ah NMC cell. A scenario derives its own from cell and hardware.
    """
    load_a, rest_a = pack.current_a, REST_C_RATE * pack.mean_capacity_ah
    discharging, charging = load_a > rest_a, load_a < -rest_a
    drop_v, above_v = load_a * pack.mean_resistance_ohm, cell.voltage_v - pack.mean_voltage_v
    size = cell.capacity_ah / pack.mean_capacity_ah
    knows_sizes = abs(pack.mean_wear) > LEAST_WEAR

    # Towards empty the OCV falls as the logarithm of the charge left, so a voltage tells a lead.
    low = _ramp(low_v - pack.min_voltage_v - drop_v, low_span_v)
    seen_lead = beyond(above_v, noise_v * (1.0 - low)) / v_per_lead
    left_soc = pack.mean_soc - empty_soc
    counted_lead = ((cell.soc - empty_soc) * size - left_soc) / max(left_soc, LEAST_SOC)
    lead = counted_lead + where(knows_sizes, low, 1.0) * (seen_lead - counted_lead)
    # A small need can wait, since most discharges end long before the pack is empty.
    discharge_a = gain * (1.0 + HASTE * low) * beyond(lead * load_a, slack_a * (1.0 - low))

    room_soc = full_soc - pack.mean_soc
    ahead_soc = room_soc - (full_soc - cell.soc) * size
    lead = beyond(ahead_soc, where(knows_sizes, 0.0, noise_soc)) / max(room_soc, LEAST_SOC)
    charge_a = where(charging, gain * beyond(-lead * load_a, slack_a), 0.0)

    # At the top, the cells act as if joined in parallel. A stronger current would lift a low cell
    # to the voltage limit, and so stop the charger early.
    top = _ramp(pack.max_voltage_v + drop_v - top_v, top_span_v)
    level_a = beyond(above_v, where(charging, 0.0, noise_v)) / top_ohm
    transfer_a = where(discharging, discharge_a, charge_a + top * (level_a - charge_a))

    # The resistors help where the converters fall behind.
    high = cell.voltage_v - pack.min_voltage_v > bleed_above_v
    return transfer_a, where(high & (top > 0.5) & (load_a <= rest_a), pack.bleed_limit_a, 0.0)


def _ramp(value: float, span: float) -> float:
    """Rises from 0 to 1 as `value` goes from 0 to `span`."""
    return min(max(value / span, 0.0), 1.0)
