"""Blocks of records, read and written from Python as plain arrays with a row for each pack."""

import math
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from battery_sim.engine.jit.vectors import vector_width
from battery_sim.engine.state import CACHE_LINE_BYTES, LANES, CellState, PackState, record
from battery_sim.support.arrays import Array


class Blocks:
    """The memory of `width` packs of `series` cells."""

    def __init__(self, width: int, series: int, precision: type) -> None:
        vector = vector_width(np.dtype(precision).itemsize)
        self.width, self.count = width, math.ceil(width / LANES)
        self.lanes = min(vector * math.ceil(width / vector), LANES)
        self._series, self.precision = series, precision
        self.cell_records = self.new_records(CellState)
        self.pack_records = _aligned_zeros((self.count,), record(PackState, precision))
        # The same memory, as (block, cell, field, lane) and (block, field, lane).
        self.cell_numbers, self.pack_numbers = map(_numbers, (self.cell_records, self.pack_records))
        self.cells = cast(CellState[Array], self.fields(self.cell_records))
        self.pack = cast(PackState[Array], self.fields(self.pack_records))

    def new_records(self, kind: type) -> NDArray[np.void]:
        """The fields that `kind` declares, for each cell, all 0."""
        return _aligned_zeros((self.count, self._series), record(kind, self.precision))

    def fields(self, records: NDArray[np.void]) -> object:
        return _Fields(records, self.width, self.lanes)

    def one(self, block: int) -> tuple[CellState[Array], PackState[Array]]:
        """The cells and packs of a single block."""
        width, here = min(self.width - block * LANES, LANES), slice(block, block + 1)
        cells = cast(CellState[Array], _Fields(self.cell_records[here], width, self.lanes))
        return cells, cast(PackState[Array], _Fields(self.pack_records[here], width, self.lanes))


def in_blocks(values: NDArray, lanes: int) -> NDArray:
    """From a row for each pack to (block, lane, ...). Spare lanes repeat the last pack."""
    if spare := -len(values) % lanes:
        values = np.concatenate([values, np.repeat(values[-1:], spare, axis=0)])
    return values.reshape(-1, lanes, *values.shape[1:])


class _Fields:
    """Reading a field gives a copy. A field can be set to whatever broadcasts to its shape."""

    def __init__(self, records: NDArray[np.void], width: int, lanes: int) -> None:
        vars(self).update(_records=records, _width=width, _lanes=lanes, _places={})

    def __getattr__(self, name: str) -> Array:
        values = np.array(self._place(name), float, order="C")
        return values.reshape(-1, *values.shape[2:])[: vars(self)["_width"]]

    def __setattr__(self, name: str, given: ArrayLike) -> None:
        place, values = self._place(name), np.asarray(given)
        # A single full block needs no reshaping, and a life sets its fields very often.
        if values.ndim == place.ndim - 1 and len(values) not in (1, place.shape[1]):
            values = in_blocks(values, place.shape[1])
        place[...] = values

    def _place(self, name: str) -> Array:
        """The field's memory, as (block, lane) or (block, lane, cell)."""
        own = vars(self)
        if name not in own["_places"]:
            own["_places"][name] = own["_records"][name][..., : own["_lanes"]].swapaxes(1, -1)
        return own["_places"][name]


def _numbers(records: NDArray[np.void]) -> Array:
    field, count = records.dtype[0], len(records.dtype.names or ())
    strides = *records.strides, field.itemsize, field.base.itemsize
    return np.ndarray((*records.shape, count, LANES), field.base, records, strides=strides)


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> NDArray[np.void]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    offset = -raw.ctypes.data % CACHE_LINE_BYTES
    return raw[offset : offset + size].view(dtype).reshape(shape)
