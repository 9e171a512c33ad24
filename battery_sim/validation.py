"""Checked settings, with errors that name the key, the cause and the likely fix."""

from numbers import Integral
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from battery_sim.errors import InputError, suggest

Fraction = Annotated[float, Field(ge=0, le=1)]
Celsius = Annotated[float, Field(ge=-60, le=120)]


class Section(BaseModel):
    """A table of settings. Unknown keys, NaN and numbers written as text are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], values: Any, where: object, prefix: str = "") -> Model:
    """Build `model`, or raise an InputError with a line for each bad key under `prefix`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems: dict[str, tuple[bool, str]] = {}
        for detail in error.errors():
            key, owner = _locate(model, detail["loc"])
            # A value that may take several shapes fails once for each: keep the shape it has.
            telling = not detail["type"].endswith("_type")
            name = key.split("[")[0] if owner is model else key.rsplit("[", 1)[0]
            if name not in problems or telling > problems[name][0]:
                place = ".".join(filter(None, (prefix, key)))
                cause = _explain(detail, owner, model)
                problems[name] = telling, f"{where}: {place + ': ' if place else ''}{cause}"
        raise InputError("\n".join(line for _, line in list(problems.values())[:10])) from None


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _locate(model: type[BaseModel], location: tuple[Any, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted key, without pydantic's labels for union members, and the section it is in."""
    key, owner = "", model
    inside: type[BaseModel] | None = model
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif inside and not ("[" in part or part in ("str", inside.__name__)):
            key, owner = f"{key}.{part}", inside
            field = inside.model_fields.get(part)
            if field:
                inside = _section_in(field.annotation)
            elif not (inside.model_config.get("extra") == "allow" and part != location[-1]):
                inside = None
    return key.lstrip("."), owner


def _explain(detail: Any, owner: type[BaseModel], root: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        word = str(detail["loc"][-1])
        for name, field in root.model_fields.items():
            section = _section_in(field.annotation)
            if section and word in section.model_fields:
                return f"unknown key here. Move it under [{name}]."
        return f"unknown key. {suggest(word, owner.model_fields)}"
    if detail["type"] == "missing":
        return "missing. Add this key."
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    if detail["type"] == "model_type":
        return f"is {detail['input']!r:.60}, but should be a table of keys."
    wanted = detail["msg"].removeprefix("Input ")
    return f"is {detail['input']!r:.60}, but {wanted[0].lower()}{wanted[1:]}."


def check_counts(seed: int, **counts: tuple[int, int, int]) -> None:
    """Each count is given as (value, lowest, highest)."""
    for name, (value, lowest, highest) in {"seed": (seed, 0, 2**63 - 1), **counts}.items():
        if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
            raise InputError(
                f"{name} is {value!r}, but should be a whole number from {lowest} to {highest:,}."
            )
