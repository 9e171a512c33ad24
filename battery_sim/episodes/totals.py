"""Sums over many episodes of each controller's costs, with their intervals."""

import threading
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

import learner
from battery_sim.demand import episodes
from battery_sim.demand.episodes import Stream
from battery_sim.engine.batch_controllers import compiled
from battery_sim.episodes.driver import FIGURES, Episodes
from battery_sim.episodes.source import EpisodeSource, episode_source
from battery_sim.jobs.runner import Chunk, Runner
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array

MAX_EPISODES = 10**8
# The costs of so many cycles are kept one by one, for learners to draw from.
SAMPLES = 256
CLIPPED_WARNING = 0.01
UNSERVED_WARNING = 0.01
# Standard errors that allow for five looks at ten controllers; and a share of the best GGI.
SETTLED_Z, AS_GOOD = 3.3, 0.001
_thread = threading.local()


def _player(source: EpisodeSource, names: list[str], width: int, engine: str) -> Episodes:
    """Each thread keeps its player from chunk to chunk. Every episode starts it afresh."""
    player, its_source, purpose = getattr(_thread, "last", (None, None, None))
    if player is None or its_source is not source or purpose != (names, width, engine):
        player = source.episodes(names, width, engine)
        _thread.last = player, source, (names, width, engine)
    return player


def total_chunk(
    source: EpisodeSource, names: list[str], engine: str, stream: int, first: int, count: int
) -> Chunk:
    # The last batch is played in full too, so an episode's arithmetic never depends on the count.
    width, groups = 1 if engine == "pybamm" else source.width(source.chunk), source.groups
    player, objectives = _player(source, names, width, engine), len(source.scenario.objectives)
    sums = np.zeros((groups, len(names), objectives + len(FIGURES) + 1))
    squares, clipped = np.zeros((len(names), objectives)), np.zeros(len(names))
    samples = np.zeros(
        (len(names), count * bool(source.population and first < SAMPLES), objectives)
    )
    for start in range(first, first + count, width):
        keys, kept = source.keys(np.uint64(stream), start, width), min(width, first + count - start)
        for arm, (raw, figures) in enumerate(player.play(keys, range(len(names)))):
            costs = np.clip(raw[:kept], 0.0, 1.0)
            rows = np.zeros((-(-(start % groups + kept) // groups) * groups, sums.shape[2]))
            rows[start % groups :][:kept] = np.hstack([costs, figures[:kept]])
            sums[:, arm] += rows.reshape(-1, groups, sums.shape[2]).sum(0)
            squares[arm] += ((costs - 0.5) ** 2).sum(0)
            clipped[arm] += np.count_nonzero(costs != raw[:kept])
            if samples.size:
                samples[arm, start - first :][:kept] = costs
    return {"sums": sums, "squares": squares, "clipped": clipped, "samples": samples}


@dataclass(frozen=True)
class Totals:
    """Sums over the same episodes for each controller. Its size does not grow with their number."""

    names: list[str]
    episodes: int
    sums: Array  # (group, controller, costs and then figures)
    squares: Array  # of cost − 0.5
    clipped: Array
    samples: Array  # (controller, episode, cost) of the first cycles; empty for segments

    @property
    def means(self) -> Array:
        return self.sums.sum(0)[:, : self.squares.shape[1]] / self.episodes

    @property
    def stderr(self) -> Array:
        if self.samples.size:
            # The cycles of one pack are alike, so it is the packs that count.
            each = [self.resampled(mix)[0][1:].std(0) for mix in np.eye(len(self.names))]
            return np.array(each) * np.sqrt(self._groups / (self._groups - 1))
        variance = np.maximum(self.squares / self.episodes - (self.means - 0.5) ** 2, 0.0)
        return np.sqrt(variance / (self.episodes - 1))

    @property
    def _groups(self) -> int:
        return min(len(self.sums), self.episodes)

    @property
    def clipped_share(self) -> float:
        return float(self.clipped.sum() / (self.episodes * self.squares.size))

    def resampled(self, mix: Array, draws: int = 500) -> tuple[Array, Array]:
        """Mean costs and FIGURES of a mix: as measured in row 0, then for each bootstrap draw.

        Every mix gets the same draws, so differences between mixes are paired.
        """
        groups = self._groups
        counts = self.episodes // groups + (np.arange(groups) < self.episodes % groups)
        picks = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), draws)
        picks = np.vstack([np.ones(groups), picks])
        sums = np.einsum("dg,gm->dm", picks, np.einsum("gkm,k->gm", self.sums[:groups], mix))
        costs, figures = np.hsplit(sums / (picks @ counts)[:, None], [self.squares.shape[1]])
        # A draw of idle episodes alone has no ageing to divide by, and takes that of all episodes.
        nominal = np.where(figures[:, -1:] > 0.0, figures[:, -1:], figures[0, -1] or np.inf)
        figures[:, 2:4] *= 100.0 / nominal
        return costs, figures[:, :-1]

    def interval(self, resampled: Array) -> list[float]:
        """The 95 % interval of a statistic of `resampled`."""
        groups = self._groups
        half = stdtrit(groups - 1, 0.975) * resampled[1:].std() * np.sqrt(groups / (groups - 1))
        return [float(resampled[0] - half), float(resampled[0] + half)]

    def cautions(self) -> list[str]:
        messages = []
        share = self.clipped_share
        if self.samples.size:
            # Clipping flatters a controller. In a cycle, those that it befalls still lose by far.
            share = self.clipped[self.means.mean(1).argmin()] / self.episodes / self.means.shape[1]
        if share > CLIPPED_WARNING:
            messages.append(
                f"{share:.1%} of the costs were clipped to [0, 1], which hides "
                "differences between controllers in episodes, though not in lives. Widen the "
                "tolerances in [costs], or that of an objective of your own."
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
    source = episode_source(runner, scenario, stream)
    precision = source.precision(engine)
    for name in names:
        compiled(scenario.controller(name), precision)
    size = 1 if engine == "pybamm" else source.chunk
    shared = {"names": names, "engine": engine, "stream": int(episodes.stream_key(seed, stream))}
    jobs = [shared | {"first": n, "count": min(size, count - n)} for n in range(0, count, size)]
    label = "Estimating" if stream == Stream.ESTIMATE else "Evaluating"
    sums: Chunk = {}
    samples = []
    for chunk in runner.map(label, total_chunk, source, jobs):
        samples.append(chunk.pop("samples"))
        sums = {key: sums.get(key, 0.0) + value for key, value in chunk.items()}
    return Totals(names, count, **sums, samples=np.concatenate(samples, axis=1))
