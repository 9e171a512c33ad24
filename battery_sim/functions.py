"""Users' Python: running a file of it, and taking hold of a function with its helpers."""

import inspect
import traceback
from collections.abc import Iterator
from functools import cache
from types import CellType, CodeType, FunctionType
from typing import cast

from battery_sim.errors import InputError


@cache
def run_source(source: str, file: str) -> dict[str, object]:
    """Import a controller or an ageing law from its text. Only these inputs are programs."""
    namespace: dict[str, object] = {"__name__": "battery_sim_user_law"}
    try:
        exec(compile(source, file, "exec"), namespace)
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: not valid Python: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{place_of(error, file)}: importing the file raised {error!r}.") from None
    return namespace


def place_of(error: BaseException, file: str) -> str:
    """The last line of `file` that the error passed through."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    return f"{file}, line {lines[-1]}" if lines else file


def with_helpers(function: object) -> list[FunctionType]:
    """The function, and the plain functions that it calls at any depth."""
    found = [cast(FunctionType, function)]
    for caller in found:
        used = set(_names(caller.__code__))
        values = [caller.__globals__.get(name) for name in used]
        values += [cell.cell_contents for cell in caller.__closure__ or ()]
        for module in filter(inspect.ismodule, list(values)):
            if module.__name__.partition(".")[0] == "controllers":
                values += [getattr(module, name, None) for name in used]
        found += {v for v in values if isinstance(v, FunctionType) and v not in found}
    return found


def as_it_stands(function: FunctionType, copies: dict[object, object]) -> FunctionType:
    """A copy that keeps today's values of its globals, as do the copies of its helpers.

    Compiled code freezes globals. Without a fresh copy for each study, a constant that was
    changed in a notebook would go unnoticed.
    """
    scope, cells = dict(function.__globals__), [CellType() for _ in function.__closure__ or ()]
    copy = FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, tuple(cells)
    )
    copy.__kwdefaults__, copy.__module__ = function.__kwdefaults__, "battery_sim_user_law"
    vars(copy).update(vars(function))
    copies[function] = copy

    def kept(value: object) -> object:
        if not isinstance(value, FunctionType) or value.__globals__ is not function.__globals__:
            return value
        return copies.get(value) or as_it_stands(value, copies)

    scope.update({name: kept(scope[name]) for name in _names(function.__code__) if name in scope})
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = kept(original.cell_contents)
    return copy


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
