"""All that a pack carries from one day to the next, as it is stored."""

from typing import Annotated

from pydantic import ConfigDict, Field

from battery_sim.physics.ageing.daily_stress import Outside
from battery_sim.policies.saved_state import LearnerState
from battery_sim.support.arrays import Document
from battery_sim.support.validation import NotNegative, Section


class Bms(Section):
    """The BMS's latest readings and its clocks. The engine holds them under the same names."""

    measured_v: list[float]
    measured_c: list[float]
    transfer_a: list[float]
    bleed_a: list[float]
    measured_a: float
    string_a: float
    noise: float
    time_s: float
    idle_s: float
    rested_s: float
    step_s: float
    # The inverter's, where it has a float voltage.
    absorbed_s: NotNegative = 0.0
    given_as: NotNegative = 0.0


class Ledger(Section):
    """A pack's running sums of days, cycles, distance, usable energy and home charging.

    Sums over the days that were counted, which are all but those of a format 1 state.
    """

    days: float = 0.0
    usable_wh_days: float = 0.0
    cycles: float = 0.0
    km: float = 0.0
    capacity_ah_days: float = 0.0  # of the mean cell, from format 3 on
    # Of a home.
    grid_charged_j: float = 0.0
    top_days: float = 0.0  # on which a limit held the charge back
    top_spread_v_days: float = 0.0


class Pace(Section):
    """Each cell's recent ageing in a day, by which long steps look ahead."""

    loss: list[float]
    growth: list[float]


class CapacityTest(Section):
    first_wh: NotNegative  # against which `life.end_usable` is measured
    wh_per_ah: float  # the recent tests' energy, over the cells' mean capacity then


class PackLife(LearnerState):
    """Lists have a value for each cell. Any key beyond these is a field of an effect's state."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, list[float]]

    soc: list[Annotated[float, Field(ge=-0.01, le=1.01)]]
    soc_estimate: list[float]
    temperature_c: list[Annotated[float, Field(ge=-150, le=1000)]]
    # The state of the throughput law; or else `wear` holds that of another law, term by term.
    damage: list[NotNegative]
    calendar_damage: list[NotNegative]
    wear: dict[str, list[float]] = Field(default_factory=dict)
    pace: Pace | None = None
    test: CapacityTest | None = None
    days: int = Field(ge=0)
    delivered_j: float
    unserved_j: float
    balancer_loss_j: float
    recent_unserved_share: float
    max_soc_spread: float
    soc_spread: float | None = None  # at the end of the last day with a charge
    ledger: Ledger = Ledger()
    outside: Outside = Outside()
    # On some mornings: the day, and the MEASURES of its degradation balance.
    balance: list[Annotated[list[float], Field(min_length=3, max_length=3)]] = Field(
        default_factory=list
    )
    bms: Bms | None = None
    memory: dict[str, dict[str, list[float]]] = Field(default_factory=dict)  # by controller
    picks: dict[str, float]  # rounds under each controller
    overheated_share: float = 0.0  # of the recent time under load, that which heat stopped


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
    packs: list[PackLife] = Field(min_length=1)
    history: list[Sample]


class SavedScenario(Section):
    values: Document
    folder: str  # against which its paths are read; empty for an example
    digests: dict[str, str] = Field(
        default_factory=dict
    )  # of the cell's and the law's files, by key


class LifeState(Section):
    seed: int = Field(ge=0)
    pack: Document  # the scenario's pack section, which the states belong to
    scenario: SavedScenario | None = None  # format 1 did not hold it
    ageing_scale: float = Field(1.0, gt=0)  # which met the observed pace when the life began
    policies: dict[str, FleetState] = Field(min_length=1)
