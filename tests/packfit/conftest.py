"""Logs of strings whose cells are known, from a model that shares no code with the fit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from battery_sim.cells.sources import resolve_cell

STEP_S = 10.0
MONTH_S = 365.25 * 86400 / 12


@dataclass
class KnownString:
    """Cells with an RC pair, read by a BMS with errors of gain and offset and 1 mV of noise."""

    seed: int
    series: int = 8
    source: str = "chen2020"
    mean_ah: float = 50.0
    mean_soc: float = 0.92
    spread: float = 0.03

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.cell = resolve_cell({"source": self.source}, Path(), "test")
        self.capacity_ah = self.mean_ah * np.exp(rng.normal(0, self.spread, self.series))
        self.ohm = 0.08 / self.mean_ah * np.exp(rng.normal(0, 0.08, self.series))
        self.soc = (self.mean_soc + rng.normal(0, 0.015, self.series)).clip(0, 1)
        self.leak_per_month = np.zeros(self.series)
        self.offset_v = rng.normal(0, 0.0015, self.series)
        self.gain = 1 + rng.normal(0, 0.01)

    def drive(self, depth, c_rate=0.5, varied=True):
        """A rest, then a load that changes each minute and takes `depth` of the capacity."""
        minutes = round(60 * abs(depth) / c_rate)
        levels = self.rng.uniform(0.1, 1.9, minutes) if varied else np.ones(minutes)
        levels *= np.sign(depth) * c_rate * self.mean_ah / levels.mean()
        return np.repeat(np.concatenate([[0.0, 0.0], levels]), round(60 / STEP_S))

    def log(self, current_a, days=0.0, taken_ah=0.0):
        """`taken_ah` has left the string, unlogged, in the `days` before the log begins."""
        time_s = STEP_S * np.arange(len(current_a))
        mean_a = np.append(0.0, (current_a[1:] + current_a[:-1]) / 2)
        soc = self.soc - (taken_ah + mean_a.cumsum()[:, None] * STEP_S / 3600) / self.capacity_ah
        soc -= np.outer(86400 * days + time_s, self.leak_per_month) / MONTH_S
        decay = np.exp(-STEP_S / 45.0)
        load_a = current_a + 0.4 * lfilter([1 - decay], [1, -decay], mean_a)
        ohm = self.ohm * (1 + 0.8 * (soc - 0.5) ** 2)
        volts = np.interp(soc, self.cell.ocv_soc, self.cell.ocv_v) - ohm * load_a[:, None]
        volts += self.offset_v + self.rng.normal(0, 0.001, volts.shape)
        errors_a = self.mean_ah * self.rng.normal(0.0005, 0.001, len(time_s))
        log = {"time_s": 86400 * days + time_s, "current_a": self.gain * current_a + errors_a}
        return pd.DataFrame(log | {f"v{n}_v": v for n, v in enumerate(volts.T, 1)}).round(3)


@pytest.fixture(scope="session")
def known_string():
    return KnownString
