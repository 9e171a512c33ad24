"""The words by which all readers recognise a column's heading, and the spellings of units.

Add a new logger's word to its concept's list, and every list that is built on that one gains it.
A word that means something else in another kind of file, as "ch" may be a channel, belongs in one
of the wider lists. `Heading.has` and its neighbours, in tables/headings.py, do the matching.
"""

import math
import re
from functools import cache
from typing import NamedTuple

from battery_sim.support.units import DAY_S, DAYS_A_YEAR


class Words:
    """Words in lower case, from texts and from other lists. In a word, * stands for any letters."""

    def __init__(self, *parts: "str | Words") -> None:
        self.text: str = " ".join(part if isinstance(part, str) else part.text for part in parts)
        self.pattern = "|".join(self.text.split()).replace("*", ".*")

    def __contains__(self, word: str) -> bool:
        return _fits(self.pattern, word)

    def occur_in(self, text: str) -> bool:
        """Whether a text that is no heading, such as a tester's state, has one of the words."""
        return any(word in self for word in re.findall(r"[^\W_]+", text.lower()))


@cache
def _fits(pattern: str, word: str) -> bool:
    return bool(re.fullmatch(pattern, word))


# Quantities
CURRENT = Words(
    "current curr cur i ibat ibatt amps amperage strom courant corriente corrente stroom prąd",
    "ток 电流 总电流",
)
VOLTAGE = Words("voltage volt volts u v vbat ubat ecell ewe potential spannung tension")
POWER = Words("power pwr p pbat pbatt leistung puissance potencia potenza")
ENERGY = Words("energy")
TEMPERATURE = Words("temperature temp temperatur tcell")
SOC = Words("soc ladezustand")
DEPTH_OF_DISCHARGE = Words("dod")
OCV = Words("ocv")
CAPACITY = Words("capacity cap q kapazität")
RESISTANCE = Words("resistance dcir dcr ir rint impedance widerstand")
SPEED = Words("speed velocity vel spd geschwindigkeit vitesse velocidad")
DISTANCE = Words("distance dist odometer odo")
GRADE = Words("grade slope gradient incline steigung pente")
ELEVATION = Words("elevation altitude alt elev height höhe")

# Directions
CHARGE = Words("charge charged charging chg ladung laden")
DISCHARGE = Words("discharge discharged discharging dischg dchg dsg entladung entladen")
CHARGE_CURRENT, DISCHARGE_CURRENT = Words(CHARGE, "ladestrom"), Words(DISCHARGE, "entladestrom")
DISCHARGE_COUNTER = Words(DISCHARGE, "used consumed drawn")
DISCHARGE_IS_POSITIVE = Words("discharge load")
TO, FROM, IN, OUT = Words("to"), Words("from"), Words("in"), Words("out")
# The heading of a column of a tester's states, and the states in its rows
STATE = Words("state status mode md type direction command zustand step")
CHARGING = Words(CHARGE, "*charg* *chg* *chrg* cha lad*")
DISCHARGING = Words(DISCHARGE, "*disch* *dich* *dchg* *dsg* dch *entlad* *décha* ela")

# Cells and batteries
CELL, MODULE = Words("cell"), Words("module")
BATTERY = Words("battery batteries batt bat batterie akku")
PACK = Words(BATTERY, "pack bms")
WHOLE_STRING = Words(BATTERY, "pack string total")
TRACTION_BATTERY = Words("pack hv")
MANY_CELLS = Words(MODULE, "mod block pack string bank")
NUMBER = Words("id no nr num number index idx")
IDENTIFIER = Words(NUMBER, "name label")
UNIQUE_IDENTIFIER = Words(IDENTIFIER, "serial address")
OWNER = Words(PACK, "device host string rack serial address")
DEVICE = Words(
    OWNER, CELL, MODULE, "bank sensor entity channel chan ch node vesc inverter vehicle car vin",
    "sn addr mac slave instance id name",
)  # fmt: skip
BESIDE_DEVICE = Words(IDENTIFIER, "unit can")
# For cells in parallel, the likeliest first
GROUPS = (
    Words("group grp gruppe groupe grupo"),
    Words("bank block brick"),
    Words("series s"),
    Words(MODULE, "pack"),
)
BESIDE_GROUP = Words(CELL, NUMBER, "parallel p position")

