"""Each ageing law against measured cells, with nothing fitted. It prints the manual's table.

BATTERY_SIM_SAMPLES names a folder that holds, under ageing/:
- kirkaldy2024_lg_m50t.csv: LG M50T cells in cycling (Kirkaldy et al. 2024, CC BY 4.0).
- schimpe2018_sony_lfp_storage.csv: Sony LFP cells in storage (Schimpe et al. 2018).

Between two check-ups, a law gets the days, the temperature and the charge moved as they were
measured. So every law is judged on the same throughput, whatever capacity it predicts.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import battery_sim
from battery_sim.physics.ageing.law import aged, steady_day
from battery_sim.physics.ageing.published import FITTED_LAWS, THROUGHPUT
from battery_sim.physics.ageing.throughput import damage_per_capacity
from battery_sim.scenario.packs import draw_packs

LAWS = (THROUGHPUT, *FITTED_LAWS)
DISCHARGE_C_RATE, CHARGE_C_RATE = 1.0, 0.3
# Beyond this loss, cells fail abruptly, which no law claims to cover.
MOST_LOSS_PCT = 25.0
CYCLES = 590


def read_cycled(folder):
    rows = pd.read_csv(folder / "ageing" / "kirkaldy2024_lg_m50t.csv").query("discharge == '1C'")
    new_mah = rows.groupby("cell")["capacity_mah"].transform("first")
    return rows.assign(
        cycles=1e3 * rows["throughput_ah"] / (2.0 * new_mah),
        measured=100.0 * (1.0 - rows["capacity_mah"] / new_mah),
    )


def read_stored(folder):
    rows = pd.read_csv(folder / "ageing" / "schimpe2018_sony_lfp_storage.csv")
    return rows.assign(
        cell=rows["series"],
        cell_c=rows["temperature_c"],
        soc_low=rows["soc"],
        soc_high=rows["soc"],
        cycles=0.0,
        measured=100.0 * (1.0 - rows["relative_capacity"]),
    )


def predicted_pct(law, rows):
    """The loss at each check-up. A cell's rows are in order, and begin when it is new."""
    ageing = battery_sim.load_scenario("worn").values["ageing"] if law == THROUGHPUT else {}
    scenario = battery_sim.load_scenario({"pack": {"series": 1}, "ageing": ageing | {"law": law}})
    section, rates = scenario.settings.ageing, np.array([DISCHARGE_C_RATE, CHARGE_C_RATE])
    ageing = scenario.law.on(draw_packs(scenario.settings), section)
    losses, before = [], None
    for row in rows.itertuples():
        if before is None or before.cell != row.cell:
            state = ageing.start()
        else:
            days, cycles = row.days - before.days, np.full((1, 1), row.cycles - before.cycles)
            depth, soc = row.soc_high - row.soc_low, (row.soc_high + row.soc_low) / 2.0
            stress = steady_day(days, cycles / days, depth, soc, row.cell_c, DISCHARGE_C_RATE)
            damage = cycles * damage_per_capacity(section.cycle_law, rates, row.cell_c).sum()
            state = aged(ageing, state, stress._replace(damage=damage))
        losses.append(100.0 * ageing.loss(state).item())
        before = row
    return losses


def with_predictions(rows):
    return rows.assign(**{law: predicted_pct(law, rows) for law in LAWS})


def rms_errors(rows):
    """In points of capacity, by law, over the check-ups after the first."""
    judged = rows[(rows["days"] > 0) & (rows["measured"] <= MOST_LOSS_PCT)]
    return np.sqrt((judged[list(LAWS)].sub(judged["measured"], axis=0) ** 2).mean())


def losses_after(rows, cycles=CYCLES):
    """Means over the cells of each SOC window and chamber temperature."""
    cells = [
        cell.iloc[0][["soc_low", "soc_high", "set_c"]].to_dict()
        | {key: np.interp(cycles, cell["cycles"], cell[key]) for key in ("measured", *LAWS)}
        for _, cell in rows.groupby("cell")
        if cell["cycles"].max() >= cycles
    ]
    return pd.DataFrame(cells).groupby(["soc_low", "soc_high", "set_c"]).mean()


def table(folder):
    cycled, stored = with_predictions(read_cycled(folder)), with_predictions(read_stored(folder))
    lines = [["Cells", "Measured", *(f"`{law}`" for law in LAWS)], ["---"] * (2 + len(LAWS))]
    for name, rows in (("M50T in cycling", cycled), ("Sony LFP in storage", stored)):
        lines.append([f"{name}, RMS error", "", *(f"{error:.1f}" for error in rms_errors(rows))])
    for (low, high), losses in losses_after(cycled).groupby(["soc_low", "soc_high"]):
        texts = [" / ".join(f"{loss:.0f}" for loss in losses[key]) for key in losses]
        lines.append([f"M50T loss, SOC {100 * low:.0f} to {100 * high:.0f} %", *texts])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


if __name__ == "__main__":
    if not os.environ.get("BATTERY_SIM_SAMPLES"):
        sys.exit("Set BATTERY_SIM_SAMPLES to the folder that holds the measurements.")
    print(table(Path(os.environ["BATTERY_SIM_SAMPLES"])))
