"""Living a day exactly: every step of every segment."""

import numpy as np

from battery_sim.arrays import Array, Ints
from battery_sim.demand import episodes
from battery_sim.engines.batch import Batch
from battery_sim.engines.layout import Model, Port
from battery_sim.engines.tallies import Tallies
from battery_sim.simulation.duties.day import Day, Segment, one_c, pieces
from battery_sim.simulation.life.lived import Lived
from battery_sim.simulation.life.pickers import Picker


def port_for(segment: Segment, max_voltage_v: float) -> Port:
    limit_v = min(segment.max_cell_v or max_voltage_v, max_voltage_v)
    return Port(segment.is_power, limit_v, segment.max_pack_v, segment.cutoff_a)


def step_day(batch: Batch, model: Model, day: Day, picker: Picker, piece_soc: float) -> Lived:
    if day.wake_keys is not None:
        batch.wake(day.wake_keys)
    first_soc, rows = batch.cells.soc, np.arange(batch.width)
    arms, picks = np.zeros(batch.width, np.int64), np.zeros((batch.width, len(picker.arms)))
    tallies, scored, charges = [], [], np.full(batch.width, day.wake_keys is None)
    for segment in day.segments:
        takes_part = batch.cells.soc_estimate.mean(1) < segment.below_soc
        charges |= takes_part & (segment.kind == "charge")
        batch.pack.charged = 1.0 - takes_part
        batch.set_ambient(np.array([day.ambient_c]), takes_part[:, None] * (segment.kind != "rest"))
        own = batch.model_like(model, segment.step_s, port_for(segment, model.port.max_voltage_v))
        keys = segment.round_keys
        if keys is None:
            parts = _play(batch, own, segment, segment.demand, arms, piece_soc)
        else:
            # A picker that keeps its choice all day needs no cut between rounds.
            together = 1 if picker.by_round else len(keys)
            steps, parts = together * segment.round_steps or len(segment.demand), []
            for n, first in enumerate(range(0, len(segment.demand), steps)):
                arms = picker.choose(episodes.uniform(keys[n], episodes.POLICY))
                played = _play(batch, own, segment, segment.demand[first:][:steps], arms, piece_soc)
                picker.after_round(batch, arms, played)
                picks[rows, arms] += together
                parts += played
        tallies += parts
        scored += [segment.kind == "load"] * len(parts)
    whole, starts = Tallies.joined(tallies), np.zeros(1, np.int64)
    km = np.array([day.km])
    return Lived(whole, np.array(scored), starts, first_soc, picks[None], km, charges[None])


def _play(
    batch: Batch, model: Model, segment: Segment, demand: Array, arms: Ints, piece_soc: float
) -> list[Tallies]:
    tallies, c_rates = [], demand / one_c(batch.scenario, segment.is_power)
    # A charger cannot move the SOC further than from empty to full.
    most_soc = 0.999 if segment.kind == "charge" else np.inf
    for piece in pieces(c_rates, segment.step_s, piece_soc, most_soc):
        batch.advance(model, demand[None, piece], arms)
        tallies.append(Tallies.take(batch.blocks))
    return tallies
