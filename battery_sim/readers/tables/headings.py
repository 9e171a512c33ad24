"""What a column's heading says: its words, and its unit."""

import math
import re
import unicodedata
from typing import NamedTuple

from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S, ZERO_C_IN_K


class Unit(NamedTuple):
    kind: str
    factor: float  # to s, A, W, m/s, V, Ah, Wh, ohm, m, a fraction or radians
    symbol: str


_SPELLINGS = {
    "time": {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us μs micros microsecond microseconds": 1e-6,
        "ns": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": DAY_S,
    },
    "current": {
        "A amp amps ampere amperes": 1.0,
        "mA mamp mamps milliamp milliamps milliampere milliamperes": 1e-3,
        "uA μa": 1e-6,
        "kA": 1e3,
    },
    "power": {
        "W watt watts": 1.0,
        "kW kwatt kwatts kilowatt kilowatts": 1e3,
        "mW": 1e-3,
        "MW": 1e6,
    },
    "speed": {
        "m/s mps ms-1 m/sec meters/s meters/sec meters/second metres/s": 1.0,
        "km/h kmh kph kmph km/hr kmh-1": 1 / 3.6,
        "mph mi/h miles/h miles/hour": 0.44704,
        "ft/s fps": 0.3048,
        "kn knots": 1852 / 3600,
    },
    "voltage": {"V volt volts": 1.0, "mV mvolt mvolts millivolt millivolts": 1e-3},
    "capacity": {
        "Ah a.h ahr amp-hr amphour amphours amperehour amperehours": 1.0,
        "mAh ma.h mahr": 1e-3,
    },
    "energy": {"Wh w.h whr watt-hr watthour watthours": 1.0, "kWh": 1e3, "mWh mw.h": 1e-3},
    "resistance": {
        "ohm ohms ω": 1.0,
        "mohm mohms mω milliohm milliohms mo m?": 1e-3,
        "uohm μω μohm": 1e-6,
    },
    "length": {"m meter meters metre metres": 1.0, "ft feet": 0.3048, "km": 1e3},
    "share": {"% pct percent": 0.01, "fraction frac -": 1.0},
    "angle": {"deg ° degree degrees": math.pi / 180, "rad": 1.0},
    "temperature": {"°C c degc celsius": 1.0, "K kelvin": 1.0, "°F f degf fahrenheit": 1.0},
    "other": {
        "rpm nm m/s2 m/s^2 a/s w/s v/s a/m2 ma/g ma/cm2 w/kg": 1.0,
        "psi kpa hpa mbar g/s l/h hz": 1.0,
    },
}
_UNITS = {
    spelling.lower(): Unit(kind, factor, spellings.split()[0])
    for kind, units in _SPELLINGS.items()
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
    text = re.sub(r"[\s·*]", "", unicodedata.normalize("NFKC", text)).strip("[](){}<>")
    if text in ("MW", "MWh"):
        return Unit("power" if text == "MW" else "energy", 1e6, text)
    # A degree sign is what a wrong code page spoils most often.
    text = re.sub(r"^[^\w%/]+(?=[cf]$)|^[âo]°?(?=c$)", "", text.lower().replace("−", "-"))
    return _UNITS.get(text)


def to_base_unit(values: Array, unit: Unit | None) -> Array:
    """Values with no unit are taken to be in the base unit already."""
    return values * unit.factor if unit else values


def to_celsius(values: Array, unit: Unit | None) -> Array:
    scale, offset = _TO_CELSIUS.get(unit.symbol if unit else "", (1.0, 0.0))
    return scale * values + offset


def symbols(kind: str) -> str:
    return ", ".join(spellings.split()[0] for spellings in _SPELLINGS[kind])


class Heading(NamedTuple):
    text: str
    words: tuple[str, ...]  # in lower case, without the unit
    unit: Unit | None
    stated: str  # what stands where a unit would, known or not
    unit_may_be_name: bool = False  # it is a letter after a space, as in "Sensor A"
    aliases: tuple[str, ...] = ()  # its text in each row, if the headings take several

    def has(self, words: str) -> bool:
        return not set(words.split()).isdisjoint(self.words)

    def measures(self, kind: str) -> bool:
        return self.unit is not None and self.unit.kind == kind


def parse_heading(text: str, unit_below: str = "") -> Heading:
    """Reads Current [A], Current(A), I/mA, current_a, cycMps and 'Speed, km per h' alike."""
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
    words = tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))
    return Heading(text, words, unit_named(stated), stated, unit_may_be_name)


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
        if unit and unit.symbol == "min" and rest and not re.search("time|zeit|^t.$|dur", rest):
            continue
        # In litres_per_hour, "hour" is only a part of one.
        if unit and not re.search(r"(?<![a-z])per.$", rest):
            return name[:start] or name, unit.symbol
    return name, ""
