"""Moving what the engine carries from day to day between a batch and stored packs."""

from collections.abc import Sequence

import numpy as np

from battery_sim.engine.batch import Batch, Snapshot
from battery_sim.engine.effect_calls import effect_fields
from battery_sim.engine.state import CellState, PackState, fields_of
from battery_sim.engine.tallies import clear_tallies
from battery_sim.lives.saved_state import Bms, PackLife
from battery_sim.support.errors import InputError
from controllers.declaring import memory_of

CELLS = ("soc", "soc_estimate", "temperature_c")
BMS_CELLS = tuple(name for name in Bms.model_fields if name in fields_of(CellState))
BMS_PACK = tuple(name for name in Bms.model_fields if name not in BMS_CELLS)
_CELL_SLOTS = [fields_of(CellState).index(name) for name in (*CELLS, *BMS_CELLS)]
_PACK_SLOTS = [fields_of(PackState).index(name) for name in BMS_PACK]


def reset_unsaved(batch: Batch, fresh: Snapshot) -> None:
    """Reset all that is not stored, so that a life is the same wherever it was cut."""
    blocks = batch.blocks
    cells, pack = blocks.cell_numbers[:, :, _CELL_SLOTS], blocks.pack_numbers[:, _PACK_SLOTS]
    blocks.cell_numbers[:], blocks.pack_numbers[:] = fresh.cell_numbers, fresh.pack_numbers
    blocks.cell_numbers[:, :, _CELL_SLOTS], blocks.pack_numbers[:, _PACK_SLOTS] = cells, pack
    batch.cells.gathered_soc = batch.cells.soc
    batch.cells.ocv_estimate_v = batch.cells.measured_v
    batch.effects.set_state(batch.effects.state())
    clear_tallies(blocks)


def load(batch: Batch, saved: Sequence[PackLife]) -> None:
    for name in CELLS:
        setattr(batch.cells, name, [getattr(pack, name) for pack in saved])
    zeros = [0.0] * batch.series
    batch.effects.set_state(
        {name: [getattr(pack, name, zeros) for pack in saved] for name in effect_fields()}
    )
    if all(pack.bms for pack in saved):
        for name in Bms.model_fields:
            owner = batch.cells if name in BMS_CELLS else batch.pack
            setattr(owner, name, [getattr(pack.bms, name) for pack in saved])
    for number, arm in enumerate(batch.control.arms):
        # A controller that these packs have not lived under starts afresh.
        if (names := memory_of(arm.function)) and arm.name in saved[0].memory:
            kept = [[pack.memory[arm.name][name] for name in names] for pack in saved]
            batch.control.remember(number, np.array(kept).swapaxes(1, 2))


def stored(batch: Batch) -> list[dict[str, object]]:
    """For each pack, under the keys of PackLife."""
    cells = {name: getattr(batch.cells, name).tolist() for name in CELLS}
    # Every release has written rc_v, with or without an RC pair.
    effects = {"rc_v": np.zeros((batch.width, batch.series))} | batch.effects.state()
    cells |= {name: values.tolist() for name, values in effects.items()}
    bms = {name: getattr(batch.cells, name).tolist() for name in BMS_CELLS}
    bms |= {name: getattr(batch.pack, name).tolist() for name in BMS_PACK}
    memories: list[dict[str, object]] = [{} for _ in range(batch.width)]
    for number, arm in enumerate(batch.control.arms):
        if names := memory_of(arm.function):
            memory = batch.control.memory(number)
            if not np.isfinite(memory).all():
                raise InputError(f"{arm.place}: its memory is no longer a finite number.")
            for by_arm, own in zip(memories, memory, strict=True):
                by_arm[arm.name] = dict(zip(names, own.T.tolist(), strict=True))
    return [
        {name: values[row] for name, values in cells.items()}
        | {"bms": {name: values[row] for name, values in bms.items()}, "memory": memories[row]}
        for row in range(batch.width)
    ]
