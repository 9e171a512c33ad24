"""The flows that a home's meters record, and which of them make up the battery's demand."""

import re
from typing import NamedTuple

from battery_sim.readers.tables.column_names import NOT_MEASURED, ROLES, is_plainly_named
from battery_sim.readers.tables.headings import Heading
from battery_sim.readers.tables.table import Table
from battery_sim.support.errors import InputError

# A new meter's words go here.
_WORDS = {
    "load": "load loads consumption consumed usage use used demand house home household "
    "verbrauch hausverbrauch gesamtverbrauch consommation consumo verbruik",
    "solar": "solar pv ppv mppt production produced generation generated gen yield erzeugung "
    "ertrag produktion producción produccion produzione opwek",
    "import": "import imported purchased bought bezug netzbezug soutirage afname",
    "export": "export exported returned return ret feed feedin sold einspeisung netzeinspeisung "
    "injection teruglevering",
    "discharge": "discharge discharged discharging dchg dsg entladung entladen",
    "charge": "charge charged charging chg ladung laden",
}
_GRID, _BATTERY = "grid mains netz", "battery batteries batt bat batterie akku"
_NO_FLOW = (
    f"{NOT_MEASURED} reactive apparent factor cost price rate tariff remaining available soc state "
    "capacity forecast voltage temperature temp frequency time date hours"
)
# Each is a flow that the battery would serve, and one that would charge it. The best come first.
# With a plain column beside one of returned power, the plain one holds what is drawn.
PAIRS = (("load", "solar"), ("import", "export"), ("load", "export"), ("", "export"))
BATTERY_PAIR = ("discharge", "charge")
DRAWN = ("load", "import", "discharge")
_KINDS = (("power",), ("current",), ("energy",), ("power", "energy", "unknown"))


class Term(NamedTuple):
    """A column of a sum."""

    sign: float
    column: int


def flow_of(heading: Heading) -> str:
    """A key of _WORDS; "net" for both ways; "part" for a share of a flow; or "" for none."""
    flows = {flow for flow, words in _WORDS.items() if heading.has(words)}
    if heading.has("ev car pump heater"):
        return ""
    if heading.has("self eigenverbrauch direktverbrauch"):
        return "part"
    if heading.has("net") and flows <= {"load", "import"}:
        return "net"
    if heading.has(_GRID):
        if flows == {"load"} or (not flows and heading.has("from")):
            return "import"
        if not flows:
            return "export" if heading.has("to") else "net"
        return flows.pop() if flows in ({"import"}, {"export"}) else "part"
    if heading.has(_BATTERY) and not flows:
        if heading.has("from out"):
            return "discharge"
        # "Battery power in W" says nothing of a direction.
        inward = heading.has("in") and not re.search(r" in \w+$", heading.text)
        return "charge" if inward or heading.has("to") else ""
    if heading.has(_BATTERY) and not flows <= set(BATTERY_PAIR):
        return "part"
    return "part" if len(flows) > 1 else "".join(flows)


def kind_of(heading: Heading) -> str:
    """Power, energy or current; "unknown" for a flow that says no more; else nothing."""
    if heading.has(_NO_FLOW):
        return ""
    kinds = ("power", "energy", "current")
    if heading.unit:
        return heading.unit.kind if heading.unit.kind in kinds else ""
    named = (kind for kind in kinds if heading.has(ROLES[kind].names))
    return next(named, "unknown" if flow_of(heading) else "")


def is_the_batterys(heading: Heading) -> bool:
    return heading.has(f"{_BATTERY} pack bms") and not flow_of(heading)


def metered_columns(table: Table) -> list[int]:
    """The filled columns of power or energy, and those of a current that is named as a flow."""
    return [
        n
        for n, heading in enumerate(table.headings)
        if (kind := kind_of(heading))
        and (kind != "current" or flow_of(heading))
        and not table.is_empty(n)
    ]


def net_terms(table: Table, named: list[int]) -> list[Term]:
    """The flows whose sum is the demand, if there are such, and no column holds it by itself.

    `named` are the columns that are named as a current, power or speed.
    """
    whole = [n for n in named if not flow_of(table.headings[n])]
    is_battery = any(is_the_batterys(table.headings[n]) for n in whole)
    plain = any(kind_of(table.headings[n]) != "power" or is_plainly_named(table, n) for n in whole)
    for pair in (*PAIRS, BATTERY_PAIR):
        if is_battery or (plain and pair[0]):
            continue
        terms = _pair(table, pair)
        # Beside a measured demand, two counters of energy only repeat it.
        if terms and (not named or pair == PAIRS[0] or any(t.column in named for t in terms)):
            # A battery that is there already hides a part of the demand from the grid's meter.
            return terms + (_pair(table, BATTERY_PAIR) if pair == PAIRS[1] else [])
    return []


def _pair(table: Table, pair: tuple[str, str]) -> list[Term]:
    metered, headings = metered_columns(table), table.headings
    for kinds in _KINDS:
        alike = [n for n in metered if kind_of(headings[n]) in kinds]
        drawn, offered = ([n for n in alike if flow_of(headings[n]) == flow] for flow in pair)
        if not (drawn and offered):
            continue
        terms = [Term(1.0, n) for n in drawn] + [Term(-1.0, n) for n in offered]
        if len(terms) > 2:
            raise InputError(
                f"{table.name}: {table.listing(drawn + offered)} may be parts of the demand, or "
                f"may repeat each other. Say which to add up, as in {as_option(table, terms)}."
            )
        return terms
    return []


def as_option(table: Table, terms: list[Term]) -> str:
    names = (f"{'+' if t.sign > 0 else '-'} {table.headings[t.column].text}" for t in terms)
    return f'--combine "{" ".join(names).removeprefix("+ ")}"'
