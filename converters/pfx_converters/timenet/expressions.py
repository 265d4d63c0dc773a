"""TimeNET's expressions, in the spelling of version 4 and of those before it. `/` is real division."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import ClassVar, NamedTuple

from pfx.ir.codes import UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Count, Expr, Name, operation
from pfx_converters.petri.infix import ATOM, Infix


class Names(NamedTuple):
    places: Collection[str]
    transitions: Collection[str]
    definitions: Collection[str]


class Expression(Infix):
    spellings: ClassVar[Mapping[str, str]] = {"AND": "&&", "OR": "||", "NOT": "!", "=": "==", "/=": "!=", "<>": "!="}
    after_sign = ATOM  # -2^2 is 4

    def __init__(self, text: str, names: Names) -> None:
        super().__init__(text.rstrip("; \t\n"))
        self.names = names

    def atom(self) -> Expr:
        if self.token == "IF":
            return self._cases()
        if self.accept("#"):
            if self.kind != "name":
                raise self.unexpected("a name after '#'")
            return self.count(self.advance())
        return self.named(self.advance()) if self.kind == "name" else super().atom()

    def count(self, name: str) -> Expr:
        if name not in self.names.places:
            raise InvalidModel.of(UNKNOWN_NAME, f"'{name}' is no place", hint=suggestion(name, self.names.places))
        return Count(name)

    def named(self, name: str) -> Expr:
        if self.token in ("(", "[", "{"):
            raise InvalidModel.of(UNSUPPORTED, f"pfx does not know the function '{name}' here")
        if name not in self.names.definitions:
            is_place = name in self.names.places
            hint = f"write #{name} for its tokens" if is_place else suggestion(name, self.names.definitions)
            raise InvalidModel.of(UNKNOWN_NAME, f"'{name}' is no definition", hint=hint)
        return Name(name)

    def _cases(self) -> Expr:
        """`IF c: a IF d: b ELSE e` is the value of the first case that holds."""
        cases = []
        while self.accept("IF"):
            condition = self.expression()
            self.expect(":")
            cases.append((condition, self.expression()))
            self.accept(";")
        self.expect("ELSE")
        chosen = self.expression()
        for condition, value in reversed(cases):
            chosen = operation("if", condition, value, chosen)
        return chosen