# Which value of a quantity
MIN, MAX = Words("min minimum"), Words("max maximum")
LOW, HIGH = Words(MIN, "low lower bottom"), Words(MAX, "high higher upper top")
EXTREME_OR_MEAN = Words(MIN, MAX, "min* max* *min *max high* low* avg* aver* mean* *最高* *最低*")
STATISTIC = Words(EXTREME_OR_MEAN, "delta* diff* sum* total*")
RATED = Words("rated nominal design")
LOSS = Words("loss fade lost qloss")
REMAINING = Words("remaining remain")
CHAMBER = Words("ambient chamber oven set")
NOT_MEASURED = Words(MIN, MAX, "limit lim range cutoff density error flag status mode")
NOT_THE_PACK = Words(
    NOT_MEASURED, "aux auxiliary heater heating aircon air ac hvac fan pump balance balancer",
    "balancing motor engine wind wheel shaft step cycle time solar pv mppt grid pressure",
)  # fmt: skip
# Beside a quantity's name, these leave a heading plain. Any other makes it a weaker candidate.
PLAIN = Words(
    "battery batt bat pack cell hv vehicle veh measured actual total terminal initial dc road in"
)

# Time
TIME, DATE = Words("time zeit tiempo 时间 время"), Words("date datum")
CHANGED = Words("changed updated")
DATED = Words(DATE, "timestamp")
TIME_COLUMN = Words(TIME, DATED, CHANGED, "t temps tempo testtime runtime elapsed datetime uptime")
TIME_OR_DATE = Words(TIME, DATE, "*time* *date*")
DURATION = Words(TIME, "*time* *zeit* *dur*")
TIME_OR_TEMPERATURE = Words("t ts temps tempo")
TEST_TIME = Words("test total cumulative prog program elapsed run relative testtime runtime")
STEP_TIME = Words("step steptime timestep delta dt duration interval remaining")
TIMESTAMP = Words(CHANGED, "timestamp stamp datetime dpt absolute")
SECOND_CLOCK = Words(DATE, "gps gnss fix engine")
INTERVAL_END = Words("end ending ended to until stop bis ende fin tot")
UTC = Words("*utc* *gmt*")
HOUR = Words("hour hr hora heure ora stunde uur")
STAMP_PARTS = tuple(map(Words, ("year", "month", "day", "hour", "minute min", "second sec")))

# Logs with a row for each sensor
SENSOR = Words(
    "entity sensor name signal pid field topic metric parameter variable channel tag key id series"
)
REGISTER = Words("type direction description register flow")
VALUE, UNIT = Words("value"), Words("unit units")
READING = Words(VALUE, "state val reading wert payload")

# A home's meters
FLOWS = {
    "load": Words(
        "load loads consumption consumed usage use used demand house home household",
        "verbrauch hausverbrauch gesamtverbrauch consommation consumo verbruik",
    ),
    "solar": Words(
        "solar pv ppv mppt production produced generation generated gen yield erzeugung",
        "ertrag produktion producción produccion produzione opwek",
    ),
    "import": Words("import imported purchased bought bezug netzbezug soutirage afname"),
    "export": Words(
        "export exported returned return ret feed feedin sold einspeisung netzeinspeisung",
        "injection teruglevering",
    ),
    "discharge": DISCHARGE,
    "charge": CHARGE,
}
GRID, NET = Words("grid mains netz"), Words("net")
APPLIANCE = Words("ev car pump heater")
SELF_CONSUMPTION = Words("self eigenverbrauch direktverbrauch")
NO_FLOW = Words(
    NOT_MEASURED, "reactive apparent factor cost price rate tariff remaining available soc state",
    "capacity forecast voltage temperature temp frequency time date hours",
)  # fmt: skip

# BMS logs, whose headings often run their words together
BMS_VOLTAGE = Words(VOLTAGE, "*volt* *spann* *tension* *电压* mv vc uc cv vcell ucell cellv cellu")
BMS_TEMPERATURE = Words(TEMPERATURE, "*temp* *ntc* *therm* *温度* *темп* t ts tc")
BMS_SOC = Words("rsoc bmssoc packsoc batsoc battsoc")
LEVEL, SOC_OWNER = Words("level"), Words(PACK, "sensor")
NOT_THE_PACKS_SOC = Words(CELL, "target set setpoint")
OF_A_CELL = Words(CELL, "*cell* *zell* *volt*")
LIST_OF_CELLS = Words(OF_A_CELL, "*temp* *电压* *温度*")
FOR_ALL_CELLS = Words(MODULE, "pack string")
OTHER_QUANTITY = Words(
    "res* ohm* wire* cap* curr* stat* flag* alarm* fault* limit* speed* torq* press*",
    "r ir soc soh ocv open aux rpm",
)
BALANCING = Words("*bal* *bleed* *shunt* *bypass*")
BALANCER = Words("bal* bleed* bypass* isbal* isbleed* isbypass* cellbal* cellbleed* cellbypass*")
BALANCER_SETTING = Words(
    "*ah *wh volt* trig* thresh* start* set setting* enable* switch* count* total* max* time*",
    "error*",
)
AWAY_FROM_CELLS = Words(
    "*amb* *mos* *fet* *pcb* *board* *cool* *inlet* *outlet* *air* *env* *chamber* *outside*",
    "*motor* *invert* *charger* *heater* *cabin* *cpu* *mcu* *controller* *环境*",
)
OF_THE_BOARD = Words("*bms* intern* power*")
NOT_A_READING = Words(NUMBER, "code delta diff rate")

