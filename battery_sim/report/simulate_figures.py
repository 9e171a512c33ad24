"""The figures of a trace."""

from battery_sim.report import charts
from battery_sim.report.charts import Figures
from battery_sim.result import Result, summary_of
from battery_sim.summaries.simulate import SimulateSummary

TRACES = {
    "soc": ("State of charge", "SOC, 0 to 1"),
    "temperature_c": ("Temperature", "Temperature, °C"),
    "voltage_v": ("Voltage", "Voltage, V"),
    "current_a": ("Cell current", "Discharge current, A"),
    "balancing_a": ("Balancing current", "Out of the cell, A"),
}


def traces(result: Result) -> Figures:
    trace, summary = result.tables["trace"], summary_of(result, SimulateSummary)
    setting = f"{summary['demand']} under {summary['controller']}"
    for key, (title, label) in TRACES.items():
        yield key, charts.by_cell(trace, "time_s", key, f"{title}: {setting}", ("Time, s", label))
