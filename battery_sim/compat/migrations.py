"""The steps that bring a stored file from an earlier version of its format to the current one.

To change a format, append a migration to its row: a function from a body of the last version to
one of the next. That raises the version. Never edit or remove a migration that was released.

The `learner` package stands alone, so it keeps the row for its own state, in learner/stored.py.
"""

from collections.abc import Callable

from battery_sim.support.arrays import Document


def _life_state_2(body: Document) -> Document:
    """Version 2 holds the scenario. What it adds to each pack may be left out."""
    return body | {"scenario": None}


def _life_state_3(body: Document) -> Document:
    """Version 3 adds only what may be left out, such as a capacity test and an estimator."""
    return body


def _life_state_4(body: Document) -> Document:
    """Version 4 adds only what may be left out: a learner's new rounds, and a pack's balance."""
    return body


def _cell_2(body: Document) -> Document:
    """Version 2 adds hysteresis, which may be left out."""
    return body


MIGRATIONS: dict[str, list[Callable[[Document], Document]]] = {
    "scenario": [],
    "cell": [_cell_2],
    "policy": [],
    "law": [],
    "result": [],
    "life-state": [_life_state_2, _life_state_3, _life_state_4],
}
