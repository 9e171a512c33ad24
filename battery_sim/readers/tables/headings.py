"""Split a column's heading into words and a unit, and judge which quantity it names."""

import re
import unicodedata
from typing import NamedTuple

from battery_sim.readers import vocabulary as words
from battery_sim.readers.vocabulary import Words
from battery_sim.support.arrays import Array
from battery_sim.support.units import ZERO_C_IN_K


class Unit(NamedTuple):
    """A unit of measurement, such as mA, which is of the kind "current"."""

    kind: str
    factor: float  # to s, A, W, m/s, V, Ah, Wh, ohm, m, a fraction or radians
    symbol: str


PLAINLY_NAMED = 4  # the score of a heading that names a quantity and says nothing else
_UNITS = {
    spelling.lower(): Unit(kind, factor, spellings.split()[0])
    for kind, units in words.UNITS.items()
    for spellings, factor in units.items()
    for spelling in spellings.split()
    if spelling != "MW"
}
_TO_CELSIUS = {"K": (1.0, -ZERO_C_IN_K), "°F": (5 / 9, -160 / 9)}
# These can be nothing but units, wherever in a heading they stand.
_ANYWHERE = re.compile(
    r"(?<![a-z])(?:(?:amp|watt)[ _]?hours|m?ah|k?wh|kmh|kph|mph"
    r"|(?<!per.)(?:ms|millis|milliseconds|secs|seconds|minutes))(?![a-z/-])",
    re.IGNORECASE,
)
# After these words, a last letter names one of three phases, and is not amperes or degrees.
_PHASE = re.compile(
    r"((?<![a-z])(?:phase|power|energy|voltage|k?wh?))[\s_.-]+[(\[]?([abc])[)\]]?$", re.IGNORECASE
)


def unit_named(text: str) -> Unit | None:
    """The unit that a text such as "[mA]" spells, or None if it spells none."""
    text = re.sub(r"[\s·*]", "", unicodedata.normalize("NFKC", text)).strip("[](){}<>")
    if text in ("MW", "MWh"):
        return Unit("power" if text == "MW" else "energy", 1e6, text)
    # A degree sign is what a wrong code page spoils most often.
    text = re.sub(r"^[^\w%/]+(?=[cf]$)|^[âo]°?(?=c$)", "", text.lower().replace("−", "-"))
    return _UNITS.get(text)


def to_base_unit(values: Array, unit: Unit | None) -> Array:
    """Convert to s, A, W, V and so on. Values with no unit stay as they are."""
    return values * unit.factor if unit else values


def to_celsius(values: Array, unit: Unit | None) -> Array:
    """Convert from K or °F. Other values stay as they are."""
    scale, offset = _TO_CELSIUS.get(unit.symbol if unit else "", (1.0, 0.0))
    return scale * values + offset


def symbols(kind: str) -> str:
    """The units of one kind, listed for a message."""
    return ", ".join(spellings.split()[0] for spellings in words.UNITS[kind])


