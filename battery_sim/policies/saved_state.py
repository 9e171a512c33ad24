"""What a learner in service keeps from one day to the next, as it is stored with a pack."""

from pydantic import Field

from battery_sim.support.validation import Fraction, NotNegative, Section
from learner.stored import State


class Rounds(Section):
    """Of any learner in service."""

    # The round under way. Its arm is `playing`, which stands in for `chosen` where that is unsafe.
    chosen: int = Field(0, ge=0)
    playing: int = Field(0, ge=0)
    days: int = Field(0, ge=0)
    counted_as: list[NotNegative]  # the charge that each cell has moved either way
    counted_out_as: NotNegative = 0.0
    discharging_s: NotNegative = 0.0
    limited_s: NotNegative = 0.0
    recent_rounds: list[NotNegative]  # under each arm


class SparingRounds(Rounds):
    """Of one that spares worn cells."""

    # The round under way.
    lag_soc_days: list[float]  # each cell's SOC below the highest, summed over time
    lowest_soc: float = 1.0
    # Recent rounds.
    unequal: bool = False  # whether the cells have ever differed by more than the BMS errs
    room_soc: float = 0.0
    depth_soc: NotNegative = 0.0  # a day's discharge
    reach_soc: NotNegative = 0.0  # what a converter can move while that lasts
    spread_per_band: NotNegative = 2.0


class LevellingRounds(Rounds):
    """Of one that gets the most out of the pack."""

    # The round under way.
    load_as: NotNegative = 0.0  # the charge that the pack has moved either way
    balancer_loss_j: float = 0.0
    degree_seconds: list[float]
    lowest_ocv_v: list[float]
    highest_ocv_v: list[float]
    # Earlier rounds.
    seen_unused: list[float]  # under each arm, when it last played
    place_in_mix: Fraction = 0.0
    started: bool = False  # whether it began with a learned mix
    awaits_level: bool = False  # whether the start's costs have yet to be matched to this pack's
    cost_offsets: list[float]  # this pack's costs, less those of the start


class LearnerState(Section):
    """All are empty for a fixed policy."""

    strained: bool = False  # whether a bandit of release 1.1.0 has seen this pack run short
    learner: State | None = None
    # A learner with neither of these began under release 1.1.0 or before.
    service: SparingRounds | None = None
    levelling: LevellingRounds | None = None

    @property
    def rounds(self) -> Rounds | None:
        return self.service or self.levelling
