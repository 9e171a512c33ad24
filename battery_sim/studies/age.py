"""What an ageing law makes of a history of SOC and temperature."""

from pathlib import Path
from types import FunctionType

import pandas as pd

from battery_sim.lives.cautions import of_conditions, of_loss
from battery_sim.lives.single_cell import age_through
from battery_sim.physics.ageing.law import CellAgeing, FittedLaw
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.soc_history import HistoryLike, read_soc_history
from battery_sim.result import Result
from battery_sim.scenario.ageing_law import Step, fitted_to, resolve_law, with_checks
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.settings import Pack, Settings
from battery_sim.studies.common import deliver, finish
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.validation import validate

# The reading options that an error about an ambiguous time or number may ask for.
READ_OPTIONS = ("time_column", "time_unit", "date_order", "decimal", "sheet")


def age(
    law: str | Path | Step, history: HistoryLike, *, out: Folder = None, **options: str
) -> Result:
    """Age one new cell through a table or file of time_s, soc and temperature_c.

    `law` is a law's name, a law.json, a Python file, or a function `step(wear, day)`. The history
    is linear between its rows. The summary's `capacity` is a share of new, and so is its
    `resistance`, which is None where the law gives no growth. `options` settle what a file leaves
    open: time_column, time_unit, date_order, decimal and sheet.
    """
    check_folder(out)
    if unknown := [key for key in options if key not in READ_OPTIONS]:
        raise InputError(f"age: has no option '{unknown[0]}'. {suggest(unknown[0], READ_OPTIONS)}")
    settings = Settings(pack=Pack(series=1))
    name, ageing, cautions = _on_one_cell(law, settings)
    label = str(history) if isinstance(history, str | Path) else "history"
    known, notes = read_soc_history(history, label, validate(ReadOptions, options, label))
    aged = age_through(ageing, settings.ageing.cycle_law, known)

    loss, growth = ageing.loss(aged.states)[:, 0], ageing.growth(aged.states)[:, 0]
    columns = {"days": aged.days, "full_cycles": aged.full_cycles, "capacity": 1.0 - loss}
    if (growth != 1.0).any():
        columns["resistance"] = growth
    terms = zip(ageing.terms, aged.states[..., 0], strict=True)
    table = pd.DataFrame(columns | {term: values for term, values in terms if "loss" in term})
    last = table.iloc[-1].to_dict()
    summary = {"law": name, **last, "resistance": last.get("resistance")}

    notes += cautions
    notes += of_conditions(name, ageing.tested, aged.outside, aged.days[-1], aged.full_cycles[-1])
    notes += of_loss(loss[-1])
    if name == THROUGHPUT:
        notes.append(
            f"The law throughput is taken at {settings.ageing.cycles_to_80:g} cycles to 80 %, "
            "with no calendar loss."
        )
    arguments = {"law": name, "history": label, **options}
    return deliver(finish("age", None, arguments, summary, {"history": table}, None, notes), out)


def _on_one_cell(law: str | Path | Step, settings: Settings) -> tuple[str, CellAgeing, list[str]]:
    if not callable(law):
        named = resolve_law(str(law), Path(), "age")
        ageing = named.on(draw_packs(settings), settings.ageing)
        return named.name, ageing, named.cautions(settings.ageing)
    name = getattr(law, "__name__", "step")
    file = law.__code__.co_filename if isinstance(law, FunctionType) else name
    own = FittedLaw(with_checks(law, file))
    return name, fitted_to(own, draw_packs(settings), settings.ageing), []
