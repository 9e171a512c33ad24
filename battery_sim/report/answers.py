"""Each study's answer, in plain words and physical units. The longer ones have their own files."""

from collections.abc import Callable

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.report import ageing_fit, episode_logs, episodes, life, pack_fit, simulate, sweep
from battery_sim.report.words import duration, energy, number
from battery_sim.result import Result, arguments_of, summary_of
from battery_sim.summaries.fit import FitSummary
from battery_sim.summaries.inspect import InspectArguments, InspectSummary
from battery_sim.summaries.simulate import AgeSummary
from battery_sim.summaries.sweep import CheckSummary


def answer(result: Result) -> list[str]:
    """The first line is the headline. For `run`, these are the lines that follow its verdict."""
    if episode_logs.is_from_log(result):
        return episode_logs.answer(result)
    return _ANSWERS[result.kind](result)


def _inspect(result: Result) -> list[str]:
    summary, arguments = summary_of(result, InspectSummary), arguments_of(result, InspectArguments)
    amounts = {
        "Ah net": summary.get("net_ah"),
        "Wh net": summary.get("net_wh"),
        "km": summary.get("distance_km"),
        "m of net climb": summary.get("climb_m"),
    }
    totals = "".join(f", {number(n, 5)} {unit}" for unit, n in amounts.items() if n is not None)
    length = duration(summary["duration_s"])
    since = f" from {summary['start'][:10]}" if "start" in summary else ""
    head = f"{arguments['demand']}: {summary['quantity']} over {length}{since}{totals}."
    return [head, *summary["assumptions"]]


def _fit(result: Result) -> list[str]:
    summary = summary_of(result, FitSummary)
    cell = Cell.model_validate(summary["cell"])
    lines = [f"Fitted a cell of {number(cell.capacity_ah, 4)} Ah."]
    if cell.hysteresis_v:
        gap_mv = 2000 * np.interp(0.5, cell.ocv_soc, cell.half_gap_v)
        lines.append(
            f"Half full, it rests {gap_mv:.0f} mV higher after a charge than after a discharge. "
            f"It takes {100 * cell.hysteresis_swing_soc:.0f} points of SOC to change over."
        )
    lines += [
        f"At {round(at['temperature_c'])} °C and half charge, its series resistance is "
        f"{1000 * at['resistance_ohm']:.2f} mΩ."
        for at in summary["by_temperature"]
    ]
    return lines + summary["assumptions"]


def _age(result: Result) -> list[str]:
    summary = summary_of(result, AgeSummary)
    return [
        f"After {summary['days']:,.1f} days and {summary['full_cycles']:,.0f} full cycles under "
        f"{summary['law']}, a cell has {100 * summary['capacity']:.2f} % of its capacity."
    ]


def _check(result: Result) -> list[str]:
    summary = summary_of(result, CheckSummary)
    size = f" ({energy(summary['kwh'])} in all)" if summary["kwh"] else ""
    state = "is valid, but see its warnings" if result.summary["warnings"] else "is sound"
    return [
        f"The scenario {state}: {summary['series']} cells of {number(summary['capacity_ah'])} "
        f"Ah{size}, and {len(summary['controllers'])} controllers that pass their checks and "
        "compile."
    ]


_ANSWERS: dict[str, Callable[[Result], list[str]]] = {
    "run": episodes.run,
    "evaluate": episodes.evaluate,
    "estimate": episodes.estimate,
    "learn": episodes.learn,
    "simulate": simulate.answer,
    "synthetic": episodes.synthetic,
    "life": life.answer,
    "sweep": sweep.answer,
    "fit": _fit,
    "fit-pack": pack_fit.answer,
    "fit-ageing": ageing_fit.answer,
    "age": _age,
    "inspect": _inspect,
    "check": _check,
}
