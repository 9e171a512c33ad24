"""The answer of `simulate`."""

from battery_sim.report.words import duration, number
from battery_sim.result import Result, summary_of
from battery_sim.summaries.simulate import SimulateSummary


def answer(result: Result) -> list[str]:
    summary = summary_of(result, SimulateSummary)
    pack, cells = summary["pack"], summary["cells"]
    lines = [
        f"Over {duration(summary['duration_s'])} of {summary['demand']} under "
        f"{summary['controller']}, the pack delivered a net {number(pack['delivered_wh'], 4)} Wh, "
        f"left {number(pack['unserved_wh'])} Wh unserved and lost "
        f"{number(pack['balancer_loss_wh'])} Wh in the balancer.",
        f"The cells end {100 * (max(cells['soc']) - min(cells['soc'])):.2f} points of SOC and "
        f"{max(cells['temperature_c']) - min(cells['temperature_c']):.2f} K apart.",
    ]
    if gap := summary.get("engine_gap"):
        volts, kelvin = gap["voltage_v"], gap["temperature_c"]
        lines.append(
            f"PyBaMM and Rint cells differ by {1e3 * volts['rms']:.1f} mV RMS "
            f"({1e3 * volts['max']:.0f} at most) and {kelvin['rms']:.2f} K RMS "
            f"({kelvin['max']:.2f} at most)."
        )
    return lines + summary["assumptions"]
