"""Compile with Numba, cached on disk wherever that is possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCE).hexdigest()[:12]


def helper(function: Function) -> Function:
    """A plain function that compiled code may call."""
    return register_jitable(error_model="numpy")(function)


def kernel(function: Function) -> Function:
    # Numba misses edits to a callee in another file, so the cache is named after every file.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No folder can be written.
        return numba.njit(nogil=True, error_model="numpy")(function)
