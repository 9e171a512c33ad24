"""What is done once, before workers are forked, so that none of them does it again."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from battery_sim.engine.long_steps.day_plans import PLANS, DayPlan, plan_day
from battery_sim.jobs.processes import forked
from battery_sim.jobs.runner import Runner
from battery_sim.lives.checkpoints import PackBlock, calendar_for
from battery_sim.lives.group import PackGroup
from battery_sim.scenario.days import Calendar
from battery_sim.scenario.scenario import Scenario
from controllers.declaring import takes_arrays

# Shorter lives are over before forks have paid for themselves.
LEAST_DAYS = 300
# With more packs than so many calendars hold, each worker would keep plans of its own.
MOST_CALENDARS = 2
# Days are planned this far beyond the guess at a life. Any later ones, each worker plans itself.
PLANNED_SHARE, DAYS_A_CALL = 1.2, 128


def prepare_forks(runner: Runner, blocks: Sequence[tuple[Scenario, PackBlock]]) -> bool:
    """Says whether these blocks should live in forked workers, and if so plans their days."""
    if not runner.forks or len(blocks) < 2:
        return False
    days: dict[Calendar, set[int]] = defaultdict(set)
    for scenario, block in blocks:
        exact = block.members[0].setup.exact
        days[calendar_for(scenario, block)].update(() if exact else _likely_days(block))
        if len(days) > MOST_CALENDARS:
            return False
    if max(len(_likely_days(block)) for _, block in blocks) < LEAST_DAYS:
        return False
    if any(_runs_users_python(scenario) for scenario, _ in blocks):
        return False
    # A day and a test load the compiled code.
    scenario, block = blocks[0]
    group = PackGroup(calendar_for(scenario, block), block.members[:1], [], block.expected_days)
    group.live(1)
    group.test_wh()
    for calendar, numbers in days.items():
        _plan_ahead(runner, calendar, PLANS.missing(calendar, sorted(numbers)))
    return True


def _likely_days(block: PackBlock) -> range:
    return range(block.first_day, min(int(PLANNED_SHARE * block.longest_days), block.last_day))


def _runs_users_python(scenario: Scenario) -> bool:
    """It stays in the caller's process, where it can be debugged and can keep notes."""
    in_python = any(takes_arrays(arm.function) for arm in scenario.controllers.values())
    return in_python or (bool(scenario.law.source) and not scenario.law.name.endswith(".json"))


def _plan_ahead(runner: Runner, calendar: Calendar, numbers: list[int]) -> None:
    parts = [numbers[first : first + DAYS_A_CALL] for first in range(0, len(numbers), DAYS_A_CALL)]
    if not parts:
        return
    with forked(min(runner.forks, len(parts)), calendar) as start:
        for part, future in [(part, start(partial(_plan_days, part))) for part in parts]:
            for number, plan in zip(part, future.result(), strict=True):
                PLANS.keep(calendar, number, plan)


def _plan_days(numbers: list[int], calendar: Calendar) -> list[DayPlan]:
    return [plan_day(calendar, number) for number in numbers]
