"""The ageing law that a scenario names: built in, or from the user's own file or function."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from battery_sim.physics.ageing.cell_ageing import FittedAgeing
from battery_sim.physics.ageing.law import CellAgeing, DayStress, FittedLaw, Tested, Wear
from battery_sim.physics.ageing.law_from_checkups import LawFromTests
from battery_sim.physics.ageing.published import FITTED_LAWS, THROUGHPUT
from battery_sim.physics.ageing.throughput import Throughput
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.settings import Ageing
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import read_document, read_text
from battery_sim.support.user_code import place_of, run_source
from battery_sim.support.validation import validate

Step = Callable[[Wear, DayStress], Wear]
# These shape the throughput law, which under any other law only scores episodes.
THROUGHPUT_KEYS = ("exponent", "activation_j_per_mol", "c_rate_j_per_mol")


@dataclass(frozen=True)
class NamedLaw:
    """A user's law is held as its Python or JSON text, so that it travels to any worker."""

    name: str
    source: str = ""
    scale: float = 1.0  # multiplies all loss, to match an observed pace

    def on(self, packs: Packs, section: Ageing) -> CellAgeing:
        """The ageing of these packs' cells under this law."""
        if self.name != THROUGHPUT:
            return fitted_to(self._fitted(), packs, section, self.scale)
        return Throughput(
            packs.capacity_loss,
            section.exponent,
            section.activation_j_per_mol,
            section.calendar_loss_first_year,
            section.resistance_growth,
            self.scale,
            section.knee,
        )

    def _fitted(self) -> FittedLaw:
        return _from_source(self.source, self.name) if self.source else FITTED_LAWS[self.name]

    @property
    def chemistry(self) -> str:
        return "" if self.name == THROUGHPUT else self._fitted().chemistry

    def cautions(self, section: Ageing) -> list[str]:
        """The law's own warnings, and one about any given keys that it does not use."""
        if self.name == THROUGHPUT:
            return []
        keys = (*THROUGHPUT_KEYS, "calendar_loss_first_year")
        unused = [f"ageing.{key}" for key in keys if key in section.model_fields_set]
        if not unused:
            return list(self._fitted().cautions)
        return [
            *self._fitted().cautions,
            f"The cells age by the law {self.name}, which does not use {' or '.join(unused)}. "
            'To age them by such keys, set ageing.law = "throughput".',
        ]


def fitted_to(law: FittedLaw, packs: Packs, section: Ageing, scale: float = 1.0) -> CellAgeing:
    given = section.model_fields_set
    cycles = section.cycles_to_80 if "cycles_to_80" in given else None
    growth = section.resistance_growth if "resistance_growth" in given else None
    factor = scale * packs.ageing_factor
    return FittedAgeing(law, factor, packs.capacity_loss, cycles, growth, section.knee)


def resolve_law(name: str, folder: Path, where: str) -> NamedLaw:
    if name == THROUGHPUT or name in FITTED_LAWS:
        return NamedLaw(name)
    if name.endswith(".json"):
        fitted = validate(LawFromTests, read_document(folder / name, "law"), folder / name)
        return NamedLaw(Path(name).name, fitted.model_dump_json())
    if not name.endswith(".py"):
        raise InputError(
            f"{where}: there is no ageing law '{name}'. {suggest(name, [THROUGHPUT, *FITTED_LAWS])}"
            " For one of your own, give its .py file, or the law.json that fit-ageing wrote."
        )
    law = NamedLaw(Path(name).name, read_text(folder / name) + "\n")
    _from_source(law.source, law.name)
    return law


@lru_cache(maxsize=32)
def _from_source(source: str, file: str) -> FittedLaw:
    if file.endswith(".json"):
        return LawFromTests.model_validate_json(source).as_law(file)
    namespace = run_source(source, file)
    step = namespace.get("step")
    if not callable(step):
        raise InputError(f"{file}: has no function step. Define it, as in: def step(wear, day):")
    return FittedLaw(with_checks(step, file), _tested(namespace.get("TESTED", {}), file))


def _tested(ranges: object, file: str) -> Tested:
    if isinstance(ranges, Tested):  # as in a copy of a built-in law
        ranges = ranges._asdict()
    with suppress(TypeError, ValueError):
        if isinstance(ranges, dict):
            tested = Tested(**{key: (float(a), float(b)) for key, (a, b) in ranges.items()})
            if all(lowest <= highest for lowest, highest in tested):
                return tested
    raise InputError(
        f"{file}: TESTED must be a dict of (lowest, highest) for any of: "
        f"{', '.join(Tested._fields)}."
    )


def with_checks(step: Step, file: str) -> Step:
    """A user's step function, wrapped so that any failure or bad value is a clear error."""

    def checked(wear: Wear, day: DayStress) -> Wear:
        # Copies, in case the law works in place, and in double precision, which Arrhenius terms may
        # need. Only the throughput law can count on `damage`.
        own = DayStress(day.days, *(np.array(values, float) for values in day[1:]))
        own = own._replace(damage=np.nan * own.damage)
        try:
            with np.errstate(all="ignore"):
                after = step(Wear._make(np.array(wear)), own)
        except Exception as error:
            raise InputError(f"{place_of(error, file)}: the ageing law raised {error!r}.") from None
        try:
            after = Wear._make(np.broadcast_to(term, day.depth.shape) + 0.0 for term in after)
        except (TypeError, ValueError):
            raise InputError(
                f"{file}: step must return wear._replace(...), with a value for each cell. Take "
                "the mean over a day's pieces with day.mean(...)."
            ) from None
        for term, values in zip(Wear._fields, after, strict=True):
            if not np.isfinite(values).all():
                raise InputError(
                    f"{file}: step gave a {term} that is not a finite number. Check it for a new "
                    "cell, whose terms are 0, and for a day without cycles."
                )
            if term.endswith("loss") and values.min() < 0.0:
                raise InputError(f"{file}: step gave a negative {term}. Keep it at 0 or above.")
        return after

    return checked
