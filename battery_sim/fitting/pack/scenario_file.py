"""A fitted pack as a scenario, with comments that tell what was fitted from what is assumed."""

import json
import textwrap
from typing import NamedTuple

import numpy as np

from battery_sim.fitting.pack.chemistry import LFP
from battery_sim.fitting.pack.duty import CHARGE_C_RATE, EPISODE_S, DailyUse, Duty, soc_after_charge
from battery_sim.fitting.pack.fit import Estimate, FittedPack
from battery_sim.support.arrays import Array

DUTY_FILE = "fit-pack-duty.csv"
# A log shows only how the cells' self-discharge differs, so the slowest cell is given this.
SLOWEST_LEAK_PER_MONTH = 0.01
LARGE_LFP_AH = 20.0
BLEED_A = 0.1
# A used pack will hardly serve for longer.
COMMUTE_YEARS, REPLAY_YEARS = 10, 15
LEAST_MEAN_SOC = 0.2


class Past(NamedTuple):
    """How far the pack has faded, from what the user says of its age and rating."""

    years: float
    health: float  # the mean cell's capacity, over its rating


def _ageing_law(pack: FittedPack) -> str:
    if pack.chemistry is not LFP:
        return "lg-m50"
    return "lfp-250ah" if pack.cell.capacity_ah > LARGE_LFP_AH else "sony-lfp"


def _converter_a(pack: FittedPack) -> float:
    """C/50, within the range of balancers on sale."""
    return float(np.clip(round(pack.cell.capacity_ah / 50, 1), 0.2, 5.0))


def daily_kwh(pack: FittedPack, daily_ah: float) -> float:
    """A day's charge as energy, at the string's mean logged voltage."""
    return daily_ah * float(pack.samples.voltage_v.sum(1).mean()) / 1000


def to_review(pack: FittedPack, duty: Duty, past: Past | None) -> dict[str, str]:
    """What the scenario assumes, by the section that holds it."""
    pace = f"as for {pack.chemistry.name} cells that are new"
    if past:
        pace = f"scaled to {100 * past.health:.0f} % after {past.years:g} years of this duty"
    return {
        "life": f"the duty is {duty.description}",
        "balancer": f"converters of {_converter_a(pack):g} A and bleed resistors of {BLEED_A:g} A",
        "ageing": f"the law {_ageing_law(pack)}, {pace}",
    }


def scenario_text(pack: FittedPack, duty: Duty, use: DailyUse | None, past: Past | None) -> str:
    """The content of scenario.toml."""
    review, cell, observed, loss = to_review(pack, duty, past), pack.cell, "", ""
    if past:
        cell = cell.model_copy(update={"capacity_ah": round(cell.capacity_ah / past.health, 6)})
        observed = f"observed_years = {past.years:g}\nobserved_capacity = {past.health}\n"
        loss = f"\ncapacity_loss = {1.0 - past.health:.4f}  # of the rating in [cell]"
    ambient_c = "ambient_c = 25.0  # ASSUMED: the logs have no temperature"
    if (samples := pack.samples).reference_c is not None:
        start_c = samples.reference_c + samples.above_mean_k[samples.first_rows].mean()
        ambient_c = f"ambient_c = {start_c:.1f}  # the cells' temperature when the logs begin"
    years = COMMUTE_YEARS if duty.episodes_a_day else REPLAY_YEARS
    drawn = f"It draws {daily_kwh(pack, duty.daily_ah):.3g} kWh a day"
    if use:
        drawn += f", and the logs show about {daily_kwh(pack, use.drawn_ah):.3g}"
    return f"""\
# Written by `battery-sim fit-pack`. [pack] and [cell] come from the logs.
# No log shows the parts marked ASSUMED. Review them: the verdict depends on them.
format_version = 1
name = "fitted pack"

{_comment(f"ASSUMED: {review['life']}. {drawn}.")}
[life]
{_day_keys(duty)}
end_relative_to = "start"
end_usable = 0.8  # of what a capacity test gives now
max_years = {years}  # ASSUMED: the longest that the pack will serve from now

[demand]
episode = "cycle"
sources = [{{ file = "{DUTY_FILE}", discharge = "positive" }}]
episode_s = {EPISODE_S:g}
step_s = {duty.step_s:g}

{_comment(f"ASSUMED: {review['balancer']}.")}
[balancer]
topology = "cell-to-pack"  # or "bleed", for resistors alone
converter_a = {_converter_a(pack)}
bleed_a = {BLEED_A}

{_comment(f"ASSUMED: {review['ageing']}.")}
[ageing]
law = "{_ageing_law(pack)}"
{observed}
# ASSUMED: the errors of a usual BMS.
[sensors]
current_gain_error = 0.005
voltage_error_v = 0.001
temperature_error_k = 0.25
ocv_error_v = 0.002
balancer_gain_error = 0.05
capacity = "estimated"

[environment]
{ambient_c}

# ASSUMED: how a cycle is scored. The tolerance spans what these cells leave unused.
[costs]
{_cost_keys(pack)}

[pack]
{_pack_keys(pack, duty)}{loss}

{_cell_comment(pack)}
[cell]
{_keys(cell.model_dump(exclude_defaults=True))}
"""


