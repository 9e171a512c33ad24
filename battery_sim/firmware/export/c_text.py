"""Names, comments and numbers in C. A user's text reaches the output through these alone."""

import itertools
import math
import re
import textwrap
from collections.abc import Iterable

import numpy as np

# By their names in Python's math module and in NumPy, with the number of their arguments.
MATH_FUNCTIONS = dict.fromkeys(("atan2", "copysign", "fmod", "hypot", "pow"), 2) | dict.fromkeys(
    """acos acosh asin asinh atan atanh cos cosh erf erfc exp expm1 fabs log log10 log1p log2 sin
    sinh sqrt tan tanh""".split(),  # noqa: SIM905
    1,
)
# Of C and, for the header, C++. Then macros that compilers define, and our own types.
_KEYWORDS = """alignas alignof and and_eq asm auto bitand bitor bool break case catch char class
    compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int
    long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected
    public register reinterpret_cast requires restrict return short signed sizeof static
    static_assert static_cast struct switch template this thread_local throw true try typedef typeid
    typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t while xor
    xor_eq errno i386 linux math_errhandling stderr stdin stdout unix
    cell_reading pack_reading real whole"""
_CALLED = (*MATH_FUNCTIONS, "ceil", "floor", "rint", "trunc", "isfinite", "isinf", "isnan")
_RESERVED = {*_KEYWORDS.split(), *_CALLED, *(f"{name}f" for name in _CALLED)}
# All that is defined outside a function starts with one of these, and so no variable may.
_PREFIXES = ("balancer_", "fn_", "k_", "py_", "t_")
WIDTH = 100


class Names:
    """Hands out distinct identifiers, as close to the wanted ones as is safe."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def variable(self, wanted: str) -> str:
        name = _letters(wanted)
        # Any name in capitals may be a macro.
        usable = name[:1].islower() and name not in _RESERVED and not name.startswith(_PREFIXES)
        return self._distinct(name if usable else f"v_{name}")

    def prefixed(self, prefix: str, wanted: str) -> str:
        return self._distinct(f"{prefix}_{_letters(wanted)}")

    def _distinct(self, name: str) -> str:
        numbered = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
        free = next(candidate for candidate in numbered if candidate not in self._taken)
        self._taken.add(free)
        return free


def _letters(name: str) -> str:
    """C99 promises to tell names apart by only their first 63 characters."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:50]


def harmless(text: str) -> str:
    """On one line, and with nothing that could end a comment, start a trigraph or be markup."""
    return " ".join(re.sub(r"[^A-Za-z0-9.,:;()'=+%_-]", " ", text.replace("`", "")).split())


def comment(text: str) -> str:
    return "/* " + "\n * ".join(textwrap.wrap(harmless(text), WIDTH - 6)) + " */"


def real_literal(value: float, double: bool) -> str:
    """The shortest text that gives the nearest number of that precision."""
    with np.errstate(over="ignore"):
        held = np.float64(value) if double else np.float32(value)
    if not math.isfinite(held):
        return "NAN" if math.isnan(held) else "INFINITY" if held > 0 else "-INFINITY"
    return str(held) + ("" if double else "f")


def wrapped(line: str) -> str:
    """A long line of code, broken after its commas and operators."""
    indent = " " * (len(line) - len(line.lstrip()) + 8)
    first, *pieces = re.split(r"(?:(?<=[,?:&|])|(?<= [-+*/])) ", line)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(indent + piece)
    return "\n".join(lines)
