"""How the engine is compiled with Numba. The cache itself is in learner/cache.py."""

import logging
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Protocol, cast

import numba
from numba.extending import register_jitable

from battery_sim.support.errors import InputError
from learner.cache import (
    Function,
    cache_folder,
    cached_jit,
    disk_cache,
    retry_if_damaged,
    source_digest,
)

# NaN keeps its meaning, since a controller may return it and the hardware must see that.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
# Compiled code is in these files, and in those that use this module's decorators.
_ALSO_COMPILED = (
    "battery_sim/engine/state.py",
    "battery_sim/support/units.py",
    "battery_sim/engine/jit/*.py",
    "controllers/*.py",
)
_lock = threading.RLock()


def inline(function: Function) -> Function:
    """Leave a plain Python function as it is, and let compiled code inline it."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def _prepare_to_compile() -> str:
    """Returns the name of the engine's folder in the cache, which any edit to its code changes."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the engine runs only as compiled code. Unset it. To "
            "step through a controller in a debugger, mark it with @controllers.on_arrays."
        )
    marked = source_digest("battery_sim/**/*.py", marks=(b"@inline", b"@kernel"))
    folder = f"compiled-{marked[:8]}{source_digest(*_ALSO_COMPILED)[:8]}"
    if not (cache_folder() / folder).exists():
        _announce()
    return folder


@cache
def _announce() -> None:
    logging.getLogger("battery_sim").warning(
        "Compiling the engine for this machine. It takes about half a minute, and is then cached."
    )


def kernel(function: Function) -> Function:
    """Compile a function at its first call, to run without the interpreter lock."""

    @cache
    def compiled() -> Callable[..., object]:
        # Kernels allocate nothing, so they can do without Numba's reference counting.
        return cached_jit(function, _prepare_to_compile(), _nrt=False, **OPTIONS)

    @wraps(function)
    def call(*arguments: object) -> object:
        with _lock:
            dispatcher = compiled()
        return dispatcher(*arguments)

    return cast(Function, call)


def waits_for_the_cache(function: Callable[..., object]) -> bool:
    """Whether the cache lacks this kernel, and could take it."""
    folder = _prepare_to_compile()
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-*.nbi"
    with disk_cache(folder) as writable:
        return writable and not any((cache_folder() / folder).rglob(name))


class Compiled(Protocol):
    @property
    def address(self) -> int: ...


def c_function(
    function: Callable[..., None], name: str, signature: object, cached: bool
) -> Compiled:
    """Compile a closure now. Its name keeps it apart from its like in the cache."""
    function.__qualname__ = name
    folder = _prepare_to_compile()
    with disk_cache(folder) as writable:
        compiler = numba.cfunc(signature, cache=cached and writable, **OPTIONS)
        return retry_if_damaged(folder, lambda: compiler(function))
