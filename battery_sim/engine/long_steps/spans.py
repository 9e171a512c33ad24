"""Which lives and days take long steps, and for how many days a cell's health is held."""

from battery_sim.engine.long_steps.day_plans import plan_of
from battery_sim.scenario.days import Calendar

# A life is short, and is stepped exactly, up to this many days and this many cell-days.
SHORT_DAYS, SHORT_CELL_DAYS = 1200, 10_000
# A verdict needs hundreds of lives, so there only the briefest are short.
SHORT_DAYS_AMONG_MANY = 200
# From this share of its allowance of unserved demand on, a pack takes every step.
NEAR_FAILURE = 0.5
# Likewise from this share of its time under load being stopped by the temperature limit.
OVERHEATED_SHARE = 0.01
# Capacity and resistance are held for a span of days.
LONGEST_SPAN, SPANS_A_LIFE = 64, 24
# A span is short while a pack nears failing, and its tallies must fit in the memory.
WATCHED_SHORTFALL, WATCHFUL_SPAN, MOST_CELL_PIECES = 0.3, 8, 1_000_000


def is_short(series: int, days: int, among_many: bool = False) -> bool:
    most_days = min(SHORT_DAYS, SHORT_DAYS_AMONG_MANY) if among_many else SHORT_DAYS
    return days <= most_days and days * series <= SHORT_CELL_DAYS


def shortfall(unserved_share: float, allowed_share: float, overheated_share: float) -> float:
    """How near a pack is to what strides cannot be trusted with. From 1 on, take every step.

    Strides miss a little of the unserved demand, which matters once it could end a life. And what
    the temperature limit lets through depends on the order of the load, which they do not keep.
    """
    failing = unserved_share / max(NEAR_FAILURE * allowed_share, 1e-12) if allowed_share < 1 else 0
    return max(failing, overheated_share / OVERHEATED_SHARE)


def longest_span(life_days: int) -> int:
    """A power of two. Every span ends by the next multiple of it."""
    return 2 ** (max(min(LONGEST_SPAN, life_days // SPANS_A_LIFE), 1).bit_length() - 1)


def span_days(calendar: Calendar, day: int, life_days: int, cells: int, short: float) -> int:
    """Up to the next multiple of a power of two. Young cells fade fast, so spans start short."""
    longest = WATCHFUL_SPAN if short > WATCHED_SHORTFALL else LONGEST_SPAN
    longest = min(longest, MOST_CELL_PIECES // (cells * plan_of(calendar, day).pieces))
    most = max(min(longest, day // 4, longest_span(life_days)), 1)
    span = 2 ** (most.bit_length() - 1)
    return span - day % span