def _day_keys(duty: Duty) -> str:
    if not duty.episodes_a_day:
        return 'duty = "replay"'
    lines = [
        'duty = "commute"',
        "trips_per_day = 1",
        f"episodes_per_trip = {duty.episodes_a_day}  # one episode is {EPISODE_S / 60:g} minutes",
    ]
    if duty.charge_to_soc:
        lines += [
            f"charge_every_days = {duty.charge_every_days}  # as logged, or sooner if needed",
            f"charge_to_soc = {duty.charge_to_soc}  # as logged, for the highest cell",
            f"charge_c_rate = {CHARGE_C_RATE}  # ASSUMED",
        ]
    return "\n".join(lines)


def _cost_keys(pack: FittedPack) -> str:
    """Costs are clipped beyond their tolerances, and the defaults suit a few healthy cells."""
    soc, capacity = pack.latest_soc, pack.capacity_ah.value
    apart = np.abs(soc - soc.mean()).max() + np.abs(capacity / capacity.mean() - 1).max()
    return _keys({"unused_tolerance": round(float(min(0.12 + 2.0 * apart, 1.0)), 2)})


def _pack_keys(pack: FittedPack, duty: Duty) -> str:
    def listed(key: str, figure: Estimate, values: Array) -> str:
        comment = _comment(f"ASSUMED: not determined, since {figure.undetermined}.") + "\n"
        return comment * bool(figure.undetermined) + _keys({key: values.round(5).tolist()})

    capacity, ohm, leak = pack.capacity_ah, pack.resistance_ohm, pack.leak_per_month
    lines = [
        f"series = {len(capacity.value)}",
        "ageing_spread = 0.05  # ASSUMED: rates of ageing differ as measured on single cells",
        listed("capacity_factor", capacity, capacity.value / capacity.value.mean()),
        listed("resistance_factor", ohm, (ohm.value / ohm.value.mean()).clip(0.01, 100)),
        "# The cells are as far apart as when the logs end.",
        listed("initial_soc", pack.soc, _starting_soc(pack, duty)),
    ]
    if leak.undetermined:
        lines.append(_comment(f"ASSUMED: not determined, since {leak.undetermined}."))
        lines.append("self_discharge_per_month = 0.02\nself_discharge_spread = 0.2")
    else:
        lines.append(_leak_keys(pack, duty))
    return "\n".join(lines)


def _leak_keys(pack: FittedPack, duty: Duty) -> str:
    """The fit has points of SOC a month. A scenario has a share of the charge that a cell holds."""
    leak = pack.leak_per_month.value
    mean_soc = soc_after_charge(pack, duty.mean_soc(pack.cell.capacity_ah)).clip(LEAST_MEAN_SOC)
    lost = leak - leak.min() + SLOWEST_LEAK_PER_MONTH * mean_soc[leak.argmin()]
    shares, worst = (lost / mean_soc).clip(max=0.5), int(leak.argmax())
    words = (
        "Each is the share of its present charge that a cell loses in a month. The logs show only "
        f"the differences, so the slowest cell's {100 * SLOWEST_LEAK_PER_MONTH:g} % is ASSUMED. "
        f"The mean cell then loses {100 * lost.mean():.1f} points of SOC a month, and the leakiest "
        f"{100 * (leak[worst] - leak.mean()):.1f} more, as fitted. At its mean SOC of "
        f"{100 * mean_soc[worst]:.0f} % on this duty, those {100 * lost[worst]:.1f} points are "
        f"the {100 * shares[worst]:.1f} % a month that `run` reports."
    )
    return f"{_comment(words)}\n{_keys({'self_discharge_per_month': shares.round(5).tolist()})}"


def _starting_soc(pack: FittedPack, duty: Duty) -> Array:
    """All cells give or take one charge, if that is needed to keep them from full to empty."""
    if duty.charge_to_soc:  # The first charge may be days away.
        return soc_after_charge(pack, duty.charge_to_soc)
    soc, capacity_ah = pack.latest_soc, pack.capacity_ah.value
    surplus_ah = max(np.max((soc - 1) * capacity_ah), 0.0) + min(np.min(soc * capacity_ah), 0.0)
    return (soc - surplus_ah / capacity_ah).clip(0.0, 1.0)


def _cell_comment(pack: FittedPack) -> str:
    words = "The mean cell, or group of cells in parallel."
    if pack.scale.borrowed:
        words += " Beyond the range of the logs, its OCV is ASSUMED to have a typical shape."
    if pack.capacity_ah.undetermined:
        words += " Its capacity is ASSUMED, guided by the rating if --capacity-ah gave one."
    if pack.samples.reference_c is None:
        words += " Its heat capacity and cooling are ASSUMED from its size."
    return _comment(words)


def _comment(words: str) -> str:
    return textwrap.fill(words, 80, initial_indent="# ", subsequent_indent="# ")


def _keys(values: dict[str, object]) -> str:
    """JSON's numbers, texts and lists are TOML's too."""
    lines = []
    for key, value in values.items():
        line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
        if isinstance(value, list):
            line = textwrap.fill(line, 80, subsequent_indent="    ", break_on_hyphens=False)
        lines.append(line)
    return "\n".join(lines)