# Tables of ageing tests
TEST_CHARGE, TEST_DISCHARGE = Words(CHARGE, "cha ch"), Words(DISCHARGE, "dch dis")
TEST_CELL = Words(CELL, BATTERY, "sample series serial specimen")
TEST_CHAMBER = Words(CHAMBER, "setpoint")
TEST_FILLER = Words(IDENTIFIER, "c test ageing aging")
NOT_FITTED = Words(RATED, "std sd stdev deviation error err initial voltage current energy")
CONDITION = Words("condition group protocol")
THROUGHPUT, CUMULATIVE = Words("throughput"), Words("cumulative total accumulated")
DEPTH = Words(DEPTH_OF_DISCHARGE, "depth")
SOC_CHANGE, SOC_WINDOW = Words("delta swing δsoc"), Words("window range")
HEALTH = Words("soh health retention")
RELATIVE = Words("relative rel normalised normalized norm")
C_RATE = Words("rate crate")
CYCLES, FULL_CYCLES = Words("cycle cycles"), Words("efc efcs fec fecs fce")
EQUIVALENT = Words("full equivalent eq equiv")
DAYS_IN = {
    Words("day days"): 1.0,
    Words("hour hours"): 1 / 24,
    Words("week weeks wk"): 7.0,
    Words("month months"): DAYS_A_YEAR / 12,
    Words("year years yr"): DAYS_A_YEAR,
}
AGE = Words("time age duration elapsed t", *DAYS_IN)

# Logs of episodes
CONTROLLER = Words("controller arm action")
PROBABILITY = Words("probability prob propensity pscore")
LOGGED_PACK = Words(BATTERY, "pack vehicle vin")
BESIDE_CHOICE = Words(UNIQUE_IDENTIFIER, "chosen played logged logging score")
COST, UNUSED, AGEING = Words("cost costs"), Words("unused"), Words("ageing aging")
BESIDE_MEASUREMENT = Words(CELL, "c end final mean")

# Phrases, which are searched for in a heading's whole text
TWELVE_VOLTS = re.compile(r"(?<![^\W_])12 ?v(?![a-z])", re.IGNORECASE)
AT_1_KHZ = re.compile(r"(?<![a-z])ac(?:i?r)?(?![a-z])|k ?hz|1000 ?hz|impedan", re.IGNORECASE)
NUMBERED_PACKS_CELL = re.compile(rf"(?:{PACK.pattern}|string|rack)[\W_]*(\d+)\D+\d", re.IGNORECASE)
# This one is matched with a heading's words run together, as in "packid".
BATTERY_NAME = re.compile(
    rf"({PACK.pattern}|device|string|rack|module|unit)({IDENTIFIER.pattern})"
    rf"|({PACK.pattern}|device)?(serial(no|number)?|sn|addr(ess)?)|pack|string|rack|vin"
)


class Role(NamedTuple):
    """How to recognise the column of one quantity."""

    unit_kinds: str  # the keys of UNITS that it may have
    names: Words
    never: Words  # these rule a column out
    by_unit: bool = True  # whether the unit alone is enough


ROLES = {
    "current": Role("current", CURRENT, NOT_THE_PACK),
    "power": Role("power", POWER, NOT_THE_PACK),
    "speed": Role("speed", SPEED, Words(NOT_MEASURED, "motor engine wind fan pump vertical")),
    "voltage": Role("voltage", VOLTAGE, Words(NOT_THE_PACK, OCV, "delta d control set")),
    "temperature": Role(
        "temperature", TEMPERATURE, Words(NOT_MEASURED, CHAMBER, "air coolant cabin environment")
    ),
    "grade": Role("share angle", GRADE, NOT_MEASURED, by_unit=False),
    "elevation": Role("length", ELEVATION, NOT_MEASURED, by_unit=False),
    "soc": Role("share", SOC, NOT_MEASURED, by_unit=False),
    "ocv": Role("voltage", Words(OCV, VOLTAGE, "voc uoc"), Words()),
    "capacity": Role("capacity", CAPACITY, Words(RATED, LOSS)),
    "energy": Role("energy", ENERGY, Words(NOT_MEASURED, "solar pv grid yield")),
    "distance": Role("length", DISTANCE, Words(NOT_MEASURED, REMAINING), by_unit=False),
    "resistance": Role("resistance", Words(RESISTANCE, "res r acir acr esr"), RATED),
}

# For each kind of unit: the spellings of each, with the usual one first, and its size.
UNITS = {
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
