"""The statements of one Python function, in one pass over them."""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from battery_sim.firmware.export.translation import operators
from battery_sim.firmware.export.translation.expressions import Expressions
from battery_sim.firmware.export.translation.values import (
    Binding,
    Kind,
    Number,
    Row,
    Untranslatable,
    Value,
    widest,
)
from battery_sim.support.errors import InputError

# The function's own kind is kept among its variables', under a name that none can have.
RETURNED = "return"
INDENT = "    "
UNPACKED = Row(Number.BOOL, 0)


class Statements:
    def __init__(self, expressions: Expressions, file_name: str) -> None:
        self._own, self._file, self._file_name = expressions, expressions.file, file_name
        self.lines: list[str] = []
        self._depth = 1

    def add(self, body: Sequence[ast.stmt]) -> None:
        for node in body:
            try:
                self._statement(node)
            except Untranslatable as error:
                raise translation_error(self._file_name, node.lineno, error) from None

    def _statement(self, node: ast.stmt) -> None:
        own = self._own
        match node:
            case ast.Pass() | ast.Expr(value=ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(value=ast.Call() as call):
                done = own.call(call, alone=True)
                self._line(f"{done};" if isinstance(done, str) else f"(void)({done.code});")
            case ast.Assign(targets=targets, value=source):
                value = own.alone(source)
                value = self._held(value) if targets[1:] else value
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target=target, value=ast.expr() as source):
                self._assign(target, own.alone(source))
            case ast.AugAssign(target=target, op=sign, value=source):
                both = own.value(target), own.value(source)
                self._assign(target, operators.binary(self._file, sign, *both))
            case ast.Return(value=None | ast.Constant(value=None)):
                if RETURNED in own.kinds:
                    raise Untranslatable("returning nothing, where other lines return a value,")
                self._line("return;")
            case ast.Return(value=ast.expr() as source):
                self._line(f"return {self._widening(RETURNED, own.alone(source))};")
            case ast.If():
                self._branches(node, "if")
            case ast.While(test=test, body=body, orelse=[]):
                with self._block(f"while ({own.condition(test).code})"):
                    self.add(body)
            case ast.For(orelse=[]):
                self._loop(node)
            case ast.Break() | ast.Continue():
                self._line(f"{ast.unparse(node)};")
            case ast.For() | ast.While():
                raise Untranslatable("a loop with an `else`")
            case _:
                raise Untranslatable(f"`{ast.unparse(node).splitlines()[0]:.40}`")

    def _line(self, code: str) -> None:
        self.lines.append(INDENT * self._depth + code)

    @contextmanager
    def _block(self, opening: str) -> Iterator[None]:
        if opening.startswith("else"):
            self.lines[-1] += f" {opening} {{"
        else:
            self._line(f"{opening} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self._line("}")

    def _branches(self, node: ast.If, word: str) -> None:
        try:
            condition = self._own.condition(node.test)
        except Untranslatable as error:
            raise translation_error(self._file_name, node.lineno, error) from None
        with self._block(f"{word} ({condition.code})"):
            self.add(node.body)
        match node.orelse:
            case [ast.If() as following]:
                self._branches(following, "else if")
            case [_, *_]:
                with self._block("else"):
                    self.add(node.orelse)

    def _held(self, value: Value, name: str = "held") -> Value:
        """A copy, which is worked out once and which later lines cannot change."""
        if value.constant is not None or re.fullmatch(r"k_\w+", value.code):
            return value
        copy = Value(self._own.names.variable(name), value.kind)
        declared = self._file.declaration(value.kind, copy.code)
        self._line(f"{declared} = {self._file.initializer(value, value.kind)};")
        return copy

    def _widening(self, name: str, value: Value) -> str:
        """Make room for the value in a variable's kind. Returns its code as that kind."""
        kinds = self._own.kinds
        kind: Kind = widest(kinds.get(name, value.kind), value.kind)
        kinds[name] = kind
        if isinstance(kind, Row) and kind != value.kind and not value.items:
            value = self._held(value)
        return self._file.converted(value, kind).code

    def _assign(self, target: ast.expr, value: Value) -> None:
        own = self._own
        if value.kind == UNPACKED and not isinstance(target, ast.Tuple | ast.List):
            raise Untranslatable("an item of zip or enumerate that is not unpacked into names")
        match target:
            case ast.Name(id=name) if name in own.c_names:
                self._line(f"{own.c_names[name]} = {self._widening(name, value)};")
            case ast.Attribute(value=owner) if self._is_memory(owner):
                own.writes_memory, (real,) = True, self._file.alike([value], Number.REAL)
                self._line(f"{own.value(target).code} = {real.code};")
            case ast.Tuple(elts=targets) | ast.List(elts=targets):
                for each, part in zip(targets, self._unpacked(value, targets), strict=True):
                    self._assign(each, part)
            case _:
                raise Untranslatable(f"assigning to `{ast.unparse(target):.40}`")

    def _is_memory(self, node: ast.expr) -> bool:
        own = self._own
        return not own.is_global(node) and getattr(own.value(node).kind, "role", "") == "memory"

    def _unpacked(self, value: Value, targets: Sequence[ast.expr]) -> list[Value]:
        """Python works out every item before it assigns any, as in `a, b = b, a`."""
        if len(value.parts()) != len(targets):
            raise Untranslatable("unpacking into another number of names")
        if not value.items:
            return list(self._held(value).parts())
        parts, assigned = [], set[str]()
        for target, part in zip(targets, value.items, strict=True):
            words = set(re.findall(r"\w+", part.code))
            parts.append(self._held(part) if words & assigned else part)
            # Setting a memory's field counts as setting the memory, which a call may be given.
            names = (node.id for node in ast.walk(target) if isinstance(node, ast.Name))
            assigned |= {self._own.c_names.get(name, name) for name in names}
        return parts

    def _loop(self, node: ast.For) -> None:
        """The counter is our own, since the body may change the loop's variable."""
        counter = Value(self._own.names.variable("n"), Number.WHOLE)
        n = counter.code
        called, arguments = self._as_call(node.iter)
        if called is range:
            first, end, step = self._range(arguments)
            going_on = f"{n} {'<' if step > 0 else '>'} {end.within(Binding.SUM)}"
            opening, item = f"for (whole {n} = {first.code}; {going_on}; {n} += {step})", counter
        else:
            length, item = self._items(node.iter, counter)
            opening = f"for (int {n} = 0; {n} < {length}; {n}++)"
        with self._block(opening):
            self._assign(node.target, item)
            self.add(node.body)

    def _as_call(self, node: ast.expr) -> tuple[object, list[ast.expr]]:
        """The function and the arguments, if this is a call with plain ones."""
        match node:
            case ast.Call(func=name, args=[_, *_], keywords=[]) if self._own.is_global(name):
                return self._own.look_up(name), node.args
        return None, []

    def _range(self, arguments: Sequence[ast.expr]) -> tuple[Value, Value, int]:
        given = [self._own.value(argument) for argument in arguments]
        zero, one = self._file.literal(0), self._file.literal(1)
        first, end, step = [zero, *given, one] if len(given) == 1 else [*given, one][:3]
        if Number.REAL in (value.number for value in given) or not step.constant:
            raise Untranslatable("a range whose ends are not always whole, or whose step varies,")
        return first, self._held(end, "end"), int(step.constant)

    def _items(self, node: ast.expr, counter: Value) -> tuple[int, Value]:
        """How many there are in a tuple, or in `zip` or `enumerate` of tuples; and each."""
        called, arguments = self._as_call(node)
        if called is enumerate and len(arguments) == 1:
            length, item = self._items(arguments[0], counter)
            return length, _only_to_unpack([counter, item])
        if called is zip:
            lengths, items = zip(*(self._items(each, counter) for each in arguments), strict=True)
            return min(lengths), _only_to_unpack(items)
        row = self._held(self._own.value(node), "items")
        return row.row.length, row.item(counter.code)


def _only_to_unpack(items: Sequence[Value]) -> Value:
    """Items of any kinds, such as a count and a tuple, which no type in C holds together."""
    return Value(" ".join(item.code for item in items), UNPACKED, items=tuple(items))


def always_returns(body: Sequence[ast.stmt]) -> bool:
    for node in body:
        match node:
            case ast.Return():
                return True
            case ast.If(body=yes, orelse=no) if always_returns(yes) and always_returns(no):
                return True
            case ast.While(test=ast.Constant(value=True)):
                if not any(isinstance(inner, ast.Break) for inner in ast.walk(node)):
                    return True
    return False


def translation_error(file_name: str, line: int, what: object) -> InputError:
    """The error that names the file and line of Python code that cannot be translated to C."""
    return InputError(
        f"{file_name}, line {line}: {what} cannot be translated to C. An exported controller may "
        "use numbers, tuples, if, for, while, the math module and other functions of its own."
    )
