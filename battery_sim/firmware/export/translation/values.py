"""An expression in C, with the kind of Python value that it stands for."""

from dataclasses import dataclass
from enum import IntEnum


class Untranslatable(Exception):
    """Says what has no form in C. The line is added where it is known."""


class Number(IntEnum):
    """The kinds of number, from narrowest to widest: boolean, whole and real."""

    BOOL = 0
    WHOLE = 1
    REAL = 2


@dataclass(frozen=True)
class Row:
    """The type of a tuple: its length, and the one kind that all its items share.

    A tuple, whose items all take the widest of their kinds.
    """

    item: "Kind"
    length: int


@dataclass(frozen=True)
class Record:
    """The type of a pointer to a controller's readings or memory, with its fields."""

    role: str  # "cell", "pack" or "memory"
    c_type: str
    fields: tuple[tuple[str, str, Number], ...]  # the name in Python, that in C, and the kind


Kind = Number | Row | Record


class Binding(IntEnum):
    """How loosely an expression holds together, which says where it needs brackets."""

    NAME = 0
    SIGN = 1
    PRODUCT = 2
    SUM = 3
    COMPARISON = 4
    BITS = 5
    AND = 6
    OR = 7
    CHOICE = 8


@dataclass(frozen=True)
class Value:
    code: str
    kind: Kind
    binding: Binding = Binding.NAME
    constant: float | None = None
    items: tuple["Value", ...] | None = None  # of a tuple that is written out, each as it was
    natural: bool = False  # a whole number that is never negative

    def within(self, loosest: int) -> str:
        return self.code if self.binding <= loosest else f"({self.code})"

    @property
    def number(self) -> Number:
        if not isinstance(self.kind, Number):
            raise Untranslatable("a tuple or readings in place of a number")
        return self.kind

    @property
    def row(self) -> Row:
        if not isinstance(self.kind, Row):
            raise Untranslatable("taking items from anything but a tuple")
        return self.kind

    def item(self, index: object) -> "Value":
        return Value(f"{self.within(Binding.NAME)}.item[{index}]", self.row.item)

    def parts(self) -> tuple["Value", ...]:
        return self.items or tuple(map(self.item, range(self.row.length)))


def widest(first: Kind, *others: Kind) -> Kind:
    """The kind that can hold them all."""
    for other in others:
        if isinstance(first, Number) and isinstance(other, Number):
            first = max(first, other)
        elif isinstance(first, Row) and isinstance(other, Row) and first.length == other.length:
            first = Row(widest(first.item, other.item), first.length)
        elif first != other:
            raise Untranslatable("a mix of numbers and tuples, or of tuples of unequal lengths,")
    return first


def truth(value: Value) -> Value:
    if value.number is Number.BOOL:
        return value
    return Value(f"{value.within(Binding.SUM)} != 0", Number.BOOL, Binding.COMPARISON)


def joined(binding: Binding, values: list[Value]) -> Value:
    """By && or by ||. Compilers want brackets where the two meet."""
    if len(values) == 1:
        return values[0]
    parts = [v.code if v.binding == binding else v.within(Binding.COMPARISON) for v in values]
    return Value((" && " if binding == Binding.AND else " || ").join(parts), Number.BOOL, binding)


def negated(value: Value) -> Value:
    # Compilers also want brackets where a negation is compared.
    return Value(f"!{truth(value).within(Binding.NAME)}", Number.BOOL, Binding.COMPARISON)
