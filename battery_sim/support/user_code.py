"""Run a user's Python file, and copy a user's function together with its helpers."""

import inspect
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from numbers import Number
from types import CellType, CodeType, FunctionType, ModuleType
from typing import NamedTuple, cast

import numpy as np

from battery_sim.support.errors import InputError

_importing = threading.RLock()


@cache
def run_source(source: str, file: str) -> dict[str, object]:
    """Import a controller or an ageing law from its text. No other input is executed."""
    module = ModuleType("battery_sim_user_code")
    try:
        with _importing:
            # A dataclass looks up its module by name while it is being defined.
            sys.modules[module.__name__] = module
            try:
                exec(compile(source, file, "exec"), vars(module))
            finally:
                sys.modules.pop(module.__name__, None)
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: not valid Python: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{place_of(error, file)}: importing the file raised {error!r}.") from None
    return vars(module)


def place_of(error: BaseException, file: str) -> str:
    """The last line of `file` that the error passed through."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    return f"{file}, line {lines[-1]}" if lines else file


def with_helpers(function: object) -> list[FunctionType]:
    """The function, and the plain functions that it calls at any depth."""
    found = [cast(FunctionType, function)]
    for caller in found:
        used = sorted(set(names_in(caller.__code__)))
        values = [caller.__globals__.get(name) for name in used]
        values += [cell.cell_contents for cell in caller.__closure__ or ()]
        for module in filter(inspect.ismodule, list(values)):
            if _is_built_in(module.__name__):
                values += [getattr(module, name, None) for name in used]
        found += dict.fromkeys(v for v in values if isinstance(v, FunctionType) and v not in found)
    return found


class Snapshot(NamedTuple):
    function: FunctionType
    token: str  # no other snapshot has it


_snapshots: dict[Hashable, Snapshot] = {}


def snapshot(function: FunctionType, runs_as_python: bool) -> Snapshot:
    """Copy a function and its helpers, with the current values of their globals.

    Compiled code freezes globals, so a constant that was changed in a notebook needs a new copy.
    While nothing has changed, the last copy is reused, and is not compiled twice.
    """
    if runs_as_python:
        # It may call whole libraries, which are left as they are.
        copy = _copied(function, {}, lambda helper: helper.__globals__ is function.__globals__)
        return Snapshot(copy, uuid.uuid4().hex)
    state = tuple(map(_state_of, with_helpers(function)))
    if state not in _snapshots:
        copy = _copied(function, {}, lambda helper: not _is_built_in(helper.__module__))
        _snapshots[state] = Snapshot(copy, uuid.uuid4().hex)
    return _snapshots[state]


def _is_built_in(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "controllers"


def _state_of(function: FunctionType) -> Hashable:
    """Equal for two functions only if they would compile to the same code."""
    names, code = sorted(set(names_in(function.__code__))), function.__code__

    def frozen(value: object, within: tuple[object, ...] = ()) -> Hashable:
        if value is None or isinstance(value, str | Number):
            return type(value).__name__, repr(value)
        if isinstance(value, tuple):
            return type(value), *(frozen(item, within) for item in value)
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.tobytes()
        if inspect.ismodule(value) and value not in within:
            return value, *(frozen(vars(value).get(name), (*within, value)) for name in names)
        # A mutable value could have changed, so it never compares equal.
        constant = inspect.ismodule(value) or callable(value)
        return value if constant and isinstance(value, Hashable) else object()

    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__defaults__, repr(vars(function)), function.__name__]
    return code, code.co_filename, *map(frozen, values)


def _copied(
    function: FunctionType, copies: dict[object, object], wanted: Callable[[FunctionType], bool]
) -> FunctionType:
    scope, cells = dict(function.__globals__), [CellType() for _ in function.__closure__ or ()]
    copy = FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, tuple(cells)
    )
    copy.__kwdefaults__, copy.__module__ = function.__kwdefaults__, "battery_sim_user_code"
    vars(copy).update(vars(function))
    copies[function] = copy

    def kept(value: object) -> object:
        if isinstance(value, FunctionType) and wanted(value):
            return copies.get(value) or _copied(value, copies, wanted)
        return value

    scope.update({name: kept(scope[name]) for name in names_in(function.__code__) if name in scope})
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = kept(original.cell_contents)
    return copy


def names_in(code: CodeType) -> Iterator[str]:
    """The global and attribute names that the code uses, nested functions included."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from names_in(inner)
