"""The pack, its hardware and its duty, in one sentence."""

from pathlib import PurePath

from battery_sim.report.words import count, energy, listed, number
from battery_sim.summaries.life import PolicyLife
from battery_sim.summaries.verdict import BalancerKeys, PackAndDuty

_CHEMISTRIES = {"lfp": "LFP ", "nmc": "NMC-type "}
_CIRCUITS = {
    "cell-to-pack": "{} A cell-to-pack converters",
    "neighbour": "{} A converters between neighbours",
    "one-pair": "a {} A converter for one pair at a time",
    "capacitor": "switched capacitors of up to {} A",
}


def sentence(setting: PackAndDuty, lived: PolicyLife | None) -> str:
    """`lived` holds the figures of a life, if there was one."""
    series, parallel = setting["series"], setting["parallel"]
    kind = _CHEMISTRIES.get(setting["chemistry"], "")
    cells = f"{series} {kind}{'cell' if series == 1 else 'cells in series'}"
    if parallel > 1:
        cells = f"{count(series, 'group')} of {parallel} {kind}cells"
    return (
        f"A pack rated at {energy(setting['kwh'])} ({cells}, {number(setting['capacity_ah'])} Ah "
        f"{'a group' if parallel > 1 else 'each'}) with {_hardware(setting['balancer'])}, "
        f"{_duty(setting, lived)}."
    )


def has_converter(balancer: BalancerKeys) -> bool:
    return balancer["topology"] != "bleed" and balancer["converter_a"] > 0


def _hardware(balancer: BalancerKeys) -> str:
    parts = []
    if has_converter(balancer):
        circuit = _CIRCUITS.get(balancer["topology"], "{} A converters")
        parts.append(circuit.format(number(balancer["converter_a"])))
    if amperes := balancer["bleed_a"]:
        size = f"{number(1e3 * amperes)} mA" if amperes < 1 else f"{number(amperes)} A"
        parts.append(f"{size} bleed resistors")
    return listed(parts) or "no balancing hardware"


def _duty(setting: PackAndDuty, lived: PolicyLife | None) -> str:
    life = setting["life"]
    sources = listed((PurePath(source).name for source in setting["sources"]), 4)
    if life["duty"] == "replay":
        return f"following the log {sources} over and over"
    if life["duty"] != "commute":
        return f"on the duty {life['duty']}"
    km_a_year = life["yearly_km"] or (
        lived.get("km", 0.0) / (lived["years"] or 1.0) if lived else 0.0
    )
    use = f"run daily on {sources}"
    if km_a_year:
        use = f"driven {number(round(km_a_year, -1))} km a year"
    elif lived and lived["days"]:
        use = (
            f"giving {energy(lived['delivered_kwh'] / lived['days'], figures=2)} a day on {sources}"
        )
    # Road cycles are scaled, so that a few cells can stand for a vehicle's whole battery.
    if km_a_year and setting["vehicle_kwh"] > 2.0 * setting["kwh"]:
        use += f" as part of a {number(setting['vehicle_kwh'])} kWh battery,"
    every = life["charge_every_days"] or (0 if life["charge_below_soc"] else 1)
    when = [] if not every else ["every night" if every == 1 else f"every {every} days"]
    if life["charge_below_soc"]:
        when.append(f"when below {100 * life['charge_below_soc']:.0f} %")
    return f"{use} and charged to {100 * life['charge_to_soc']:.0f} % {' or '.join(when)}"
