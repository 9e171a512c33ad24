"""Scale an ageing law so that a mean cell, from new, fades on its duty as the user has seen."""

from dataclasses import replace

import numpy as np

from battery_sim.cells.cache import cached
from battery_sim.jobs.runner import code_digest
from battery_sim.lives.checkpoints import PackBlock, Progress, live_a_slice
from battery_sim.lives.group_members import LifeSetup, Member
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.loading import resolve
from battery_sim.scenario.observed_duty import ENDINGS, observed_values
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Ageing, Balancer, Life, Pack, Settings
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAYS_A_YEAR

# One cell at each end of the coolant's path.
CELLS = 2
# A faded cell cycles deeper, so the loss is not quite in proportion to the scale.
TOLERANCE, MOST_TRIES = 0.002, 8
MOST_SCALE = 100.0
# A law that is further off than this may not have the right shape either.
DOUBTFUL_SCALE = 4.0


def at_observed_pace(scenario: Scenario, law: NamedLaw) -> NamedLaw:
    if scenario.settings.ageing.observed_years is None:
        return law
    mean = _mean_cells(scenario, law)
    found = cached([mean.fingerprint, code_digest()], lambda: {"scale": _scale(mean)}, "paces")
    return replace(law, scale=found["scale"])


def pace_cautions(law: NamedLaw) -> list[str]:
    message = (
        f"To meet ageing.observed_capacity, the loss under {law.name} is scaled by "
        f"{law.scale:.2g}. An ageing law that is so far off may not suit these cells."
    )
    return [] if 1.0 / DOUBTFUL_SCALE <= law.scale <= DOUBTFUL_SCALE else [message]


def _scale(mean: Scenario) -> float:
    ageing, law = mean.settings.ageing, mean.law
    assert ageing.observed_years and ageing.observed_capacity
    days = round(ageing.observed_years * DAYS_A_YEAR)
    wanted = ageing.knee.unbend(np.array(1.0 - ageing.observed_capacity))
    for _ in range(MOST_TRIES):
        setup = LifeSetup(
            "none", {"none": 1.0}, law, mean.settings.pack, exact=False, followed=False
        )
        block = PackBlock((Member(setup, 0),), (0,), 0, 0, days, days, days)
        progress = Progress(packs=[], histories=[[]])
        while progress.endings is None:
            progress = live_a_slice(mean, block, progress)
        loss = ageing.knee.unbend(np.array(progress.endings[0].capacity_loss)).mean()
        # A cell that is spent early would have lost more by the end.
        ratio = float(wanted / max(loss, 1e-12)) * progress.packs[0].days / days
        law = replace(law, scale=law.scale * ratio)
        if not 1.0 / MOST_SCALE <= law.scale <= MOST_SCALE:
            break
        if abs(ratio - 1.0) < TOLERANCE:
            return law.scale
    raise InputError(
        f"{mean.name}: the ageing law {law.name} cannot be scaled to {ageing.observed_capacity:g} "
        f"after {ageing.observed_years:g} years on this duty. Check ageing.observed_capacity, "
        "or choose another law."
    )


def _mean_cells(scenario: Scenario, law: NamedLaw) -> Scenario:
    """New, equal cells with the same share of the observed duty, and nothing else."""
    if scenario.settings.ageing.observed_with:
        values = observed_values(scenario.values, scenario.name)
        scenario = resolve(values, scenario.folder, scenario.name, scenario.functions)
    old, share = scenario.settings, CELLS / scenario.series
    factors = ("capacity_factor", "resistance_factor", "cooling_factor", "ageing_factor")
    pack: dict[str, object] = {"series": CELLS, "entropic_heat": old.pack.entropic_heat}
    for key in (*factors, "initial_soc", "self_discharge_per_month"):
        if (given := getattr(old.pack, key)) is not None:
            pack[key] = [float(np.mean(given))] * CELLS
    life = old.life.model_dump(exclude_unset=True, exclude=set(ENDINGS))
    life |= {"end_capacity": 0.2, "max_unserved_share": 1.0}
    life |= {key: share * life[key] for key in ("inverter_v", "float_v") if life.get(key)}
    ageing = old.ageing.model_dump(exclude_unset=True, exclude={"law", "observed_with"})
    settings = Settings(
        pack=Pack.model_validate(pack),
        life=Life(**life),
        ageing=Ageing(**ageing),
        balancer=Balancer(converter_a=0.0, bleed_a=0.0),
        **{key: getattr(old, key) for key in ("limits", "environment", "vehicle", "demand")},
    )
    logs = tuple(
        replace(log, values=share * log.values) if log.quantity == "power" else log
        for log in scenario.profiles[0]
    )
    return replace(
        scenario,
        values={"ageing": ageing},
        settings=settings,
        controllers={"none": scenario.controllers["none"]},
        profiles=(logs,),
        law=replace(law, scale=1.0),
    )
