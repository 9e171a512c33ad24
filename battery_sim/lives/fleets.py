"""Age fleets of packs side by side, each under a policy and a law, and gather where they end."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from battery_sim.engine.batch_controllers import compiled
from battery_sim.engine.long_steps.spans import is_short
from battery_sim.engine.state import LANES
from battery_sim.jobs.runner import UNFINISHED, Chunk, Runner
from battery_sim.lives.checkpoints import Ending, PackBlock, Progress, live_a_slice
from battery_sim.lives.expected_life import expected_days
from battery_sim.lives.forking import prepare_forks
from battery_sim.lives.group_members import LifeSetup, Member, life_precision
from battery_sim.lives.pickers import learner_arms, levels
from battery_sim.lives.saved_state import FleetState, PackLife, Sample
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.policies.policy import Policy
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.arms import Arm, longest_allowed_step_s
from battery_sim.scenario.days import idle_step_s
from battery_sim.scenario.scenario import Scenario, fingerprint_but_spreads
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAYS_A_YEAR
from controllers.declaring import memory_of

MAX_DAYS = 36_525
# Where neither the scenario nor the study sets a limit.
USUAL_MAX_YEARS = 30


class FleetSpec(NamedTuple):
    scenario: Scenario
    policy: Policy
    law: NamedLaw
    saved: FleetState | None = None
    numbers: range | None = None  # of the packs to age, if not all
    followed: bool = True
    rough: bool = False  # whether even a short life may take long steps
    watched: bool = True  # as in LifeSetup


class StudySize(NamedTuple):
    """How many packs and days to simulate, with the seed and the stepping options."""

    packs: int
    days: int = MAX_DAYS  # at most this many more
    seed: int = 0
    exact: bool = False
    # Whether fleets fill each other's spare lanes. Their spans are then chosen together.
    shares_lanes: bool = False


class Fleet(NamedTuple):
    state: FleetState
    last_sample: Sample | None  # of pack 0
    capacity_loss: Array
    capacity_ah: Array
    end: list[str]  # "capacity", "duty", "years" or "running"
    exact: bool
    tested_wh: Array
    credit: Array  # for a pack that outlives the study, its last test over that which ends a life

    def followed_by(self, more: "Fleet") -> "Fleet":
        state = self.state.model_copy(update={"packs": self.state.packs + more.state.packs})
        return self._replace(
            state=state,
            end=self.end + more.end,
            capacity_loss=np.concatenate([self.capacity_loss, more.capacity_loss]),
            capacity_ah=np.concatenate([self.capacity_ah, more.capacity_ah]),
            tested_wh=np.concatenate([self.tested_wh, more.tested_wh]),
            credit=np.concatenate([self.credit, more.credit]),
        )


@dataclass(frozen=True)
class _Scenarios:
    """What the tasks share."""

    by_fingerprint: dict[str, Scenario]

    @property
    def fingerprint(self) -> str:
        return " ".join(self.by_fingerprint)


class _Place(NamedTuple):
    """A pack that waits for a lane."""

    fleet: int
    member: Member
    saved: PackLife | None
    life_days: int
    converts: bool  # whether it has converters


def arms_for(scenario: Scenario, policy: Policy, saved: FleetState | None) -> list[Arm]:
    if policy.shares:
        return [scenario.controller(name) for name in policy.shares]
    return learner_arms(scenario, policy.name, saved.packs if saved else [])


def horizon_days(scenario: Scenario, days: int = MAX_DAYS) -> int:
    usual_years = USUAL_MAX_YEARS if days == MAX_DAYS else np.inf
    limit = (scenario.settings.life.max_years or usual_years) * DAYS_A_YEAR
    return max(round(min(limit, 10 * MAX_DAYS)), 1)


def age_fleets(runner: Runner, specs: Sequence[FleetSpec], size: StudySize) -> list[Fleet]:
    blocks = list(_blocks(specs, size))
    jobs = []
    for places, block in blocks:
        histories = [_history(specs[place.fleet], place.member) for place in places]
        saved = Progress(packs=[p.saved for p in places if p.saved], histories=histories)
        which = specs[places[0].fleet].scenario.fingerprint
        jobs.append({"which": which, "block": block, "saved": saved.model_dump_json()})
    scenarios = _Scenarios({spec.scenario.fingerprint: spec.scenario for spec in specs})
    ended: list[list[_Ended]] = [[] for _ in specs]
    with_scenarios = [(specs[places[0].fleet].scenario, block) for places, block in blocks]
    forks = prepare_forks(runner, with_scenarios)
    chunks = runner.map("Ageing", _task, scenarios, jobs, forks)
    for (places, _), chunk in zip(blocks, chunks, strict=True):
        done = Progress.model_validate_json(chunk["progress"].tobytes())
        for place, *rest in zip(
            places, done.packs, done.endings or (), done.histories, strict=True
        ):
            ended[place.fleet].append(_Ended(place.member, *rest))  # type: ignore[arg-type]
    return [_fleet(spec, own, size.days) for spec, own in zip(specs, ended, strict=True)]


def _history(spec: FleetSpec, member: Member) -> list[Sample]:
    return spec.saved.history if spec.saved and member.number == 0 else []


def _blocks(
    specs: Sequence[FleetSpec], size: StudySize
) -> Iterator[tuple[list[_Place], PackBlock]]:
    """Packs share a block only if they live the same days in the same way."""
    queues: dict[tuple[object, tuple[int, ...]], list[_Place]] = defaultdict(list)
    lengths: dict[tuple[str, NamedLaw], int] = {}
    scenarios = {spec.scenario.fingerprint: spec.scenario for spec in specs}
    but_spreads = {key: fingerprint_but_spreads(own) for key, own in scenarios.items()}
    # Learners take longest, so they go first, and no core waits for them at the end.
    for fleet, spec in sorted(enumerate(specs), key=lambda pair: bool(pair[1].policy.shares)):
        scenario, arms = spec.scenario, arms_for(spec.scenario, spec.policy, spec.saved)
        if (key := (scenario.fingerprint, spec.law)) not in lengths:
            most_days = min(horizon_days(scenario, size.days), MAX_DAYS)
            lengths[key] = expected_days(scenario, spec.law, most_days)
        short = is_short(scenario.series, min(lengths[key], size.days), size.shares_lanes)
        exact = size.exact or (short and not spec.rough)
        exact |= any(arm.needs_every_step for arm in arms)
        for arm in arms:
            compiled(arm, life_precision(exact))
        policy, pack = spec.policy, scenario.settings.pack
        setup = LifeSetup(
            policy.name,
            policy.shares,
            spec.law,
            pack,
            exact,
            spec.followed,
            spec.watched,
            None if policy.shares else policy.start,
        )
        way = _sharing_key(scenario, but_spreads[scenario.fingerprint], policy, setup, arms)
        converts = any("converter" in arm.uses for arm in arms)
        saved = dict(enumerate(spec.saved.packs if spec.saved else ()))
        for planned in _planned_together(spec.saved, size.packs):
            queues[way if size.shares_lanes else fleet, planned] += [
                _Place(fleet, Member(setup, n), saved.get(n), lengths[key], converts)
                for n in planned
                if n in (spec.numbers or planned)
            ]
    for (_, planned), queue in queues.items():
        # All lanes take as many strides as the busiest, for as long as the last pack lives.
        queue.sort(key=lambda place: (not place.converts, -place.life_days))
        for first in range(0, len(queue), LANES):
            places = sorted(queue[first : first + LANES], key=lambda p: p.member.setup.law.name)
            first_day = places[0].saved.days if places[0].saved else 0
            horizon = horizon_days(specs[places[0].fleet].scenario, size.days)
            guesses = [place.life_days for place in places]
            days = first_day, min(first_day + size.days, horizon), min(guesses), max(guesses)
            yield places, PackBlock(tuple(p.member for p in places), planned, size.seed, *days)


def _sharing_key(
    scenario: Scenario, but_spreads: str, policy: Policy, setup: LifeSetup, arms: list[Arm]
) -> object:
    """Packs may share a block where this is equal."""
    kind = f"learners {[arm.name for arm in arms]} {levels(scenario, policy.name)} {policy.start}"
    if policy.shares:
        # An exact day of a mix is cut into rounds, which would slow the other lanes.
        slow_mix = setup.exact and len(policy.shares) > 1
        remembers = any(memory_of(arm.function) for arm in arms)
        kind = f"only {policy.name}" if slow_mix or remembers else "fixed policies"
    steps = setup.exact, setup.watched, _step_limit_s(scenario, policy, arms)
    return but_spreads, setup.law.name == THROUGHPUT, steps, kind


def _step_limit_s(scenario: Scenario, policy: Policy, arms: list[Arm]) -> float:
    max_step_s = longest_allowed_step_s(arms)
    usual = {
        "life.idle_step_s": idle_step_s(scenario),
        "demand.step_s": scenario.settings.demand.step_s,
    }
    for key, step_s in usual.items():
        if max_step_s < step_s:
            raise InputError(
                f"{scenario.name}: '{policy.name}' bears steps of up to {max_step_s:g} s, but a "
                f"life takes steps of {step_s:g} s. Lower {key}, or raise up_to_s."
            )
    return max_step_s


def _planned_together(saved: FleetState | None, count: int) -> Iterator[tuple[int, ...]]:
    days = [pack.days for pack in saved.packs] if saved else [0] * count
    for day in sorted(set(days)):
        alike = [n for n in range(count) if days[n] == day]
        for first in range(0, len(alike), LANES):
            yield tuple(alike[first : first + LANES])


def _task(
    scenarios: _Scenarios, which: str, block: PackBlock, saved: str, before: Chunk | None = None
) -> Chunk:
    text = saved if before is None else before["progress"].tobytes()
    after = live_a_slice(scenarios.by_fingerprint[which], block, Progress.model_validate_json(text))
    chunk: Chunk = {"progress": np.frombuffer(after.model_dump_json().encode(), np.uint8)}
    if after.endings is None:
        # A pack may outlive the guess, so the share nears 1 without reaching it.
        day = max(pack.days for pack in after.packs)
        likely_end = min(max(1.1 * block.longest_days, 1.1 * day), block.last_day)
        chunk[UNFINISHED] = np.array(day / likely_end)
    return chunk


class _Ended(NamedTuple):
    member: Member
    pack: PackLife
    ending: Ending
    history: list[Sample]


def _fleet(spec: FleetSpec, ended: list[_Ended], days: int) -> Fleet:
    members, packs, endings, histories = zip(
        *sorted(ended, key=lambda e: e.member.number), strict=True
    )
    life = spec.scenario.settings.life
    # What a capacity test has left counts, so such a life is over at the usual limit too.
    limited = life.max_years or (life.end_usable and days == MAX_DAYS)
    horizon = horizon_days(spec.scenario) if limited else np.inf
    reasons = [
        "years" if end.reason == "running" and pack.days >= horizon else end.reason
        for pack, end in zip(packs, endings, strict=True)
    ]
    credit = [
        max(end.tested_wh / end.end_wh, 1.0) if reason == "years" and end.end_wh else 1.0
        for reason, end in zip(reasons, endings, strict=True)
    ]
    return Fleet(
        state=FleetState(shares=spec.policy.shares, packs=list(packs), history=histories[0]),
        last_sample=endings[0].last_sample,
        capacity_loss=np.array([end.capacity_loss for end in endings]),
        capacity_ah=np.array([end.capacity_ah for end in endings]),
        end=reasons,
        exact=members[0].setup.exact,
        tested_wh=np.array([end.tested_wh for end in endings]),
        credit=np.array(credit),
    )
