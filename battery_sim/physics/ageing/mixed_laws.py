"""Packs under different ageing laws, side by side in one array."""

from collections.abc import Sequence

import numpy as np

from battery_sim.physics.ageing.law import CellAgeing, DayStress, Tested
from battery_sim.support.arrays import Array


class MixedLaws:
    """Each law has a slice of the packs, and all have the same terms."""

    tested = Tested()  # Each part has its own.

    def __init__(self, parts: Sequence[tuple[slice, CellAgeing]]) -> None:
        self._parts, self.terms = parts, parts[0][1].terms
        self.adds_up = all(law.adds_up for _, law in parts)
        self.piece_soc = min(law.piece_soc for _, law in parts)

    def start(self) -> Array:
        return _joined([law.start() for _, law in self._parts])

    def terms_after(self, state: Array, day: DayStress) -> list[Array]:
        after = [
            law.terms_after(state[..., own, :], _of_packs(day, own)) for own, law in self._parts
        ]
        return [_joined(term) for term in zip(*after, strict=True)]

    def loss(self, state: Array) -> Array:
        return _joined([law.loss(state[..., own, :]) for own, law in self._parts])

    def growth(self, state: Array) -> Array:
        return _joined([law.growth(state[..., own, :]) for own, law in self._parts])


def _of_packs(day: DayStress, packs: slice) -> DayStress:
    return DayStress._make([day.days, *(np.asarray(values)[..., packs, :] for values in day[1:])])


def _joined(parts: Sequence[Array]) -> Array:
    """A term that only some laws move has an axis of days under those alone."""
    before = max(part.shape[:-2] for part in parts)
    return np.concatenate([np.broadcast_to(p, before + p.shape[-2:]) for p in parts], axis=-2)
