"""The types, constants and functions of one C file, and conversions between its values."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from battery_sim.firmware.export.c_text import Names, real_literal
from battery_sim.firmware.export.translation.values import (
    Binding,
    Kind,
    Number,
    Record,
    Row,
    Untranslatable,
    Value,
    widest,
)

_TYPES = {Number.BOOL: "int", Number.WHOLE: "whole", Number.REAL: "real"}
# What Python does and C does otherwise. Each has the arguments a and b, of one type.
# A whole number divided by 0 gives 0, as it does in a compiled controller.
_HELPERS = {
    "py_min": "return b < a ? b : a;",
    "py_max": "return b > a ? b : a;",
    "py_mod": "const real rest = fmod{f}(a, b);\n"
    "    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;",
    "py_floordiv": "return rint{f}((a - py_mod(a, b)) / b);",
    "py_whole_min": "return b < a ? b : a;",
    "py_whole_max": "return b > a ? b : a;",
    "py_whole_mod": "const whole rest = b ? a % b : 0;\n"
    "    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;",
    "py_whole_floordiv": "return b ? (a - py_whole_mod(a, b)) / b : 0;",
    "py_whole_index": "/* Item a of b, from the end if a is negative, and never beyond them. */\n"
    "    return py_whole_min(py_whole_max(a < 0 ? a + b : a, 0), b - 1);",
}


class CFile:
    def __init__(self, double: bool) -> None:
        self.double, self.names = double, Names()
        self.suffix = "" if double else "f"  # of the functions in math.h
        self.readings: set[tuple[str, str]] = set()  # those that are used, as ("cell", "soc")
        self._definitions: dict[str, str] = {}  # each after those that it uses
        self._rows: dict[Row, str] = {}
        self._constants: dict[tuple[str, str], str] = {}
        for name, body in _HELPERS.items():
            kind = "whole" if "whole" in name else "real"
            body = body.replace("{f}", self.suffix)
            self.define(name, f"static {kind} {name}({kind} a, {kind} b)\n{{\n    {body}\n}}")

    def define(self, name: str, text: str) -> None:
        self._definitions[name] = text

    def definitions_for(self, code: str) -> list[str]:
        """Only those that the code needs, since compilers warn of any other."""
        wanted, found = _words(code), []
        for name, text in reversed(self._definitions.items()):
            if name in wanted:
                wanted |= _words(text)
                found.append(text)
        return found[::-1]

    def c_type(self, kind: Kind) -> str:
        if isinstance(kind, Number):
            return _TYPES[kind]
        if isinstance(kind, Record):
            return f"{kind.c_type} *"
        if kind not in self._rows:
            item = self.c_type(kind.item)
            name = self._rows[kind] = self.names.prefixed("t", f"{kind.length}_{item}")
            self.define(name, f"typedef struct {{ {item} item[{kind.length}]; }} {name};")
        return self._rows[kind]

    def declaration(self, kind: Kind, name: str) -> str:
        return f"{self.c_type(kind)} {name}".replace("* ", "*")

    def literal(self, value: object) -> Value:
        if isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.ndim):
            return self.row([self.literal(item) for item in value])
        if isinstance(value, bool | np.bool_):
            return Value(str(int(value)), Number.BOOL, constant=int(value))
        if isinstance(value, Integral) and abs(whole := int(value)) < 2**63:
            binding = Binding.SIGN if whole < 0 else Binding.NAME
            return Value(str(whole), Number.WHOLE, binding, whole, natural=whole >= 0)
        if isinstance(value, Real) and not isinstance(value, Integral):
            code = real_literal(float(value), self.double)
            return Value(code, Number.REAL, Binding(code.startswith("-")), float(value))
        raise Untranslatable(f"the value {value!r:.40}")

    def constant(self, name: str, value: object) -> Value:
        """A global of the Python code, which keeps its name."""
        literal = self.literal(value)
        key = name, literal.code
        if key not in self._constants:
            self._constants[key] = own = self.names.prefixed("k", name.lower())
            declared = self.declaration(literal.kind, own)
            self.define(
                own, f"static const {declared} = {self.initializer(literal, literal.kind)};"
            )
        return replace(literal, code=self._constants[key], binding=Binding.NAME, items=None)

    def initializer(self, value: Value, kind: Kind) -> str:
        """With plain braces around a tuple, as a constant needs them."""
        if isinstance(kind, Row) and (value.items or value.kind != kind):
            return "{{" + ", ".join(self.initializer(v, kind.item) for v in value.parts()) + "}}"
        return self.converted(value, kind).code

    def zero(self, kind: Kind) -> str:
        return "{{" + self.zero(kind.item) + "}}" if isinstance(kind, Row) else "0"

    def row(self, items: Sequence[Value]) -> Value:
        if not items:
            raise Untranslatable("an empty tuple")
        kind = Row(widest(*(item.kind for item in items)), len(items))
        listed = Value("", kind, items=tuple(items))
        return replace(listed, code=f"({self.c_type(kind)}){self.initializer(listed, kind)}")

    def converted(self, value: Value, kind: Kind) -> Value:
        """To a kind that is at least as wide."""
        if value.kind == kind:
            return value
        if isinstance(kind, Row):
            return self.row([self.converted(part, kind.item) for part in value.parts()])
        if kind is not Number.REAL:
            return replace(value, kind=kind)
        if value.constant is not None:
            return self.literal(float(value.constant))
        return Value(f"(real){value.within(Binding.SIGN)}", kind, Binding.SIGN)

    def alike(self, values: Sequence[Value], least: Number = Number.WHOLE) -> list[Value]:
        """Numbers, converted to one kind."""
        kind = max(least, *(value.number for value in values))
        return [self.converted(value, kind) for value in values]

    def helper(self, name: str, first: Value, second: Value) -> Value:
        a, b = self.alike([first, second])
        return call_expression(
            f"py_{name}" if a.kind is Number.REAL else f"py_whole_{name}", [a, b], a.kind
        )

    def from_math(self, name: str, values: Sequence[Value]) -> Value:
        return call_expression(name + self.suffix, self.alike(values, Number.REAL), Number.REAL)

    def choice(self, condition: Value, yes: Value, no: Value) -> Value:
        kind = widest(yes.kind, no.kind)
        first, second = (self.converted(value, kind).within(Binding.OR) for value in (yes, no))
        return Value(f"{condition.within(Binding.OR)} ? {first} : {second}", kind, Binding.CHOICE)


def call_expression(name: str, arguments: Iterable[Value], kind: Kind) -> Value:
    """The C expression that calls a named function with these arguments."""
    return Value(f"{name}({', '.join(value.code for value in arguments)})", kind)


def _words(code: str) -> set[str]:
    return set(re.findall(r"\w+", re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)))
