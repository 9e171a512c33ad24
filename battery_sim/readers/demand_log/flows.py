"""Recognise a home meter's columns (load, solar, grid), and pair them into a battery's demand."""

import re
from typing import NamedTuple

from battery_sim.readers import vocabulary as words
from battery_sim.readers.tables.headings import PLAINLY_NAMED, Heading
from battery_sim.readers.tables.table import Table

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
    """The flow that a heading names: a key of FLOWS, "net", "part" of a flow, or "" for none."""
    flows = {flow for flow, names in words.FLOWS.items() if heading.has(names)}
    if heading.has(words.APPLIANCE):
        return ""
    if heading.has(words.SELF_CONSUMPTION):
        return "part"
    if heading.has(words.NET) and flows <= {"load", "import"}:
        return "net"
    if heading.has(words.GRID):
        if flows == {"load"} or (not flows and heading.has(words.FROM)):
            return "import"
        if not flows:
            return "export" if heading.has(words.TO) else "net"
        return flows.pop() if flows in ({"import"}, {"export"}) else "part"
    if heading.has(words.BATTERY) and not flows:
        if heading.has(words.FROM, words.OUT):
            return "discharge"
        # "Battery power in W" says nothing of a direction.
        inward = heading.has(words.IN) and not re.search(r" in \w+$", heading.text)
        return "charge" if inward or heading.has(words.TO) else ""
    if heading.has(words.BATTERY) and not flows <= set(BATTERY_PAIR):
        return "part"
    return "part" if len(flows) > 1 else "".join(flows)


def kind_of(heading: Heading) -> str:
    """What a meter's column holds: "power", "energy", "current", "unknown", or "" for no flow."""
    if heading.has(words.NO_FLOW):
        return ""
    kinds = ("power", "energy", "current")
    if heading.unit:
        return heading.unit.kind if heading.unit.kind in kinds else ""
    named = (kind for kind in kinds if heading.has(words.ROLES[kind].names))
    return next(named, "unknown" if flow_of(heading) else "")


def is_of_battery(heading: Heading) -> bool:
    """Whether a heading names the battery, and no single direction or other flow."""
    return heading.has(words.PACK) and not flow_of(heading)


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
    whole = [table.headings[n] for n in named if not flow_of(table.headings[n])]
    is_battery = any(map(is_of_battery, whole))
    plain = any(kind_of(h) != "power" or h.score("power") == PLAINLY_NAMED for h in whole)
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
            raise table.error(
                f"{table.listing(drawn + offered)} may be parts of the demand, or may repeat each "
                f"other. Say which to add up, as in {as_option(table, terms)}."
            )
        return terms
    return []


def as_option(table: Table, terms: list[Term]) -> str:
    """The --combine option that would add up these terms."""
    names = (f"{'+' if t.sign > 0 else '-'} {table.headings[t.column].text}" for t in terms)
    return f'--combine "{" ".join(names).removeprefix("+ ")}"'
