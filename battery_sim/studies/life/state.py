"""All that a pack carries from one day to the next."""

from typing import Annotated, Any

from pydantic import Field

from battery_sim.validation import Section

NotNegative = Annotated[float, Field(ge=0)]
# Held by the engine under the same names.
CARRIED = ("soc", "soc_estimate", "temperature_c", "rc_v", "damage")


class PackState(Section):
    """Lists have a value for each cell."""

    soc: list[Annotated[float, Field(ge=-0.01, le=1.01)]]
    soc_estimate: list[float]
    temperature_c: list[Annotated[float, Field(ge=-150, le=1000)]]
    rc_v: list[float]
    damage: list[NotNegative]
    calendar_damage: list[NotNegative]
    days: int = Field(ge=0)
    delivered_j: float
    unserved_j: float
    balancer_loss_j: float
    recent_unserved_share: float
    max_soc_spread: float
    strained: bool  # whether a learner has seen this pack run short
    picks: dict[str, float]  # episodes under each controller
    learner: dict[str, Any] | None = None


class Sample(Section):
    """The first pack on one morning."""

    day: int
    capacity_ah: list[float]
    resistance_ohm: list[float]
    soc: list[float]
    usable_wh: float
    delivered_j: float
    balancer_loss_j: float
    picks: dict[str, float]


class FleetState(Section):
    """One policy's packs."""

    shares: dict[str, float]  # empty for a learner
    packs: list[PackState] = Field(min_length=1)
    history: list[Sample]


class LifeState(Section):
    seed: int = Field(ge=0)
    pack: dict[str, Any]  # the scenario's pack section, which the states belong to
    policies: dict[str, FleetState] = Field(min_length=1)
