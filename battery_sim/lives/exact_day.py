"""Live a day exactly: every step of every segment."""

import numpy as np

from battery_sim.demand import episodes
from battery_sim.engine.batch import Batch, port_for
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.engine.state import Model
from battery_sim.engine.tallies import Tallies
from battery_sim.policies.picker import Picker
from battery_sim.scenario.days import ALWAYS, Day, Segment, one_c, pieces
from battery_sim.support.arrays import Array, Ints


def step_day(batch: Batch, model: Model, day: Day, picker: Picker, piece_soc: float) -> DayTallies:
    picker.before_days(batch)
    if day.wake_keys is not None:
        batch.wake(day.wake_keys)
    first_soc, rows = batch.cells.soc, np.arange(batch.width)
    arms, picks = np.zeros(batch.width, np.int64), np.zeros((batch.width, len(picker.arms)))
    tallies, scored, charges = [], [], np.full(batch.width, day.wake_keys is None)
    everyone, ambient_c = np.ones(batch.width, bool), np.array([day.ambient_c])
    day_keys = [own.round_keys[:1] for own in day.segments if own.round_keys is not None]
    for segment in day.segments:
        takes_part = everyone
        if segment.below_soc != ALWAYS:
            takes_part = batch.cells.soc_estimate.mean(1) < segment.below_soc
        if segment.kind == "charge":
            charges |= takes_part
        batch.pack.charged = ~takes_part + 0.0
        batch.set_ambient(ambient_c, 0.0 if segment.kind == "rest" else takes_part[:, None] + 0.0)
        own = batch.model_like(model, segment.step_s, port_for(segment, model.port.max_voltage_v))
        keys = segment.round_keys
        if keys is None:
            parts = _play(batch, own, segment, segment.demand, arms, piece_soc)
        else:
            # A picker that keeps its choice all day needs no cut between rounds.
            together = 1 if picker.by_round else len(keys)
            steps, parts = together * segment.round_steps or len(segment.demand), []
            draws = (
                episodes.uniform(day_keys[0] if picker.daily else keys, episodes.POLICY)
                if picker.draws
                else np.zeros(keys.shape)
            )
            for n, first in enumerate(range(0, len(segment.demand), steps)):
                arms = picker.choose(draws[n])
                played = _play(batch, own, segment, segment.demand[first:][:steps], arms, piece_soc)
                picker.after_round(batch, arms, played)
                picks[rows, arms] += together
                parts += played
        tallies += parts
        scored += [segment.kind == "load"] * len(parts)
    whole, starts = Tallies.joined(tallies), np.zeros(1, np.int64)
    km = np.array([day.km])
    lived = DayTallies(whole, np.array(scored), starts, first_soc, picks[None], km, charges[None])
    picker.after_days(batch, lived, True)
    return lived


def _play(
    batch: Batch, model: Model, segment: Segment, demand: Array, arms: Ints, piece_soc: float
) -> list[Tallies]:
    tallies, unit = [], one_c(batch.scenario, segment.is_power)
    # A charger cannot move the SOC further than from empty to full.
    most_soc = 0.999 if segment.kind == "charge" else np.inf
    for piece in pieces(demand, segment.step_s / 3600.0 / unit, piece_soc, most_soc):
        batch.advance(model, demand[None, piece], arms)
        tallies.append(Tallies.take(batch.blocks))
    return tallies