class Heading(NamedTuple):
    """A column's heading, with the ways to match it against the vocabulary."""

    text: str
    words: tuple[str, ...]  # in lower case, without the unit
    unit: Unit | None
    stated: str  # what stands where a unit would, known or not
    unit_may_be_name: bool = False  # it is a letter after a space, as in "Sensor A"
    aliases: tuple[str, ...] = ()  # its text in each row, if the headings take several

    def has(self, *lists: Words) -> bool:
        """Whether one of its words is in one of the lists."""
        return any(word in known for known in lists for word in self.words)

    def other_words(self, *lists: Words) -> list[str]:
        """Those of its words that are in none of the lists."""
        return [word for word in self.words if not any(word in known for known in lists)]

    def mentions(self, *lists: Words) -> bool:
        """As `has`, but also in its brackets and unit, and in words that capitals cut, as NTc."""
        uncut = re.findall(r"[^\W\d_]+", self.text.lower())
        return any(word in known for known in lists for word in (*self.words, *uncut))

    def measures(self, kind: str) -> bool:
        """Whether it has a unit of this kind."""
        return self.unit is not None and self.unit.kind == kind

    def score(self, role: str) -> int:
        """How plainly it names one of the vocabulary's ROLES, from 0 to PLAINLY_NAMED."""
        unit_kinds, names, never, by_unit = words.ROLES[role]
        spelled = " ".join(self.words).replace("state of charge", "soc").split()
        heading = self._replace(words=tuple(spelled))
        unit_fits = self.unit is not None and self.unit.kind in unit_kinds.split()
        if heading.has(never) or (self.unit and not unit_fits):
            return 0
        extra = heading.other_words(names, words.PLAIN)
        if not heading.has(names):
            return 1 if unit_fits and by_unit and not (self.unit_may_be_name and extra) else 0
        if not extra:
            return PLAINLY_NAMED
        # A lone letter names a quantity only with a unit, or by itself.
        if not unit_fits and all(len(word) == 1 for word in spelled if word in names):
            return 0
        # Among several devices' columns, the battery's own is meant, unless it holds one direction.
        is_one_way = heading.has(words.CHARGE, words.DISCHARGE)
        return 3 if heading.has(words.PACK) and not is_one_way else 2


def parse_heading(text: str, unit_below: str = "") -> Heading:
    """Split Current [A], Current(A), I/mA, current_a, cycMps and 'Speed, km per h' alike."""
    text = " ".join(text.split())[:200]
    name, stated = unicodedata.normalize("NFKC", text), unit_below.strip("[]() ")
    if (phase := _PHASE.search(name)) and not re.search("curr|amp", name, re.IGNORECASE):
        rest = parse_heading(name[: phase.end(1)], unit_below)
        return rest._replace(text=text, words=(*rest.words, phase[2].lower()))
    for bracket in reversed(list(re.finditer(r"[\[({]([^\[\](){}]*)[\])}]", name))):
        if unit_named(bracket[1]) or bracket.end() == len(name):
            name = name[: bracket.start()] + name[bracket.end() :]
            stated = _merged_unit(bracket[1].strip(), stated)
            break
    unit_may_be_name = False
    if not unit_named(stated):
        unit_may_be_name = bool(re.search(r"[^\W_] [A-Za-z]$", name.strip()))
        name, suffix = _split_suffix(name.strip())
        stated = suffix or stated
    if not stated and (inner := _ANYWHERE.search(name)):
        name, stated = name.replace(inner[0], " "), inner[0].replace("_", "")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("SoC", "Soc"))
    found = tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))
    return Heading(text, found, unit_named(stated), stated, unit_may_be_name)


def _merged_unit(in_heading: str, below: str) -> str:
    """Two units that disagree make one that is unknown, so that the user is asked."""
    first, second = unit_named(in_heading), unit_named(below)
    if not below or (first and below == "-"):
        return in_heading
    return f"{in_heading} or {below}" if first and second and first != second else below


def _split_suffix(name: str) -> tuple[str, str]:
    """The longest ending that is a unit."""
    cuts = re.finditer(r"^|(?<=[\s_/,.:-])|(?<=[a-z]{2})(?=[A-Z])|(?=%)", name)
    for start in (cut.start() for cut in cuts):
        ending = re.sub(r"[\s_]per[\s_]|_", "/", name[start:], flags=re.IGNORECASE)
        unit = unit_named(ending) or unit_named(ending.replace("/", ""))
        rest = name[:start].lower()
        # In current_min, "min" is no unit.
        is_time = words.DURATION.occur_in(rest) or re.fullmatch("t.", rest)
        if unit and unit.symbol == "min" and rest and not is_time:
            continue
        # In litres_per_hour, "hour" is only a part of one.
        if unit and not re.search(r"(?<![a-z])per.$", rest):
            return name[:start] or name, unit.symbol
    return name, ""
