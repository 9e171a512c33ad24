"""Python's operators, and its functions of numbers, with the meaning that they have there."""

import ast
import builtins
import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from battery_sim.firmware.export.c_text import MATH_FUNCTIONS
from battery_sim.firmware.export.translation.c_file import CFile, call_expression
from battery_sim.firmware.export.translation.values import (
    Binding,
    Number,
    Untranslatable,
    Value,
    joined,
    negated,
    truth,
)

_ARITHMETIC = {
    ast.Add: ("+", Binding.SUM),
    ast.Sub: ("-", Binding.SUM),
    ast.Mult: ("*", Binding.PRODUCT),
    ast.Div: ("/", Binding.PRODUCT),
}
_DIVISIONS = {ast.Mod: ("%", "mod"), ast.FloorDiv: ("/", "floordiv")}
_BITS = {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>"}
_COMPARISONS = {
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_ROUNDINGS = {"floor": "floor", "ceil": "ceil", "trunc": "trunc", "int": "trunc", "round": "rint"}
_IN_NUMPY = {"absolute": "abs", "maximum": "max", "minimum": "min", "power": "pow"}


def binary(file: CFile, operator: ast.operator, left: Value, right: Value) -> Value:
    kind = type(operator)
    if kind is ast.Pow:
        return file.from_math("pow", [left, right])
    if left.number is right.number is Number.BOOL and kind in (ast.BitAnd, ast.BitOr):
        return joined(Binding.AND if kind is ast.BitAnd else Binding.OR, [left, right])
    if left.number is right.number is Number.BOOL and kind is ast.BitXor:
        return compared(file, ast.NotEq(), left, right)
    a, b = file.alike([left, right], Number.REAL if kind is ast.Div else Number.WHOLE)
    if a.kind is Number.WHOLE and kind in (ast.Mult, ast.LShift):
        # Literals and readings are ints, which could overflow.
        a = Value(f"(whole){a.within(Binding.SIGN)}", a.kind, Binding.SIGN)
    if kind in _ARITHMETIC:
        sign, binding = _ARITHMETIC[kind]
        return Value(f"{a.within(binding)} {sign} {b.within(binding - 1)}", a.kind, binding)
    if kind in _DIVISIONS:
        sign, helper = _DIVISIONS[kind]
        if not (a.natural and b.natural and b.constant):
            return file.helper(helper, a, b)
        code = f"{a.within(Binding.PRODUCT)} {sign} {b.code}"
        return Value(code, a.kind, Binding.PRODUCT, natural=True)
    if kind not in _BITS or a.kind is Number.REAL:
        raise Untranslatable("this operator, on numbers that are not always whole,")
    code = f"{a.within(Binding.SIGN)} {_BITS[kind]} {b.within(Binding.SIGN)}"
    return Value(code, a.kind, Binding.BITS)


def unary(file: CFile, operator: ast.unaryop, value: Value) -> Value:
    if isinstance(operator, ast.Not):
        return negated(value)
    (value,) = file.alike([value])
    if isinstance(operator, ast.UAdd):
        return value
    if isinstance(operator, ast.Invert):
        return binary(file, ast.BitXor(), value, file.literal(-1))
    if value.constant is not None and not value.code.startswith("k_"):
        return file.literal(-value.constant)
    return Value(f"-{value.within(Binding.NAME)}", value.kind, Binding.SIGN)


def compared(file: CFile, operator: ast.cmpop, left: Value, right: Value) -> Value:
    if isinstance(operator, ast.In | ast.NotIn):
        found = joined(Binding.OR, [compared(file, ast.Eq(), left, v) for v in right.parts()])
        return found if isinstance(operator, ast.In) else negated(found)
    if type(operator) not in _COMPARISONS:
        raise Untranslatable("a comparison by `is`")
    a, b = (value.within(Binding.SUM) for value in file.alike([left, right]))
    return Value(f"{a} {_COMPARISONS[type(operator)]} {b}", Number.BOOL, Binding.COMPARISON)


def library_call(file: CFile, function: object, given: Sequence[Value]) -> Value:
    """A built-in function, or one of math's or NumPy's on single numbers."""
    name = getattr(function, "__name__", "")
    if not any(getattr(module, name, None) is function for module in (builtins, math, np)):
        raise Untranslatable(f"a call of {function!r:.40}")
    in_numpy = getattr(np, name, None) is function
    name = _IN_NUMPY.get(name, name) if isinstance(function, np.ufunc) else name
    if MATH_FUNCTIONS.get(name) == len(given):
        return file.from_math(name, given)
    if name in ("min", "max") and given and (not in_numpy or isinstance(function, np.ufunc)):
        return reduce(partial(file.helper, name), given if given[1:] else given[0].parts())
    match name, given:
        case "len", [row]:
            return file.literal(row.row.length)
        case "sum", [row]:
            return reduce(partial(binary, file, ast.Add()), row.parts())
        case "bool", [value]:
            return truth(value)
        case "float", [value]:
            return file.alike([value], Number.REAL)[0]
        case "abs", [value] if value.number is Number.REAL:
            return file.from_math("fabs", [value])
        case "abs", [value]:
            return file.helper("max", value, unary(file, ast.USub(), value))
        case (("isnan" | "isinf" | "isfinite"), [value]):
            return truth(call_expression(name, file.alike([value], Number.REAL), Number.WHOLE))
        case _, [value] if name in _ROUNDINGS:
            if value.number is not Number.REAL:
                return file.converted(value, Number.WHOLE)
            rounded = file.from_math(_ROUNDINGS[name], [value])
            whole = Value(f"(whole){rounded.code}", Number.WHOLE, Binding.SIGN)
            return rounded if in_numpy else whole
    raise Untranslatable(f"this call of {name}")
