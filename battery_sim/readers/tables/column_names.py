"""Which column holds what, judged by its heading. A new logger's words go in ROLES."""

import re
from typing import NamedTuple

from battery_sim.readers.tables.headings import Heading
from battery_sim.readers.tables.table import Table
from battery_sim.support.errors import InputError


class Role(NamedTuple):
    """How to know the column of one quantity. Each text is a list of words."""

    kinds: str  # of unit that it may have
    names: str  # words that name it
    never: str = ""  # words that rule a column out
    by_unit: bool = False  # whether the unit alone is enough


NOT_MEASURED = "limit lim max min maximum minimum range cutoff density error flag status mode"
_NOT_THE_PACK = (
    f"{NOT_MEASURED} aux auxiliary heater heating aircon air ac hvac fan pump "
    "balance balancer balancing motor engine "
    "wind wheel shaft step cycle time solar pv mppt grid pressure"
)
ROLES = {
    "current": Role(
        "current",
        "current curr cur i ibat ibatt amps amperage strom courant corriente corrente stroom prąd "
        "ток 电流 总电流",
        _NOT_THE_PACK, True,
    ),
    "power": Role(
        "power", "power pwr p pbat pbatt leistung puissance potencia potenza", _NOT_THE_PACK, True
    ),
    "speed": Role(
        "speed", "speed velocity vel spd geschwindigkeit vitesse velocidad",
        f"{NOT_MEASURED} motor engine wind fan pump vertical", True,
    ),
    "voltage": Role(
        "voltage", "voltage volt volts u v vbat ubat ecell ewe potential spannung tension",
        f"{_NOT_THE_PACK} ocv delta d control set", True,
    ),
    "temperature": Role(
        "temperature", "temperature temp temperatur tcell",
        f"{NOT_MEASURED} ambient chamber air coolant cabin environment oven set", True,
    ),
    "grade": Role("share angle", "grade slope gradient incline steigung pente", NOT_MEASURED),
    "elevation": Role("length", "elevation altitude alt elev height höhe", NOT_MEASURED),
    "soc": Role("share", "soc ladezustand", NOT_MEASURED),
    "ocv": Role("voltage", "ocv voc uoc voltage volts v u", "", True),
    "capacity": Role(
        "capacity", "capacity cap q kapazität", "nominal rated design loss fade", True,
    ),
    "energy": Role("energy", "energy", f"{NOT_MEASURED} solar pv grid yield", True),
    "distance": Role("length", "distance dist odometer odo", f"{NOT_MEASURED} remaining"),
    "resistance": Role(
        "resistance", "resistance res ir dcir dcr acir acr esr r rint impedance widerstand",
        "nominal rated", True,
    ),
}  # fmt: skip
# These words leave a heading as plain as it was. Any other makes it a weaker candidate.
_PLAIN = (
    "battery batt bat pack cell hv vehicle veh measured actual total terminal initial dc road in"
)
_TWELVE_VOLTS = re.compile(r"(?<![^\W_])12 ?v(?![a-z])", re.IGNORECASE)
_BATTERY = "battery batt bat pack bms"
_ONE_WAY = "charge charging discharge discharging chg dchg dsg"


def candidate_columns(table: Table, name: str) -> list[int]:
    """The columns that may hold the role, the most plainly named first."""
    scores = {n: _score(heading, ROLES[name]) for n, heading in enumerate(table.headings)}
    found = sorted((n for n in scores if scores[n]), key=lambda n: -scores[n])
    # A car's log has its 12 V battery beside the pack.
    others = [n for n in found if not _TWELVE_VOLTS.search(table.headings[n].text)]
    return others if any(table.headings[n].has("pack hv") for n in others) else found


def find_column(table: Table, name: str, fix: str, filled: bool = False) -> int | None:
    """The best candidate, if there is any. A tie is refused. `filled` passes over empty columns."""
    found = [n for n in candidate_columns(table, name) if not (filled and table.is_empty(n))]
    return best_column(table, name, found, fix)


def best_column(table: Table, name: str, found: list[int], fix: str) -> int | None:
    """The first of some candidates, unless another is as plainly named."""
    scores = {n: _score(table.headings[n], ROLES[name]) for n in found}
    tied = [n for n in found if scores[n] == scores[found[0]]]
    if len(tied) > 1:
        raise InputError(f"{table.name}: {table.listing(tied)} could each be the {name}. {fix}")
    return found[0] if found else None


def is_plainly_named(table: Table, column: int) -> bool:
    """Whether a column of power is called just that, with no word for whose it is."""
    return _score(table.headings[column], ROLES["power"]) == 4


def _score(heading: Heading, role: Role) -> int:
    words = " ".join(heading.words).replace("state of charge", "soc").split()
    heading = heading._replace(words=tuple(words))
    fitting = heading.unit is not None and heading.unit.kind in role.kinds.split()
    if heading.has(role.never) or (heading.unit and not fitting):
        return 0
    extra = set(words) - {*role.names.split(), *_PLAIN.split()}
    if heading.has(role.names):
        # A lone letter names a quantity only with a unit, or by itself.
        letter = all(len(word) == 1 for word in set(words) & set(role.names.split()))
        if not extra:
            return 4
        if letter and not fitting:
            return 0
        # Among several devices' columns, the battery's own is meant, unless it holds one direction.
        return 3 if heading.has(_BATTERY) and not heading.has(_ONE_WAY) else 2
    return 1 if fitting and role.by_unit and not (heading.unit_may_be_name and extra) else 0
