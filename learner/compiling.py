"""How the learners are compiled with Numba."""

import numba
import numpy as np
from numba.extending import register_jitable

from learner.cache import Function, cached_jit, source_digest


def helper(function: Function) -> Function:
    """A plain function that compiled code may call."""
    return register_jitable(error_model="numpy")(function)


def kernel(function: Function) -> Function:
    """A function for Python to call, which is compiled at its first call."""
    if numba.config.DISABLE_JIT:
        # Compiled code lets integers wrap in silence, which the random generator relies on.
        return np.errstate(all="ignore")(function)
    return cached_jit(function, f"learner-{source_digest('learner/*.py')}", error_model="numpy")
