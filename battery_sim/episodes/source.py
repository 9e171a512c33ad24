"""The episodes that a scenario asks for, segments or cycles, and how many suit a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from battery_sim.demand.episodes import Keys, Stream, episode_keys
from battery_sim.engine.state import LANES
from battery_sim.episodes import population
from battery_sim.episodes.cycle_demand import CycleDemand
from battery_sim.episodes.cycles import Cycles, cycle_precision
from battery_sim.episodes.driver import Episodes
from battery_sim.episodes.population import Population, population_of
from battery_sim.episodes.segments import Segments, episode_precision
from battery_sim.jobs.runner import Runner
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario

# These keep a batch's memory small, and Ctrl-C prompt.
SEGMENT_CELL_STEPS, CYCLE_CELLS, MOST_CYCLES = 2_500_000, 2048, 256
CHUNK_SEGMENTS, SEGMENT_GROUPS = 1024, 64


class StudyCounts(NamedTuple):
    """How many episodes a study plays, and for how many rounds its learners run."""

    episodes: int
    rounds: int


def usual_sizes(scenario: Scenario) -> StudyCounts:
    """A cycle is 30 times as long as a segment, and a pack lives only some thousand of them."""
    return (
        StudyCounts(256, 2000)
        if scenario.settings.demand.in_cycles
        else StudyCounts(20_000, 10_000)
    )


@dataclass(frozen=True)
class EpisodeSource:
    """All that a worker needs in order to play a scenario's episodes."""

    scenario: Scenario
    population: Population | None  # for cycles

    @property
    def fingerprint(self) -> str:
        packs = self.population.settings.pack.seed if self.population else ""
        return f"{self.scenario.fingerprint}{packs}"

    @property
    def groups(self) -> int:
        """Episode n is in group n % groups. Groups are independent, so intervals resample them."""
        return population.PACKS if self.population else SEGMENT_GROUPS

    @property
    def chunk(self) -> int:
        """How many episodes make one task."""
        return self.width(MOST_CYCLES) if self.population else CHUNK_SEGMENTS

    def width(self, most: int) -> int:
        """How many episodes to play at once: a power of two."""
        series, steps = self.scenario.series, self.scenario.settings.demand.steps
        fitting = (
            CYCLE_CELLS // series if self.population else SEGMENT_CELL_STEPS // (series * steps)
        )
        least = 2 * LANES if self.population else LANES
        return min(2 ** max(fitting, least).bit_length() // 2, most)

    def precision(self, engine: str) -> type:
        if self.population:
            return cycle_precision(CycleDemand(self.scenario))
        return episode_precision(self.scenario, engine)

    def keys(self, stream: np.uint64, first: int, count: int) -> Keys:
        """Of a stream's episodes from `first` on. Cycles take the population's members in turn."""
        numbers = np.arange(first, first + count, dtype=np.uint64)
        keys = episode_keys(stream, numbers)
        if not self.population:
            return keys
        members = np.uint64(len(self.population.members))
        return keys - keys % members + numbers % members

    def episodes(
        self, arms: Sequence[Arm | str], width: int, engine: str = "rint", stepwise: bool = False
    ) -> Episodes:
        if self.population:
            return Cycles(self.scenario, arms, width, self.population, stepwise)
        return Segments(self.scenario, arms, width, engine, stepwise)


def episode_source(runner: Runner, scenario: Scenario, stream: Stream) -> EpisodeSource:
    if not scenario.settings.demand.in_cycles:
        return EpisodeSource(scenario, None)
    CycleDemand(scenario)  # Refuse a demand that makes no cycle before any pack is aged.
    return EpisodeSource(scenario, population_of(runner, scenario, stream))
