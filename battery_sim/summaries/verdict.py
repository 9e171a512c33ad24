"""The part "verdict" of the summary of `run`. The guide to the verdict explains each key."""

from typing import Literal, NotRequired, TypedDict

from battery_sim.summaries.life import Holding, HomeFigures, LifeSummary

# Dotted scenario keys with their new values. None removes a key.
Changes = dict[str, float | str | list[float] | None]
# A figure under each ageing law, by the law's name.
ByLaw = dict[str, float]
# What a gain is a gain in. "energy" is that delivered before the study ends. "capacity" is what the
# last test gives. "energy-and-capacity" is their product, where both differ.
Measure = Literal["lifetime-energy", "energy", "capacity", "energy-and-capacity"]
Reason = Literal["gain", "tie", "laws-disagree", "one-pack", "one-law"]
NoVerdictReason = Literal["unfinished", "brief", "overloaded", "unusable", "no-life"]

# The controller that stands for an active balancer as it is sold.
READY_MADE = "top-shuttle"
CHARGE_LIMIT = "life.charge_to_soc"


class BalancerKeys(TypedDict):
    """The keys of [balancer] that the report reads. The JSON has all of them."""

    topology: str
    converter_a: float
    bleed_a: float


class LifeKeys(TypedDict):
    """The keys of [life] that the report reads. The JSON has all of them."""

    duty: str
    end_capacity: float
    end_usable: float | None
    end_relative_to: str
    max_years: float | None
    yearly_km: float | None
    charge_every_days: int | None
    charge_below_soc: float | None
    charge_to_soc: float


class PackAndDuty(TypedDict):
    """The pack, balancing hardware and duty that the verdict is about."""

    series: int
    parallel: int
    capacity_ah: float
    kwh: float
    chemistry: str
    vehicle_kwh: float
    balancer: BalancerKeys
    life: LifeKeys
    sources: list[str]


class Gains(TypedDict):
    gain_pct_by_law: ByLaw
    gain_pct_interval_by_law: dict[str, list[float]]
    measure_by_law: dict[str, Measure]


class LifeFigures(TypedDict):
    years: float
    delivered_kwh: float
    usable_kwh: float
    tested_kwh: float
    balancer_loss_kwh: float
    soc_spread_pct: float
    worst_cell_loss_pct: float
    max_years_share: float


class ContestOutcome(Gains):
    """The best contender's gain over the baseline, and the winning policy if there is one."""

    policy: str | None
    reason: Reason
    contender: str
    as_good: list[str]
    gain_pct: float
    gain_pct_interval: list[float]
    range_pct: float
    test_pct: float
    ceiling_pct: float | None
    contender_by_law: dict[str, LifeFigures]
    baseline_by_law: dict[str, LifeFigures]
    other_rivals: dict[str, ByLaw]


class ChangedSetting(Gains):
    set: Changes
    policy: str


class FreeSetting(ChangedSetting):
    instead_of: Changes
    against: str
    range_pct: float


class FreeGains(TypedDict):
    free: list[FreeSetting]
    unsure: FreeSetting | None
    advised: Changes
    retuned: ChangedSetting | None
    own_rules: dict[str, ByLaw]
    equal_cells_gain_pct_by_law: ByLaw


class ChargeLimitTrial(Gains):
    """A daily charge limit that was tried, with its gains and whether it serves the duty."""

    charge_to_soc: float
    range_pct: float
    serves_duty: bool
    finished: bool


Dependence = TypedDict(
    "Dependence",
    {"set": Changes, "policy": str, "gain_pct_by_law": ByLaw, "if": str, "measure": str},
)


class Sensitivity(TypedDict):
    """The assumptions that were varied, and those that change the advice."""

    varied: NotRequired[list[str]]
    depends_on: list[Dependence]


class InverterSettings(TypedDict):
    """What an owner would type in. Those that are not in use are None."""

    inverter_v: float
    max_cell_v: float | None
    float_v: float | None
    absorption_s: float | None
    full_charge_every_days: int | None
    full_charge_s: float | None
    full_charge_a: float | None


class HomeLife(Holding, HomeFigures):
    years: float
    tested_kwh: float
    worst_cell_loss_pct: float


class HomePolicyOutcome(HomeLife, Gains):
    """A home pack's life under one policy, with its gains over today's charging and balancing."""


class InverterOption(HomeLife):
    set: Changes
    settings: InverterSettings
    energy_pct: float | None
    ageing_pct: float | None


class HoldingOption(InverterOption, Gains):
    """A change to the inverter under which the owner's rule holds the pack."""


class LeakWhatIf(TypedDict):
    """Whether the pack stays balanced if its worst cell had this other self-discharge rate."""

    per_month: float
    holds: bool | None


class Charging(TypedDict):
    settings: InverterSettings
    present: InverterSettings
    too_high_v: NotRequired[float]
    rule: str
    active: str | None
    policies: dict[str, HomePolicyOutcome]
    today: HomeLife
    held_at_present: bool | None
    other_leaks: list[LeakWhatIf]
    to_hold: HoldingOption | None
    tried_years: float
    tried: list[InverterOption]


class Leak(Holding):
    """The cell with most self-discharge, and the bleeding that it takes to make up for it."""

    cell: int
    per_month: float
    extra_a: float
    bleed_h_a_day: float


class LearnedMix(TypedDict):
    """The mix in policy.json, against the verdict's advice."""

    shares: dict[str, float]
    gain_pct_by_law: ByLaw  # against the baseline
    converts: bool  # whether it needs converters
    advised: str  # the winner, or else the baseline
    agrees: bool  # whether it lives as long as that policy
    could_play_it: bool  # whether that policy was one of the bandit's arms
    key: str | None  # of the scenario, which helps where they differ


class Verdict(ContestOutcome, FreeGains, Sensitivity):
    baseline: str
    bleed_rules: list[str]
    law: str
    laws: dict[str, str]
    setting: PackAndDuty
    limits: list[ChargeLimitTrial]
    learned: NotRequired[LearnedMix]
    needless: NotRequired[Changes]
    charging: NotRequired[Charging]
    leak: NotRequired[Leak]


class NoVerdict(TypedDict):
    """It has a verdict's main keys, so that a reader of the JSON always finds them."""

    policy: None
    baseline: str | None
    contender: None
    gain_pct: None
    gain_pct_interval: None
    gain_pct_by_law: ByLaw
    bleed_rules: list[str]
    free: list[FreeSetting]
    advised: Changes
    equal_cells_gain_pct_by_law: ByLaw
    depends_on: list[Dependence]
    reason: NoVerdictReason
    law: str
    laws: NotRequired[dict[str, str]]
    setting: PackAndDuty
    message: NotRequired[str]


class Judged(TypedDict, total=False):
    """What ageing adds to the summary of `run`."""

    life: LifeSummary | None
    verdict: Verdict | NoVerdict
