"""Fit an ageing law to the user's own storage and cycling tests."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from battery_sim.fitting import ageing
from battery_sim.fitting.ageing import LEAST_CONDITIONS, MOST_FITTED_LOSS, Fit
from battery_sim.physics.ageing.law_from_checkups import Chemistry
from battery_sim.readers.ageing_tests.checkups import read_checkups
from battery_sim.readers.formats import read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.table import FrameTable, Table
from battery_sim.result import Result
from battery_sim.studies.common import check_choice, deliver, finish
from battery_sim.summaries.fit_ageing import FitAgeingSummary
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.validation import validate

TableLike: TypeAlias = str | Path | pd.DataFrame | Mapping[str, ArrayLike]
LEAST_CHECKUPS = 3
# Check-ups scatter by a few tenths of a point, so a smaller loss shows no trend.
LEAST_LOSS = 0.005
# A law that errs by more than this share of the losses themselves is warned of.
POOR_FIT = 0.5


def fit_ageing(
    tables: TableLike | Sequence[TableLike],
    *,
    chemistry: Chemistry | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    out: Folder = None,
) -> Result:
    """Fit an ageing law to check-ups of stored and cycled cells, and write it as law.json.

    A table has a row for each check-up: cell, condition, days, full_cycles, temperature_c,
    soc_low, soc_high, charge_c_rate, discharge_c_rate and capacity. `chemistry` is "lfp" or "nmc".
    It picks the published law to borrow from, if the tests lack storage or cycling. The summary's
    `held_out_rmse_points` is None where there are too few conditions to hold one out.
    """
    check_folder(out)
    if chemistry is not None:
        check_choice("chemistry", chemistry, get_args(Chemistry))
    given = {key: value for key, value in (("sheet", sheet), ("decimal", decimal)) if value}
    options = validate(ReadOptions, given, "fit-ageing")
    opened = _opened(tables, options.sheet)
    checkups, notes = read_checkups(opened, options.decimal)
    counted = ageing.fitted_rows(checkups)
    _check_enough(checkups[counted], ", ".join(table.name for table in opened))

    fit = ageing.fit_law(checkups[counted], chemistry)
    checkups["fitted_capacity"] = ageing.predicted_capacity(fit.law, checkups)
    checkups["held_out_capacity"] = ageing.held_out_capacity(checkups, chemistry)
    checkups["in_fit"] = counted
    used = checkups[counted]
    in_range = checkups["capacity"] >= 1.0 - MOST_FITTED_LOSS
    scored = checkups[in_range & checkups["condition"].isin(used["condition"])]
    conditions = _by_condition(scored)
    law = fit.law.model_dump()
    summary: FitAgeingSummary = {
        "cells": used["cell"].nunique(),
        "storage_conditions": int((~conditions["cycled"]).sum()),
        "cycling_conditions": int(conditions["cycled"].sum()),
        "checkups": len(used),
        "checkups_left_out": int((~counted & (checkups["days"] > 0)).sum()),
        "most_fitted_loss": MOST_FITTED_LOSS,
        "rmse_points": _rmse_points(scored, "fitted_capacity"),
        "held_out_rmse_points": _rmse_points(scored, "held_out_capacity"),
        "held_out_aged_rmse_points": _rmse_points(used, "held_out_capacity"),
        "car_loss_10_years": fit.law.car_loss(),
        "law": law,
        "assumed": fit.assumed,
        "law_file": None if out is None else str(Path(out) / "law.json"),
    }
    notes += [*fit.law.as_law("law.json").cautions, *_cautions(fit, checkups)]
    arguments = {"tables": [table.name for table in opened], "chemistry": chemistry, **given}
    frames = {"conditions": conditions, "checkups": checkups}
    return deliver(finish("fit-ageing", None, arguments, summary, frames, {"law": law}, notes), out)


def _opened(tables: TableLike | Sequence[TableLike], sheet: str | None) -> list[Table]:
    sources = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not sources:
        raise InputError("fit-ageing: needs at least one table of ageing tests.")
    opened = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, str | Path):
            opened.append(read_table(source, sheet))
            continue
        name = f"table {number}"
        if sheet:
            raise InputError(f"{name}: is no workbook, so it has no sheet '{sheet}'.")
        try:
            frame = pd.DataFrame(source)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: is neither a file nor a table ({error}).") from None
        opened.append(FrameTable(frame, name))
    return opened


def _check_enough(used: pd.DataFrame, name: str) -> None:
    if len(used) < LEAST_CHECKUPS:
        raise InputError(
            f"{name}: a fit needs at least {LEAST_CHECKUPS} check-ups after day 0 with up to "
            f"{100 * MOST_FITTED_LOSS:.0f} % loss, and finds {len(used)}."
        )
    if used["capacity"].min() > 1.0 - LEAST_LOSS:
        raise InputError(
            f"{name}: no cell has lost {100 * LEAST_LOSS:g} % of its capacity, so there is no "
            "ageing to fit. Check the capacities, and that the rows of a cell share its name."
        )


def _rmse_points(checkups: pd.DataFrame, column: str) -> float | None:
    errors = (checkups[column] - checkups["capacity"]).dropna()
    return float(100.0 * np.sqrt((errors**2).mean())) if len(errors) else None


def _by_condition(scored: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "condition": condition,
            "cycled": bool(rows["cycled"].any()),
            "cells": rows["cell"].nunique(),
            "most_loss_pct": 100.0 * (1.0 - rows["capacity"].min()),
            "rmse_points": _rmse_points(rows, "fitted_capacity"),
            "held_out_rmse_points": _rmse_points(rows, "held_out_capacity"),
        }
        for condition, rows in scored.groupby("condition", sort=False)
    )


def _cautions(fit: Fit, checkups: pd.DataFrame) -> list[str]:
    used, messages = checkups[checkups["in_fit"]], []
    if fit.law.borrowed and not fit.law.chemistry:
        messages.append("The borrowed term is an NMC cell's. For LFP cells, give --chemistry lfp.")
    if fit.assumed:
        messages.append(
            f"The tests do not settle {', '.join(fit.assumed)}, so the law keeps close to typical "
            "values there. To measure a stress's effect, add conditions that differ in it alone."
        )
    if lost := sorted(set(checkups["condition"]) - set(used["condition"])):
        messages.append(
            f"{len(lost)} conditions have no check-up after day 0 with up to "
            f"{100 * MOST_FITTED_LOSS:.0f} % loss, so the law knows nothing of them: "
            f"{'; '.join(lost[:5])}{'; ...' * (len(lost) > 5)}."
        )
    held_out = _rmse_points(used, "held_out_capacity")
    if held_out is None:
        messages.append(
            f"There are too few conditions to hold one out: that takes {LEAST_CONDITIONS}. "
            "So the law's error at any other condition is unknown."
        )
    error = held_out or _rmse_points(used, "fitted_capacity") or 0.0
    typical = 100.0 * np.sqrt(((1.0 - used["capacity"]) ** 2).mean())
    if error > POOR_FIT * typical:
        messages.append(
            f"The law errs by {error:.1f} points, where the losses themselves are {typical:.1f} "
            "points RMS. It describes these tests poorly: look at the figures before you use it."
        )
    if used["resistance"].notna().any() and fit.law.resistance_growth == 0.0:
        messages.append(
            "Resistance does not rise with the loss in these tests, so the law holds it."
        )
    return messages
