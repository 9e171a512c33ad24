"""The answer of `simulate`."""

from battery_sim.report.words import as_given, count, duration, listed, mix, number
from battery_sim.result import Result, summary_of
from battery_sim.summaries.simulate import LEVEL_SOC, RunSummary, SimulateSummary

LEVEL_PCT = 100.0 * LEVEL_SOC
LEVEL = f"within {LEVEL_PCT:g} point of SOC"


def answer(result: Result) -> list[str]:
    summary = summary_of(result, SimulateSummary)
    only: dict[str, RunSummary] = {summary["controller"]: summary}
    runs = summary.get("controllers", only)
    lines = []
    if flat := summary.get("cells_on_flat"):
        lines.append(
            f"The voltages do not tell how far apart these cells are, since the curve is flat at "
            f"{len(flat)} of them. What follows takes them at face value, and may be far off."
        )
    if summary.get("at_rest"):
        lines += [_levelling(name, run, summary["duration_s"]) for name, run in runs.items()]
    if len(runs) == 1:
        lines += _one_run(summary)
    elif not summary.get("at_rest"):
        lines.append(_comparison(summary, runs))
    for name, run in runs.items():
        if len(played := run.get("played", {})) > 1:
            lines.append(f"In the mix '{name}', the controllers took turns: {mix(played)}.")
        if "engine_gap" in run:
            lines.append(_engine_gap(run, f"Under {name}, " if len(runs) > 1 else ""))
    return lines + _ageing(runs) + summary["assumptions"]


def _spread(values: list[float]) -> float:
    return max(values) - min(values)


def _time(seconds: float) -> str:
    hours = seconds / 3600.0
    if hours < 1.0:
        return f"{number(seconds / 60.0, 2)} min"
    return f"{number(hours)} h" + (f" ({number(hours / 24.0, 2)} days)" if hours >= 48.0 else "")


def _one_run(summary: SimulateSummary) -> list[str]:
    pack, cells = summary["pack"], summary["cells"]
    lost = f"lost {number(pack['balancer_loss_wh'])} Wh in the balancer"
    if summary.get("at_rest"):
        return [f"Over {_time(summary['duration_s'])} of rest, the pack {lost}."]
    lines = [
        f"Over {duration(summary['duration_s'])} of {summary['demand']} under "
        f"{summary['controller']}, the pack delivered a net {number(pack['delivered_wh'], 4)} Wh, "
        f"left {number(pack['unserved_wh'])} Wh unserved and {lost}.",
        f"The cells end {100 * _spread(cells['soc']):.2f} points of SOC and "
        f"{_spread(cells['temperature_c']):.2f} K apart.",
    ]
    if level_after_s := summary.get("level_after_s"):
        lines.append(f"They first came {LEVEL} after {_time(level_after_s)}.")
    return lines


def _comparison(summary: SimulateSummary, runs: dict[str, RunSummary]) -> str:
    spreads = {name: f"{100 * _spread(run['cells']['soc']):.2f}" for name, run in runs.items()}
    closest = sorted(spreads, key=lambda name: float(spreads[name]))
    ends = listed(f"{spreads[name]} under {name}" for name in closest)
    return (
        f"Over {duration(summary['duration_s'])} of {summary['demand']}, "
        f"{count(len(runs), 'controller')} ran the same pack. In points of SOC, the cells end this "
        f"far apart: {ends}."
    )


def _levelling(name: str, run: RunSummary, duration_s: float) -> str:
    level_after_s, first_pct = run["level_after_s"], run["levelling"]["first_spread_pct"]
    last_pct = 100.0 * _spread(run["cells"]["soc"])
    change = f"The cells start {first_pct:.2f} points apart and end {last_pct:.2f} apart."
    if level_after_s is None:
        return (
            f"Under {name}, the pack is not level ({LEVEL}) after {_time(duration_s)}. {change} "
            + _why_not_level(name, run)
        )
    when = f"after {_time(level_after_s)}" if level_after_s else "from the start"
    stays = ", but does not stay so" if round(last_pct, 2) > LEVEL_PCT else ""
    return f"Under {name}, the pack is level ({LEVEL}) {when}{stays}. {change}"


def _why_not_level(name: str, run: RunSummary) -> str:
    levelling, cells = run["levelling"], run["cells"]
    if list(run["played"]) == ["none"]:
        return "Nothing balances them. Name a controller with --controller."
    stopped_after_s, pace = levelling["stopped_after_s"], levelling["closing_pct_per_h"]
    if stopped_after_s is None:
        if pace <= 0.0:
            return "The balancer is still working, but the cells are not coming closer."
        left_s = 3600.0 * (100.0 * _spread(cells["soc"]) - LEVEL_PCT) / pace
        return (
            f"The balancer is still working. At its last pace it needs {_time(left_s)} more, if it "
            "does not stop first. Raise --hours to see."
        )
    stop = f"stopped after {_time(stopped_after_s)}" if stopped_after_s else "never started"
    return f"The controller {stop}{_why_stopped(name, run)}"


def _why_stopped(name: str, run: RunSummary) -> str:
    """The rest of a sentence that says that it stopped."""
    cells, parameters = run["cells"], run["levelling"]["parameters"]
    highest_v = max(cells["voltage_v"])
    if parameters.get("only_charging"):
        return f", since controllers.{name}.only_charging lets it work only in a charge."
    # The BMS's reading, which is what stops it, may be a few millivolts lower.
    if "start_v" in parameters and highest_v < parameters["start_v"] + 0.005:
        return (
            f", since it works only above {parameters['start_v']:g} V, and the highest cell is at "
            f"{highest_v:.3f} V. Charge the pack, or lower controllers.{name}.start_v."
        )
    seen = (
        f". The cells differ by {1e3 * _spread(cells['voltage_v']):.1f} mV, and by "
        f"{100 * _spread(cells['soc_estimate']):.2f} points as the BMS counts them, which is not "
        "enough for it to act at rest."
    )
    settings = listed(f"{key} = {as_given(value)}" for key, value in parameters.items() if value)
    return seen + (f" Its settings are {settings}." if settings else "")


def _engine_gap(run: RunSummary, opening: str) -> str:
    volts, kelvin = run["engine_gap"]["voltage_v"], run["engine_gap"]["temperature_c"]
    return (
        f"{opening}PyBaMM and Rint cells differ by {1e3 * volts['rms']:.1f} mV RMS "
        f"({1e3 * volts['max']:.0f} at most) and {kelvin['rms']:.2f} K RMS "
        f"({kelvin['max']:.2f} at most)."
    )


def _ageing(runs: dict[str, RunSummary]) -> list[str]:
    accounts = [run["ageing"] for run in runs.values() if "ageing" in run]
    if not accounts:
        return []
    laws = listed(dict.fromkeys(account["law"] for account in accounts))
    notes = dict.fromkeys(note for account in accounts for note in account["notes"])
    meaning = (
        "Ageing is the capacity lost in this run, in millionths (ppm) of the new capacity, by the "
        f"law {laws}."
    )
    return [" ".join([meaning, *notes])]
