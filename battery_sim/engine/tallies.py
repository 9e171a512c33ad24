"""The engine's cell and pack totals for consecutive time intervals, as named arrays."""

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Self, cast

import numpy as np

from battery_sim.engine.blocks import Blocks
from battery_sim.engine.state import RESTART_FIELDS, CellTally, PackTally, fields_of
from battery_sim.support.arrays import Array

CELL_FIELDS, PACK_FIELDS = fields_of(CellTally), fields_of(PackTally)
_RESTARTED = np.flatnonzero(RESTART_FIELDS >= 0)


class Tallies:
    """The fields of `cells` are shaped (piece, pack, cell), and those of `pack` (piece, pack)."""

    def __init__(self, cell_numbers: Array, pack_numbers: Array) -> None:
        self.cell_numbers, self.pack_numbers = cell_numbers, pack_numbers

    @cached_property
    def cells(self) -> CellTally[Array]:
        named = dict(zip(CELL_FIELDS, self.cell_numbers.swapaxes(0, 1), strict=True))
        return cast(CellTally[Array], SimpleNamespace(**named))

    @cached_property
    def pack(self) -> PackTally[Array]:
        named = dict(zip(PACK_FIELDS, self.pack_numbers.swapaxes(0, 1), strict=True))
        return cast(PackTally[Array], SimpleNamespace(**named))

    @classmethod
    def empty(cls, pieces: int, packs: int, series: int, precision: type) -> Self:
        cell_numbers: Array = np.empty((pieces, len(CELL_FIELDS), packs, series), precision)
        return cls(cell_numbers, np.empty((pieces, len(PACK_FIELDS), packs)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        cell_numbers = np.concatenate([part.cell_numbers for part in parts])
        return cls(cell_numbers, np.concatenate([part.pack_numbers for part in parts]))

    @classmethod
    def take(cls, blocks: Blocks) -> Self:
        """The first block's tallies, as one piece. They are then cleared."""
        cells = blocks.cell_numbers[0, :, : len(CELL_FIELDS), : blocks.width]
        pack = blocks.pack_numbers[0, : len(PACK_FIELDS), : blocks.width]
        taken = cls(cells.transpose(1, 2, 0)[None].copy(), pack[None].copy())
        clear_tallies(blocks)
        return taken


def clear_tallies(blocks: Blocks) -> None:
    cells = blocks.cell_numbers
    starts = cells[:, :, RESTART_FIELDS[_RESTARTED]]
    cells[:, :, : len(CELL_FIELDS)] = blocks.pack_numbers[:, : len(PACK_FIELDS)] = 0.0
    cells[:, :, _RESTARTED] = starts
