"""Every key of a scenario. A key that is left out adds no spread, error or extra effect."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from battery_sim.physics.ageing.knee import Knee
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.physics.ageing.throughput import CycleLaw, cycle_law
from battery_sim.readers.options import MAX_CELLS, ReadOptions
from battery_sim.support.arrays import Document
from battery_sim.support.validation import Celsius, Fraction, Section

MAX_EPISODE_STEPS = 100_000
KNEE_FACTOR = 5.0  # about what measured cells show
ROAD_CYCLES = ("udds", "hwfet", "us06", "wltc")
NAMED_DEMANDS = (*ROAD_CYCLES, "household")

TOLERANCE_KEYS = {
    "discharge": "soc_tolerance",
    "unused": "unused_tolerance",
    "temperature": "temperature_tolerance_k",
    "ageing": "ageing_tolerance",
}
# Range is a sum over the cells, so every cell must count. Each tolerance is then worth about 60 %
# of a life: 12 of the 20 points of capacity that it has, 12 K, and 60 % faster ageing.
CYCLE_COSTS: dict[str, object] = {
    "weights": "gini",
    "temperature_tolerance_k": 12.0,
}

Topology = Literal["cell-to-pack", "neighbour", "one-pair", "capacitor", "bleed"]
Factors = list[Annotated[float, Field(ge=0.01, le=100)]]
Spread = Annotated[float, Field(ge=0, le=0.5)]
Loss = Annotated[float, Field(ge=0, le=0.6)]


class Pack(Section):
    series: int = Field(4, ge=1, le=MAX_CELLS)
    parallel: int = Field(1, ge=1, le=1000)
    parallel_correlation: Fraction = 1.0
    table: str | None = None
    table_columns: str | None = None
    capacity_factor: Factors | None = None
    resistance_factor: Factors | None = None
    cooling_factor: Factors | None = None
    ageing_factor: Factors | None = None
    initial_soc: Fraction | list[Fraction] = 0.9
    initial_v: Annotated[list[float], Field(min_length=1, max_length=MAX_CELLS)] | None = None
    capacity_loss: Loss | list[Loss] = 0.0
    capacity_spread: Spread = 0.0
    resistance_spread: Spread = 0.0
    cooling_spread: Spread = 0.0
    ageing_spread: Spread = 0.0
    soc_spread: Spread = 0.0
    loss_spread: Spread = 0.0
    loss_rate_correlation: float = Field(1.0, ge=-1, le=1)
    self_discharge_per_month: Spread | list[Spread] = 0.0
    self_discharge_spread: Spread = 0.0
    conduction_w_per_k: float = Field(0.0, ge=0, le=1e4)
    entropic_heat: bool = False
    equal_cells: bool = False
    seed: int = Field(0, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _a_cell_for_each_voltage(cls, keys: object) -> object:
        if isinstance(keys, dict) and isinstance(keys.get("initial_v"), list):
            return {"series": max(len(keys["initial_v"]), 1)} | keys
        return keys

    @model_validator(mode="after")
    def _one_value_for_each_cell(self) -> Self:
        if self.table_columns is not None and self.table is None:
            raise ValueError("table_columns names the columns of a table. Add table, or drop it.")
        for key, values in self:
            if isinstance(values, list) and len(values) != self.series:
                raise ValueError(
                    f"{key} has {len(values)} values, but series is {self.series}. "
                    "Give one for each cell, or change series."
                )
        return self


class Limits(Section):
    min_soc: Fraction = 0.0
    max_soc: Fraction = 1.0
    max_temperature_c: Celsius = 60.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError("min_soc must be below max_soc.")
        return self


class Environment(Section):
    ambient_c: Celsius = 25.0
    ambient_swing_k: float = Field(0.0, ge=0, le=40)
    warmest_month: int | None = Field(None, ge=1, le=12)
    coolant_gradient_k: float = Field(0.0, ge=0, le=40)


class Ageing(Section):
    law: str = THROUGHPUT
    cycles_to_80: float = Field(500.0, ge=1, le=1e7)
    activation_j_per_mol: float = Field(31500.0, ge=0, le=1e5)
    c_rate_j_per_mol: float = Field(152.5, ge=0, le=2000)
    exponent: float = Field(0.57, ge=0.4, le=2)
    resistance_growth: float = Field(0.0, ge=0, le=50)
    calendar_loss_first_year: Spread = 0.0
    observed_years: float | None = Field(None, ge=0.1, le=30)
    observed_capacity: float | None = Field(None, ge=0.5, le=0.999)
    observed_with: Document = Field(default_factory=dict)
    knee_loss: float | None = Field(None, ge=0.01, le=0.6)
    knee_factor: float = Field(KNEE_FACTOR, ge=1, le=50)

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        if (self.observed_years is None) != (self.observed_capacity is None):
            raise ValueError("give observed_years and observed_capacity together, as 5 and 0.91.")
        if self.observed_with and self.observed_years is None:
            raise ValueError("observed_with needs observed_years and observed_capacity.")
        if self.knee_factor != KNEE_FACTOR and self.knee_loss is None:
            raise ValueError("knee_factor needs knee_loss, the loss at which the knee starts.")
        return self

    @property
    def knee(self) -> Knee:
        return Knee(self.knee_loss, self.knee_factor) if self.knee_loss else Knee()

    @property
    def cycle_law(self) -> CycleLaw:
        return cycle_law(
            self.cycles_to_80, self.activation_j_per_mol, self.c_rate_j_per_mol, self.exponent
        )


class Sensors(Section):
    current_gain_error: float = Field(0.0, ge=-0.5, le=0.5)
    current_offset_a: float = Field(0.0, ge=-100, le=100)
    current_noise_a: float = Field(0.0, ge=0, le=100)
    voltage_error_v: Spread = 0.0
    temperature_error_k: float = Field(0.0, ge=0, le=20)
    ocv_error_v: float = Field(0.0, ge=0, le=0.05)
    balancer_gain_error: float = Field(0.0, ge=0, le=0.2)
    capacity: Literal["given", "estimated"] = "given"
    capacity_error: Spread = 0.0
    capacity_swing: float = Field(0.37, ge=0.1, le=0.9)
    # Any longer rest means "never" too, and would overflow in single precision.
    rest_s: Annotated[float, AfterValidator(lambda s: min(s, 1e30))] = Field(1800.0, ge=1)

    @property
    def measures_all(self) -> bool:
        """Whether the BMS knows only what it can measure."""
        return self.capacity == "estimated"


class Balancer(Section):
    topology: Topology = "cell-to-pack"
    converter_a: float = Field(1.0, ge=0, le=1000)
    efficiency: float = Field(0.92, ge=0.1, le=1)
    bleed_a: float = Field(0.1, ge=0, le=100)
    capacitor_ohm: float = Field(0.2, ge=1e-3, le=1e4)
    standby_w: float = Field(0.0, ge=0, le=1e4)

    @property
    def transfer_limit_a(self) -> float:
        return 0.0 if self.topology == "bleed" else self.converter_a


class Vehicle(Section):
    battery_kwh: float = Field(40.0, ge=0.01, le=1e4)
    mass_kg: float = Field(1650.0, gt=0, le=1e6)
    drag_area_m2: float = Field(0.65, ge=0, le=100)
    rolling_resistance: float = Field(0.009, ge=0, le=1)
    drivetrain_efficiency: float = Field(0.88, ge=0.1, le=1)
    regeneration_share: Fraction = 0.7
    auxiliary_w: float = Field(300.0, ge=0, le=1e6)


class Source(ReadOptions):
    """A drive cycle's name or a demand file, with how to read and scale it."""

    file: str
    scale: float | None = Field(None, gt=0, le=1e9)
    peak_c_rate: float | None = Field(None, gt=0, le=100)


