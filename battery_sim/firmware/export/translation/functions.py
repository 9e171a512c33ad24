"""Whole functions: find their source, settle the kinds of their variables, and write them."""

import ast
import inspect
import linecache
from collections.abc import Mapping
from pathlib import Path
from types import FunctionType

from battery_sim.firmware.export.c_text import comment, wrapped
from battery_sim.firmware.export.translation.c_file import CFile
from battery_sim.firmware.export.translation.expressions import Expressions, Translated
from battery_sim.firmware.export.translation.statements import (
    INDENT,
    RETURNED,
    Statements,
    always_returns,
    translation_error,
)
from battery_sim.firmware.export.translation.values import Kind, Untranslatable
from battery_sim.support.errors import InputError


class Translator:
    """Writes each function once for each set of kinds that it is called with."""

    def __init__(self, file: CFile) -> None:
        self._file = file
        self._done: dict[tuple[FunctionType, tuple[Kind, ...]], Translated] = {}
        self._under_way: set[FunctionType] = set()
        # The text of a controller's file, by its name, since it was not imported from a disk.
        self.sources: Mapping[str, str] = {}

    def translate(self, function: FunctionType, given: tuple[Kind, ...]) -> Translated:
        if function in self._under_way:
            raise Untranslatable("a function that calls itself")
        if (function, given) not in self._done:
            self._under_way.add(function)
            self._done[function, given] = self._write(function, given)
            self._under_way.remove(function)
        return self._done[function, given]

    def _write(self, function: FunctionType, given: tuple[Kind, ...]) -> Translated:
        code, file = function.__code__, self._file
        body, place = self._body(function), Path(code.co_filename).name
        arguments = code.co_varnames[: len(given)]
        kinds, before = dict(zip(arguments, given, strict=True)), None
        # `total = 0` may turn out to be real, further down. Kinds only widen, so this ends.
        while kinds != before:
            before, own = dict(kinds), Expressions(file, function, kinds, self.translate)
            statements = Statements(own, place)
            statements.add(body)
        returns = kinds.pop(RETURNED, None)
        if returns is not None and not always_returns(body):
            raise translation_error(
                place, code.co_firstlineno, "a function that may end without a return"
            )

        name = file.names.prefixed("fn", function.__name__)
        declared = {key: file.declaration(kind, own.c_names[key]) for key, kind in kinds.items()}
        takes = ", ".join(declared[key] for key in arguments) or "void"
        first = [f"{declared[k]} = {file.zero(kinds[k])};" for k in kinds if k not in arguments]
        first += [f"(void){own.c_names[key]};" for key in kinds if key not in own.read]
        head = f"static {'void' if returns is None else file.c_type(returns)} {name}({takes})"
        lines = [head, "{", *(INDENT + line for line in first), *statements.lines, "}"]
        summary = inspect.cleandoc(function.__doc__ or "").partition("\n\n")[0]
        file.define(name, "\n".join([comment(summary)] * bool(summary) + [*map(wrapped, lines)]))
        return Translated(name, [kinds[key] for key in arguments], returns, own.writes_memory)

    def _body(self, function: FunctionType) -> list[ast.stmt]:
        code = function.__code__
        text = self.sources.get(code.co_filename) or "".join(linecache.getlines(code.co_filename))
        found: list[list[ast.stmt]] = []
        try:
            nodes = list(ast.walk(ast.parse(text)))
        except SyntaxError:
            nodes = []
        for node in nodes:
            match node:
                case ast.FunctionDef(name=code.co_name, lineno=line, decorator_list=above):
                    if (above[0].lineno if above else line) == code.co_firstlineno:
                        found.append(node.body)
                case ast.Lambda(lineno=code.co_firstlineno) if code.co_name == "<lambda>":
                    found.append([ast.copy_location(ast.Return(node.body), node)])
        if len(found) != 1:
            raise InputError(
                f"{Path(code.co_filename).name}, line {code.co_firstlineno}: the source of "
                f"{code.co_name} cannot be found. Put it in a file, on lines of its own."
            )
        return found[0]
