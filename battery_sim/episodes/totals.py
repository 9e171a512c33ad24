"""Sums over many episodes of each controller's costs, with their intervals."""

import threading
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

import learner
from battery_sim.demand import episodes
from battery_sim.demand.episodes import Stream
from battery_sim.engine.batch_controllers import compiled
from battery_sim.engine.state import LANES
from battery_sim.episodes.driver import FIGURES, Episodes
from battery_sim.episodes.segments import Segments, episode_precision
from battery_sim.jobs.runner import Chunk, Runner
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array

MAX_EPISODES = 10**8
CHUNK_EPISODES = 1024
BATCH_CELL_STEPS = 2_500_000
GROUPS = 64  # episodes are totalled in groups, which the intervals resample
CLIPPED_WARNING = 0.01
UNSERVED_WARNING = 0.01
# Standard errors that allow for five looks at ten controllers; and a share of the best GGI.
SETTLED_Z, AS_GOOD = 3.3, 0.001
_thread = threading.local()


def batch_width(scenario: Scenario, most: int) -> int:
    """As many episodes as keep memory small and Ctrl-C prompt: a power of two."""
    fitting = BATCH_CELL_STEPS // (scenario.series * scenario.settings.demand.steps)
    return min(2 ** max(fitting, LANES).bit_length() // 2, most)


def _player(scenario: Scenario, names: list[str], width: int, engine: str) -> Episodes:
    """Each thread keeps its player from chunk to chunk. Every episode starts it afresh."""
    player, purpose = getattr(_thread, "last", (None, None))
    if player is None or player.scenario is not scenario or purpose != (names, width, engine):
        player = Segments(scenario, names, width, engine)
        _thread.last = player, (names, width, engine)
    return player


def total_chunk(
    scenario: Scenario, names: list[str], engine: str, stream: int, first: int, count: int
) -> Chunk:
    # The last batch is played in full too, so an episode's arithmetic never depends on the count.
    width = 1 if engine == "pybamm" else batch_width(scenario, CHUNK_EPISODES)
    player, objectives = _player(scenario, names, width, engine), len(scenario.objectives)
    sums = np.zeros((GROUPS, len(names), objectives + len(FIGURES) + 1))
    squares, clipped = np.zeros((len(names), objectives)), np.zeros(len(names))
    for start in range(first, first + count, width):
        keys = episodes.episode_keys(np.uint64(stream), np.arange(start, start + width))
        kept = min(width, first + count - start)
        for arm, (raw, figures) in enumerate(player.play(keys, range(len(names)))):
            costs = np.clip(raw[:kept], 0.0, 1.0)
            rows = np.zeros((-(-(start % GROUPS + kept) // GROUPS) * GROUPS, sums.shape[2]))
            rows[start % GROUPS :][:kept] = np.hstack([costs, figures[:kept]])
            sums[:, arm] += rows.reshape(-1, GROUPS, sums.shape[2]).sum(0)
            squares[arm] += ((costs - 0.5) ** 2).sum(0)
            clipped[arm] += np.count_nonzero(costs != raw[:kept])
    return {"sums": sums, "squares": squares, "clipped": clipped}


@dataclass(frozen=True)
class Totals:
    """Sums over the same episodes for each controller. Its size does not grow with their number."""

    names: list[str]
    episodes: int
    sums: Array  # (group, controller, costs and then figures)
    squares: Array  # of cost − 0.5
    clipped: Array

    @property
    def means(self) -> Array:
        return self.sums.sum(0)[:, : self.squares.shape[1]] / self.episodes

    @property
    def stderr(self) -> Array:
        variance = np.maximum(self.squares / self.episodes - (self.means - 0.5) ** 2, 0.0)
        return np.sqrt(variance / (self.episodes - 1))

    @property
    def clipped_share(self) -> float:
        return float(self.clipped.sum() / (self.episodes * self.squares.size))

    def resampled(self, mix: Array, draws: int = 500) -> tuple[Array, Array]:
        """Mean costs and FIGURES of a mix: as measured in row 0, then for each bootstrap draw.

        Every mix gets the same draws, so differences between mixes are paired.
        """
        counts = np.bincount(np.arange(self.episodes % GROUPS), minlength=GROUPS)
        counts = (counts + self.episodes // GROUPS)[: self.episodes]
        groups = len(counts)
        picks = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), draws)
        picks = np.vstack([np.ones(groups), picks])
        sums = np.einsum("dg,gm->dm", picks, np.einsum("gkm,k->gm", self.sums[:groups], mix))
        costs, figures = np.hsplit(sums / (picks @ counts)[:, None], [self.squares.shape[1]])
        figures[:, 2:4] *= 100.0 / np.maximum(figures[:, -1:], 1e-300)
        return costs, figures[:, :-1]

    def interval(self, resampled: Array) -> list[float]:
        """The 95 % interval of a statistic of `resampled`."""
        groups = min(GROUPS, self.episodes)
        half = stdtrit(groups - 1, 0.975) * resampled[1:].std() * np.sqrt(groups / (groups - 1))
        return [float(resampled[0] - half), float(resampled[0] + half)]

    def cautions(self) -> list[str]:
        messages = []
        if self.clipped_share > CLIPPED_WARNING:
            messages.append(
                f"{self.clipped_share:.1%} of the costs were clipped to [0, 1], which hides "
                "differences between controllers in episodes, though not in lives. Widen the "
                "tolerances in [costs]."
            )
        *_, delivered_wh, unserved_wh, _ = self.sums.sum((0, 1))
        return messages + unserved_caution(delivered_wh, unserved_wh)


def unserved_caution(delivered_wh: float, unserved_wh: float) -> list[str]:
    if unserved_wh <= UNSERVED_WARNING * abs(delivered_wh):
        return []
    return [
        f"The pack could not serve {unserved_wh / (abs(delivered_wh) + unserved_wh):.0%} of the "
        "demand. If that is meant for another pack, scale it with scale or peak_c_rate."
    ]


def ranking_is_settled(totals: Totals, weights: Array) -> bool:
    """Whether each controller is surely behind the best, or surely as good."""
    ggi = np.array(
        [learner.ggi(totals.resampled(mix)[0], weights) for mix in np.eye(len(totals.names))]
    )
    behind = ggi - ggi[ggi[:, 0].argmin()]
    margin = SETTLED_Z * behind[:, 1:].std(1)
    return bool(((behind[:, 0] > margin) | (margin <= AS_GOOD * ggi[:, 0].min())).all())


def total(
    runner: Runner,
    scenario: Scenario,
    names: list[str],
    stream: Stream,
    count: int,
    seed: int,
    engine: str = "rint",
) -> Totals:
    """Play the first `count` episodes of a stream under each named controller."""
    for name in names:
        compiled(scenario.controller(name), episode_precision(scenario, engine))
    size = 1 if engine == "pybamm" else CHUNK_EPISODES
    shared = {"names": names, "engine": engine, "stream": int(episodes.stream_key(seed, stream))}
    jobs = [shared | {"first": n, "count": min(size, count - n)} for n in range(0, count, size)]
    label = "Estimating" if stream == Stream.ESTIMATE else "Evaluating"
    sums: Chunk = {}
    for chunk in runner.map(label, total_chunk, scenario, jobs):
        sums = {key: sums.get(key, 0.0) + value for key, value in chunk.items()}
    return Totals(names, count, **sums)