class _WithSources(Section):
    @field_validator("sources", mode="before", check_fields=False)
    @classmethod
    def _names_are_files(cls, sources: object) -> object:
        if not isinstance(sources, list):
            return sources
        return [{"file": source} if isinstance(source, str) else source for source in sources]


class Demand(_WithSources):
    sources: list[Source] = Field([Source(file=name) for name in ROAD_CYCLES], min_length=1)
    episode: Literal["segment", "cycle"] = "segment"
    episode_s: float = Field(600.0, gt=0)
    step_s: float = Field(1.0, ge=0.01, le=60)
    start_soc: Annotated[list[Fraction], Field(min_length=2, max_length=2)] | None = None
    style_spread: Spread = 0.0
    grade_spread: float = Field(0.0, ge=0, le=0.1)

    @property
    def in_cycles(self) -> bool:
        return self.episode == "cycle"

    @property
    def steps(self) -> int:
        return round(self.episode_s / self.step_s)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        steps = self.episode_s / self.step_s
        if not 1 <= steps <= MAX_EPISODE_STEPS or abs(steps - self.steps) > 1e-6:
            raise ValueError(f"episode_s must be 1 to {MAX_EPISODE_STEPS} whole steps of step_s.")
        if self.start_soc and self.start_soc[0] > self.start_soc[1]:
            raise ValueError("start_soc is [lowest, highest]. Swap the two.")
        return self


class Costs(Section):
    scaling: Literal["relative", "absolute"] = "relative"
    objectives: Annotated[list[str], Field(min_length=1)] | None = None
    weights: str | list[float] = "halving"
    soc_tolerance: float = Field(0.03, ge=1e-6, le=1e6)
    temperature_tolerance_k: float = Field(2.4, ge=1e-6, le=1e6)
    ageing_tolerance: float = Field(0.6, ge=1e-6, le=1e6)
    unused_tolerance: float = Field(0.12, ge=1e-6, le=1e6)

    def for_cycles(self) -> Self:
        """With the defaults of cycles for the keys that were left out."""
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        return self.model_copy(update=CYCLE_COSTS | given)

    @property
    def tolerances(self) -> dict[str, float]:
        """By the name of their objective."""
        return {name: getattr(self, key) for name, key in TOLERANCE_KEYS.items()}


