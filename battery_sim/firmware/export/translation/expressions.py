"""The expressions in one Python function."""

import ast
import builtins
import inspect
from collections.abc import Callable, Sequence
from itertools import pairwise
from types import FunctionType
from typing import NamedTuple

from battery_sim.firmware.export.c_text import Names
from battery_sim.firmware.export.translation import operators
from battery_sim.firmware.export.translation.c_file import CFile, call_expression
from battery_sim.firmware.export.translation.values import (
    Binding,
    Kind,
    Number,
    Record,
    Untranslatable,
    Value,
    joined,
    truth,
)


class Translated(NamedTuple):
    """A function in C."""

    name: str
    takes: list[Kind]
    returns: Kind | None
    writes_memory: bool


Translate = Callable[[FunctionType, tuple[Kind, ...]], Translated]


class Expressions:
    def __init__(
        self, file: CFile, function: FunctionType, kinds: dict[str, Kind], translate: Translate
    ) -> None:
        """`kinds` are those of the function's variables, as far as they are known."""
        self.file, self.kinds, self._translate = file, kinds, translate
        self._function, self.names = function, Names()
        own = dict.fromkeys(function.__code__.co_varnames + function.__code__.co_cellvars)
        self.c_names = {name: self.names.variable(name) for name in own}
        self.read: set[str] = set()
        self.writes_memory = False

    def value(self, node: ast.expr) -> Value:
        file = self.file
        match node:
            case ast.Constant(value=constant):
                return file.literal(constant)
            case ast.Name() | ast.Attribute() if self.is_global(node):
                return self._constant(node)
            case ast.Name(id=name):
                if name not in self.kinds:
                    raise Untranslatable(f"reading {name} above the line that sets it")
                self.read.add(name)
                return Value(self.c_names[name], self.kinds[name])
            case ast.Attribute(value=owner, attr=name):
                return self._field(self.value(owner), name)
            case ast.Tuple(elts=items) | ast.List(elts=items):
                return file.row([self.value(item) for item in items])
            case ast.Subscript(value=row, slice=index):
                return self._item(self.value(row), self.value(index))
            case ast.UnaryOp(op=operator, operand=operand):
                return operators.unary(file, operator, self.value(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                return operators.binary(file, sign, self.value(left), self.value(right))
            case ast.Compare(left=left, ops=signs, comparators=others):
                pairs = zip(signs, pairwise(map(self.value, [left, *others])), strict=True)
                return joined(Binding.AND, [operators.compared(file, s, *p) for s, p in pairs])
            case ast.BoolOp(op=word, values=parts):
                return self._either(isinstance(word, ast.And), [self.value(p) for p in parts])
            case ast.IfExp(test=test, body=yes, orelse=no):
                return file.choice(self.condition(test), self.value(yes), self.value(no))
            case ast.Call():
                return _returned(self.call(node, alone=False))
        raise Untranslatable(f"`{ast.unparse(node):.40}`")

    def alone(self, node: ast.expr) -> Value:
        """The whole expression of a statement."""
        return _returned(self.call(node, True)) if isinstance(node, ast.Call) else self.value(node)

    def condition(self, node: ast.expr) -> Value:
        if isinstance(node, ast.BoolOp):
            binding = Binding.AND if isinstance(node.op, ast.And) else Binding.OR
            return joined(binding, [self.condition(part) for part in node.values])
        return truth(self.value(node))

    def call(self, node: ast.Call, alone: bool) -> Value | str:
        """Gives only the code of a call that returns nothing."""
        if not self.is_global(node.func):
            raise Untranslatable(f"a call of `{ast.unparse(node.func):.40}`")
        function = self.look_up(node.func)
        function = getattr(function, "py_func", function)  # Under numba.njit.
        given = [self.value(argument) for argument in node.args]
        named = {keyword.arg or "**": self.value(keyword.value) for keyword in node.keywords}
        if not isinstance(function, FunctionType):
            if named:
                raise Untranslatable(f"the argument {min(named)}")
            return operators.library_call(self.file, function, given)
        try:
            bound = inspect.signature(function, follow_wrapped=False).bind(*given, **named)
        except TypeError as error:
            raise Untranslatable(f"this call of {function.__name__} ({error})") from None
        bound.apply_defaults()
        if function.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            raise Untranslatable(f"a call of {function.__name__}, with * among its arguments,")
        given = [
            v if isinstance(v, Value) else self.file.literal(v) for v in bound.arguments.values()
        ]
        callee = self._translate(function, tuple(value.kind for value in given))
        if callee.writes_memory and not alone:
            # C does not say in which order the parts of an expression are worked out.
            raise Untranslatable("a call that changes memory, within a larger expression,")
        self.writes_memory |= callee.writes_memory
        given = list(map(self.file.converted, given, callee.takes))
        if callee.returns is None:
            return call_expression(callee.name, given, Number.BOOL).code
        return call_expression(callee.name, given, callee.returns)

    def is_global(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Attribute):
            return self.is_global(node.value)
        return isinstance(node, ast.Name) and node.id not in self.c_names

    def look_up(self, node: ast.expr) -> object:
        """What a global, or a dotted name that starts with one, holds now."""
        first, *attributes = ast.unparse(node).split(".")
        function = self._function
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        scope = vars(builtins) | function.__globals__ | {n: c.cell_contents for n, c in cells}
        try:
            found = scope[first]
            for name in attributes:
                found = getattr(found, name)
        except (KeyError, AttributeError):
            raise Untranslatable(f"`{ast.unparse(node):.40}`, which is not defined,") from None
        return found

    def _constant(self, node: ast.Name | ast.Attribute) -> Value:
        if isinstance(node, ast.Name):
            return self.file.constant(node.id, self.look_up(node))
        if inspect.ismodule(self.look_up(node.value)):
            literal = self.file.literal(self.look_up(node))
            if literal.kind is Number.REAL:
                return literal
        return self.file.constant(node.attr, self.look_up(node))

    def _field(self, owner: Value, wanted: str) -> Value:
        record = owner.kind
        if isinstance(record, Record):
            for name, c_name, kind in record.fields:
                if name == wanted:
                    if record.role != "memory":
                        self.file.readings.add((record.role, name))
                    code = f"{owner.within(Binding.NAME)}->{c_name}"
                    return Value(code, kind, natural=kind is Number.WHOLE)
        raise Untranslatable(f"`.{wanted}`, which is no reading or memory,")

    def _item(self, row: Value, index: Value) -> Value:
        length = row.row.length
        if index.number is Number.REAL:
            raise Untranslatable("an index that is not always whole")
        if index.constant is None:
            return row.item(self.file.helper("index", index, self.file.literal(length)).code)
        if not -length <= index.constant < length:
            raise Untranslatable("an index beyond the end of its tuple")
        return row.item(int(index.constant) % length)

    def _either(self, is_and: bool, values: Sequence[Value]) -> Value:
        """Python's `and` and `or` give one of their values, and not only its truth."""
        if all(value.kind is Number.BOOL for value in values):
            return joined(Binding.AND if is_and else Binding.OR, list(values))
        first, *others = values
        if not others:
            return first
        rest = self._either(is_and, others)
        return self.file.choice(truth(first), *((rest, first) if is_and else (first, rest)))


def _returned(value: Value | str) -> Value:
    if isinstance(value, str):
        raise Untranslatable("the value of a function that returns nothing")
    return value
