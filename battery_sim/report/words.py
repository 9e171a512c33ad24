"""Numbers and lists for use in a sentence: rounded, with units, and with no exponent."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from battery_sim.support.units import DAY_S, DAYS_A_YEAR

LEAST_SHARE = 0.005
MOST_DECIMALS = 6


def decimals(largest: float, figures: int) -> int:
    """The number of decimals that shows `largest` to this many significant figures."""
    if not largest > 0:
        return 0
    return min(max(figures - 1 - math.floor(math.log10(largest)), 0), MOST_DECIMALS)


def number(value: float, figures: int = 3) -> str:
    text = f"{value:z,.{decimals(abs(value), figures)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def as_given(value: object) -> str:
    """A value from a scenario, with all its digits."""
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def span(values: Iterable[float], digits: int = 1, sign: str = "") -> str:
    """From the lowest to the highest, or one number if they print alike."""
    ordered = sorted(values)
    ends = (f"{value:{sign}z,.{digits}f}" for value in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends))


def gain_span(gains_by_law: Mapping[str, float]) -> str:
    return f"{span(gains_by_law.values(), 1, '+')} %"


def under_each_law(gains_by_law: Mapping[str, float]) -> str:
    return listed(f"{gain:+z.1f} % under {law}" for law, gain in gains_by_law.items())


def energy(*kwh: float, figures: int = 3) -> str:
    """One energy or a range, in the unit that suits it."""
    largest = max(map(abs, kwh))
    factor, unit = (1e3, "Wh") if largest < 1 else (1.0, "kWh")
    return f"{span((factor * value for value in kwh), decimals(factor * largest, figures))} {unit}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def lasting(days: float) -> str:
    return f"{days / DAYS_A_YEAR:.1f} years" if days >= DAYS_A_YEAR else count(round(days), "day")


def duration(seconds: float) -> str:
    longer = f" ({number(seconds / DAY_S)} days)" if seconds >= 2 * DAY_S else ""
    return f"{number(seconds, 6)} s{longer}"


def listed(names: Iterable[str], most: int = 6) -> str:
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def mix(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares, key=lambda name: -shares[name])
    return ", ".join(f"{100 * shares[n]:.0f} % {n}" for n in ranked if shares[n] > LEAST_SHARE)