class ObjectiveFile(Section):
    """In Python, `function` may stand in place of `file`."""

    file: str | None = None
    tolerance: float = Field(1.0, ge=1e-12, le=1e12)


class Controller(Section):
    """All keys other than `law` and `file` are the controller's parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    law: str | None = None
    file: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _switches_are_numbers(cls, keys: object) -> object:
        if not isinstance(keys, dict):
            return keys
        return {key: float(v) if isinstance(v, bool) else v for key, v in keys.items()}


class Learning(Section):
    arms: Annotated[list[str], Field(min_length=1)] | None = None
    delta: float = Field(0.05, gt=0, lt=1)
    memory_rounds: int | None = Field(None, ge=2)
    range_share: Fraction | None = None
    start_from: str | None = None


class Phase(_WithSources):
    name: str
    share: float = Field(1.0, gt=0, le=1e6)
    sources: Annotated[list[Source], Field(min_length=1)] | None = None
    ambient_c: Celsius | None = None


class Life(Section):
    duty: str = "commute"
    end_capacity: float = Field(0.8, ge=0.2, le=1)
    end_usable: float | None = Field(None, ge=0.2, le=1)
    end_relative_to: Literal["rating", "start"] = "rating"
    max_years: float | None = Field(None, gt=0, le=100)
    max_unserved_share: Fraction = 0.05
    trips_per_day: int = Field(2, ge=1, le=24)
    episodes_per_trip: int = Field(6, ge=1, le=1000)
    parked_h: float = Field(8.0, ge=0, le=24)
    yearly_km: float | None = Field(None, gt=0, le=1e6)
    day_spread: float = Field(0.0, ge=0, le=1)
    long_trips_per_year: float = Field(0.0, ge=0, le=200)
    long_trip_km: float = Field(250.0, gt=0, le=2000)
    charge_every_days: int | None = Field(None, ge=1, le=365)
    charge_below_soc: float | None = Field(None, gt=0, le=1)
    fast_charge_share: Fraction = 0.0
    fast_charge_c_rate: float = Field(1.0, ge=0.05, le=10)
    inverter_v: float | None = Field(None, gt=0, le=1e4)
    absorption_s: float = Field(3600.0, ge=60, le=86_400)
    float_v: float | None = Field(None, gt=0, le=1e4)
    max_cell_v: float | None = Field(None, gt=0, le=1e4)
    full_charge_every_days: int | None = Field(None, ge=1, le=365)
    charge_c_rate: float = Field(0.3, ge=0.05, le=10)
    charge_to_soc: float = Field(1.0, ge=0.2, le=1)
    cutoff_c_rate: float = Field(0.05, ge=0.001, le=1)
    idle_step_s: float = Field(30.0, ge=1, le=300)
    soc_band: float = Field(0.05, ge=1e-3, le=1)

    @property
    def full_charge_s(self) -> float:
        """The time to charge an empty pack from the grid, absorption included."""
        return 3600.0 / self.charge_c_rate + self.absorption_s

    @property
    def weakest_cell_ends_at(self) -> float:
        """With a capacity test, the weakest cell ends a life only if `end_capacity` is set."""
        by_test_alone = self.end_usable and "end_capacity" not in self.model_fields_set
        return 0.05 if by_test_alone else self.end_capacity


class Settings(Section):
    format_version: int = 1
    name: str = ""
    cell: Document = Field(default_factory=dict)
    pack: Pack = Pack()
    limits: Limits = Limits()
    environment: Environment = Environment()
    ageing: Ageing = Ageing()
    sensors: Sensors = Sensors()
    balancer: Balancer = Balancer()
    vehicle: Vehicle = Vehicle()
    demand: Demand = Demand()
    costs: Costs = Costs()
    objectives: dict[str, ObjectiveFile] = Field(default_factory=dict)
    controllers: dict[str, Controller] = Field(default_factory=dict)
    learning: Learning = Learning()
    phases: list[Phase] = Field(default_factory=list)
    life: Life = Life()

    @property
    def episode_costs(self) -> Costs:
        """Those of the scenario's kind of episode."""
        return self.costs.for_cycles() if self.demand.in_cycles else self.costs

    @property
    def objective_names(self) -> list[str]:
        """Those that are listed, or else the usual three and the user's own."""
        first = "unused" if self.demand.in_cycles else "discharge"
        return self.costs.objectives or [first, "temperature", "ageing", *self.objectives]
