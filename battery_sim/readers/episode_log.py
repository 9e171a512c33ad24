"""A log with a row for each episode: its controller, that one's probability, and what it cost."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.formats import TableLike, read_table
from battery_sim.readers.tables.headings import Heading, to_base_unit, to_celsius
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import SHIFTED, Table
from battery_sim.readers.vocabulary import Words
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.files import spreadsheet_text

COST, LOSS = "cost", "balancer_loss_wh"
MOST_CONTROLLERS = 200
LEAST_PROBABILITY = 1e-12
# As text, a number takes eight times the memory, so only so many are held at once.
PIECE_CELLS = 200_000


class Quantity(NamedTuple):
    """What a log may give in numbered columns."""

    names: Words
    unit_kind: str
    low: float
    high: float
    fix: str = "Correct it."


_SHARE = "Give a share from 0 to 1, or put % in the heading."
# All but the costs have the name of their field in an Outcome.
QUANTITIES = {
    COST: Quantity(words.COST, "share", 0.0, 1.0, "Scale each cost to lie from 0 to 1."),
    "soc": Quantity(words.SOC, "share", -0.05, 1.05, _SHARE),
    "unused": Quantity(words.UNUSED, "share", -0.5, 1.5, _SHARE),
    "temperature_c": Quantity(words.TEMPERATURE, "temperature", -60.0, 120.0, "Give it in °C."),
    "ageing": Quantity(words.AGEING, "share", 0.0, np.inf),
    "capacity": Quantity(words.CAPACITY, "share", 0.01, 1.5, _SHARE),
    LOSS: Quantity(Words(words.BALANCER, words.LOSS), "energy", 0.0, np.inf),
}


class EpisodeLog(NamedTuple):
    name: str
    controllers: list[str]
    arms: Ints  # each row's controller, as its place in `controllers`
    probabilities: Array | None
    packs: Ints | None  # numbered from 0
    values: dict[str, Array]  # costs or measurements, shaped (episode, column)
    notes: list[str]


def read_episode_log(
    source: TableLike, sheet: str | None = None, decimal: str | None = None
) -> EpisodeLog:
    """A log that has costs is read for those, and any other for its cells' measurements."""
    table = read_table(source, sheet, decimal)
    controller = _named_column(table, words.CONTROLLER, "controller")
    if controller is None:
        raise table.error(f"has no column 'controller'. {table.describe_headings()}")
    probability = _named_column(table, words.PROBABILITY, "probability")
    pack = _named_column(table, words.LOGGED_PACK, "pack")
    probability, pack = (None if n is None or table.is_empty(n) else n for n in (probability, pack))
    numbered = _value_columns(table)
    wanted = [n for n in (controller, probability, pack) if n is not None]
    wanted += [n for columns in numbered.values() for n in columns]

    controllers, pack_names = dict[str, int](), dict[str, int]()
    arms, packs, probabilities = [], [], []
    values = {key: list[Array]() for key in numbered}
    for piece in table.pieces(wanted, max(PIECE_CELLS // len(wanted), 1)):
        arms.append(_numbered_names(piece, controller, controllers))
        if len(controllers) > MOST_CONTROLLERS:
            raise table.error(
                f"{table.label(controller)} has over {MOST_CONTROLLERS} different names. It should "
                "name the controller that each episode played."
            )
        if pack is not None:
            packs.append(_numbered_names(piece, pack, pack_names))
        if probability is not None:
            probabilities.append(_probabilities(piece, probability))
        for key, columns in numbered.items():
            values[key].append(np.stack([_values(piece, n, QUANTITIES[key]) for n in columns], 1))
    if not arms:
        raise table.error("has no rows of data.")
    return EpisodeLog(
        name=table.name,
        controllers=list(controllers),
        arms=np.concatenate(arms),
        probabilities=np.concatenate(probabilities) if probabilities else None,
        packs=np.concatenate(packs) if packs else None,
        values={key: np.concatenate(pieces) for key, pieces in values.items()},
        notes=[f"{table.name}: {note}" for note in (*table.notes, *_lookalikes(controllers))],
    )


def _named_column(table: Table, names: Words, role: str) -> int | None:
    found = [n for n in table.columns_with(names) if _names_only(table.headings[n], names)]
    exact = [n for n in found if table.headings[n].words == (role,)]
    if len(exact or found) > 1:
        raise table.error(f"{table.listing(found)} could each be the {role}. Name one '{role}'.")
    return next(iter(exact or found), None)


def _names_only(heading: Heading, names: Words) -> bool:
    """A column "pack_v" holds no pack's name, and "action_prob" no controller's."""
    if names is words.PROBABILITY:
        return not heading.other_words(names, words.CONTROLLER, words.BESIDE_CHOICE)
    return not (heading.unit or heading.other_words(names, words.BESIDE_CHOICE))


def _value_columns(table: Table) -> dict[str, list[int]]:
    if costs := _numbered_columns(table, COST):
        return {COST: costs}
    found = {key: columns for key in QUANTITIES if (columns := _numbered_columns(table, key))}
    counts = {key: len(columns) for key, columns in found.items() if key != LOSS}
    if not counts:
        raise table.error(
            "has neither costs, in columns cost_1, cost_2 and so on, nor each cell's measurements, "
            f"as in soc_1, temperature_c_1 and ageing_1. {table.describe_headings()}"
        )
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{count} of {key}" for key, count in counts.items())
        raise table.error(f"needs each measurement for every cell, but its columns are {listed}.")
    return found


def _numbered_columns(table: Table, key: str) -> list[int]:
    """In the order of their numbers, which run from 0 or 1. A lone column needs no number."""
    names, found, bare = QUANTITIES[key].names, dict[int, int](), []
    for column in table.columns_with(names):
        heading = table.headings[column]
        rest = heading.other_words(names, words.BESIDE_MEASUREMENT)
        if not rest and (key != LOSS or heading.has(words.LOSS)):
            bare.append(column)
        elif len(rest) == 1 and rest[0].isdecimal() and key != LOSS:
            earlier = found.setdefault(int(rest[0]), column)
            if earlier != column:
                twins = table.listing([earlier, column])
                raise table.error(f"{twins} have the same number. Remove or rename one.")
    if not found:
        if len(bare) > 1 and key in (COST, LOSS):
            raise table.error(f"{table.listing(bare)} could each be the {key}. Rename them.")
        return bare if key in (COST, LOSS) else []
    first = min(*found, 1)
    if missing := [n for n in range(first, first + len(found)) if n not in found]:
        raise table.error(f"has {key}_{max(found)}, but no {key}_{missing[0]}. Add or renumber it.")
    return [found[number] for number in sorted(found)]


def _numbered_names(piece: Table, column: int, numbers: dict[str, int]) -> Ints:
    """The number of each row's name. A new name is added to `numbers`."""
    cells, of_cell = piece[column], {}
    for cell in dict.fromkeys(cells):
        name = cell.strip()
        if name[:1] == "'" and spreadsheet_text(name[1:]) == name:
            name = name[1:]
        # "none" is a controller, though in a column of numbers it is a gap.
        if cell == SHIFTED or (is_missing(name) and name != "none"):
            rows = np.array([other == cell for other in cells])
            raise piece.row_error(column, rows, "holds no name", "Correct or remove the row.")
        of_cell[cell] = numbers.setdefault(name, len(numbers))
    return np.array([of_cell[cell] for cell in cells])


def _probabilities(piece: Table, column: int) -> Array:
    values, unit = piece.numbers(column)
    if (unread := np.isnan(values)).any():
        fix = "Give it in every row, or remove the column to get unweighted means."
        raise piece.row_error(column, unread, "is not a number", fix)
    if unit and unit.kind != "share":
        raise piece.error(f"{piece.label(column)} cannot be in {unit.symbol}. {_SHARE}")
    values = to_base_unit(values, unit)
    if (outside := (values < LEAST_PROBABILITY) | (values > 1.0 + 1e-6)).any():
        fix = "Give the chance that this controller had, or put % in the heading."
        raise piece.row_error(column, outside, "should be above 0 and at most 1", fix)
    return values


def _values(piece: Table, column: int, quantity: Quantity) -> Array:
    values, unit = piece.all_numbers(column)
    if unit and unit.kind != quantity.unit_kind:
        raise piece.error(f"{piece.label(column)} cannot be in {unit.symbol}. {quantity.fix}")
    values = to_celsius(to_base_unit(values, unit), unit)
    if (outside := (values < quantity.low) | (values > quantity.high)).any():
        problem = f"is not between {quantity.low:g} and {quantity.high:g}"
        problem = "is negative" if quantity.high == np.inf else problem
        raise piece.row_error(column, outside, problem, quantity.fix)
    return values


def _lookalikes(names: Iterable[str]) -> list[str]:
    first: dict[str, str] = {}
    notes = []
    for name in names:
        spelling = unicodedata.normalize("NFKC", name).casefold().strip(".,;:")
        if (earlier := first.setdefault(spelling, name)) != name:
            notes.append(
                f"'{earlier}' and '{name}' count as two controllers. If they are one, spell them "
                "alike."
            )
    return notes
