"""Read a cell's parameters from a BPX file, without running any code that it holds.

The bpx package runs a file's formulas as Python, and its own check lets through a call to any
function. So each formula is first held to plain arithmetic here, and written out afresh.
"""

import ast
import json
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError
from battery_sim.support.files import read_text

FUNCTIONS = ("exp", "tanh", "cosh")
OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
MAX_FORMULA_CHARACTERS = 10_000
MAX_NESTING = 10


def read_bpx(path: Path) -> Document | None:
    """The content of a BPX file, or None if the file says that it is one of battery-sim's."""
    expected = "Give a cell file or a BPX file in JSON; a table of OCV goes under ocv_file."
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). {expected}") from None
    if isinstance(document, dict) and "format" in document:
        return None
    if not isinstance(document, dict) or not {"Header", "Parameterisation"} <= document.keys():
        raise InputError(
            f'{path}: has no "format", as a cell file does, nor "Header" and "Parameterisation", '
            f"as BPX does. {expected}"
        )
    return document


def sanitised(document: Document, path: Path | str) -> Document:
    """The parts of a BPX document that PyBaMM reads, with every formula checked and rewritten."""
    safe = {"Header": document["Header"]}
    for section in ("Parameterisation", "State"):
        if section in document:
            safe[section] = _checked(document[section], path, (section,))
    return safe


def _checked(value: object, path: Path | str, keys: tuple[str, ...]) -> object:
    def refusal(cause: str) -> InputError:
        return InputError(f"{path}: {' > '.join(keys):.200}: {cause}")

    if len(keys) > MAX_NESTING:
        raise refusal("nested more deeply than BPX allows. Check the brackets.")
    if isinstance(value, dict):
        # A description is free text, in the one place where BPX allows it.
        free = "description" if "User-defined" in keys else None
        return {
            key: _checked(inner, path, (*keys, key)) for key, inner in value.items() if key != free
        }
    if isinstance(value, list):
        return [_checked(inner, path, (*keys, f"item {n}")) for n, inner in enumerate(value, 1)]
    if isinstance(value, float) and not math.isfinite(value):
        raise refusal(f"is {value}. Give a finite number.")
    if not isinstance(value, str):
        return value
    try:
        return _formula(value)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise refusal(
            f"{value!r:.60} is not a BPX formula. Use only numbers, x, + - * / **, brackets and "
            f"{', '.join(FUNCTIONS)}, in at most {MAX_FORMULA_CHARACTERS} characters."
        ) from None


def _formula(text: str) -> str:
    if len(text) > MAX_FORMULA_CHARACTERS:
        raise ValueError
    return ast.unparse(_arithmetic(ast.parse(" ".join(text.split()), mode="eval").body))


def _arithmetic(node: ast.expr) -> ast.expr:
    """A copy of `node` that is built from allowed parts alone."""
    match node:
        case ast.Name(id="x"):
            return ast.Name("x")
        case ast.Constant(value=int() | float() as number) if math.isfinite(number):
            # As floats, 9**9**9 overflows at once. As integers it would fill the memory.
            return ast.Constant(float(number))
        case ast.UnaryOp(op=sign, operand=operand) if isinstance(sign, OPERATORS):
            return ast.UnaryOp(sign, _arithmetic(operand))
        case ast.BinOp(left=left, op=operator, right=right) if isinstance(operator, OPERATORS):
            return ast.BinOp(_arithmetic(left), operator, _arithmetic(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
            return ast.Call(ast.Name(name), [_arithmetic(argument)], [])
    raise ValueError


@contextmanager
def scratch_folder() -> Iterator[None]:
    """Collect and remove the temporary file that the bpx package leaves for every formula."""
    usual = tempfile.tempdir
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        tempfile.tempdir = folder
        try:
            yield
        finally:
            tempfile.tempdir = usual
