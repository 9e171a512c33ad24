"""Checked settings, with errors that name the key, the cause and the likely fix."""

from numbers import Integral
from typing import Annotated, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from battery_sim.support.errors import InputError, suggest

NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Celsius = Annotated[float, Field(ge=-60, le=120)]


class Section(BaseModel):
    """A table of settings. Unknown keys, NaN and numbers written as text are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=BaseModel)


def plain(value: object) -> object:
    """Turn tuples, ranges and arrays into lists, and NumPy's numbers into Python's, throughout."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    # NumPy's arrays and scalars have this method, and so do pandas' columns.
    if hasattr(value, "tolist"):
        listed = value.tolist()
        return plain(listed) if isinstance(listed, list) else listed
    return value


def validate(model: type[Model], values: object, where: object, prefix: str = "") -> Model:
    """Build `model`, or raise an InputError with a line for each bad key under `prefix`."""
    try:
        return model.model_validate(plain(values))
    except RecursionError:
        raise InputError(f"{where}: its lists or tables are nested too deeply.") from None
    except ValidationError as error:
        problems: dict[str, tuple[bool, str]] = {}
        for detail in error.errors():
            key, owner = _locate(model, detail["loc"])
            # A value that may take several shapes fails once for each: keep the shape it has.
            specific = not detail["type"].endswith("_type")
            name = key.split("[")[0] if owner is model else key.rsplit("[", 1)[0]
            if name not in problems or specific > problems[name][0]:
                place = ".".join(filter(None, (prefix, key)))
                cause = _explain(detail, owner, model)
                problems[name] = specific, f"{where}: {place + ': ' if place else ''}{cause}"
        raise InputError("\n".join(line for _, line in list(problems.values())[:10])) from None


def _section_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _is_keyed(annotation: object) -> bool:
    """Whether this holds a table whose keys the user chooses."""
    return get_origin(annotation) is dict or any(map(_is_keyed, get_args(annotation)))


def _locate(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted key, without pydantic's labels for union members, and the section it is in."""
    key, owner, keyed = "", model, False
    inside: type[BaseModel] | None = model
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif keyed:
            key, keyed = f"{key}.{part}", False
        elif inside and not ("[" in part or part in ("str", inside.__name__)):
            key, owner = f"{key}.{part}", inside
            field = inside.model_fields.get(part)
            annotation = field.annotation if field else None
            inside, keyed = _section_in(annotation), _is_keyed(annotation)
    return key.lstrip("."), owner


def _explain(detail: ErrorDetails, owner: type[BaseModel], root: type[BaseModel]) -> str:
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
    """Refuse a bad seed or count. Each count is given as (value, lowest, highest)."""
    for name, (value, lowest, highest) in {"seed": (seed, 0, 2**63 - 1), **counts}.items():
        if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
            raise InputError(
                f"{name} is {value!r}, but should be a whole number from {lowest} to {highest:,}."
            )
