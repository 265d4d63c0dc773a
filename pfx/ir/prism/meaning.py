"""From PRISM's terms to pfx's expressions, with PRISM's rules for types."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pfx.ir.codes import SYNTAX, UNKNOWN_NAME
from pfx.ir.commands import ValueType
from pfx.ir.diagnostics import Code, InvalidModel, diagnose, suggestion
from pfx.ir.expr import Expr, is_number, operation
from pfx.ir.prism.syntax import Locate, Term

WRONG_TYPE = Code("wrong-type", "A condition is used where a number is needed, or the other way round.")

_FUNCTIONS = {"min": None, "max": None, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_NATIVE = {"&": "&&", "|": "||", "=": "==", "<=>": "==", "pow": "^", "%": "mod"}
_IN_WORDS = {"int": "an integer", "double": "a real number", "bool": "a condition"}


class Typed(NamedTuple):
    expr: Expr
    type: ValueType


def widest(operands: Sequence[Typed]) -> ValueType:
    """The type of a sum of these numbers."""
    return "int" if all(operand.type == "int" for operand in operands) else "double"


class Resolver:
    """`leaf` gives the meaning of a term that is a name, a label or of a sort that a subclass of `Parser` added."""

    def __init__(self, leaf: Callable[[Term], Typed], locate: Locate) -> None:
        self.leaf, self.locate = leaf, locate

    def condition(self, term: Term) -> Expr:
        return self._of_sort(term, True).expr

    def number(self, term: Term) -> Expr:
        return self._of_sort(term, False).expr

    def of_type(self, term: Term, wanted: ValueType) -> Expr:
        """A real number may stand for an integer unless it is plainly a fraction, as Storm takes x/2 for one."""
        found = self._of_sort(term, wanted == "bool")
        if wanted == "int" and is_number(found.expr) and found.expr % 1:
            raise self._mismatch(term, "an integer", found)
        return found.expr

    def _of_sort(self, term: Term, is_condition: bool) -> Typed:
        found = self.typed(term)
        if (found.type == "bool") != is_condition:
            raise self._mismatch(term, "a condition" if is_condition else "a number", found)
        return found

    def _mismatch(self, term: Term, wanted: str, found: Typed) -> InvalidModel:
        while term.args and term.args[0].at < term.at:
            term = term.args[0]
        return InvalidModel.of(WRONG_TYPE, f"expected {wanted}, found {_IN_WORDS[found.type]}", self.locate(term.at))

    def typed(self, term: Term) -> Typed:
        op, args = term.op, term.args
        match op:
            case "number":
                value = term.value
                return Typed(value, "bool" if isinstance(value, bool) else "int" if type(value) is int else "double")
            case "()":
                return self.typed(args[0])
            case "&" | "|" | "!" | "<=>":
                return Typed(self._built(term, op, *map(self.condition, args)), "bool")
            case "=>":
                premise = self._built(term, "!", self.condition(args[0]))
                return Typed(self._built(term, "|", premise, self.condition(args[1])), "bool")
            case "<" | "<=" | ">" | ">=":
                return Typed(self._built(term, op, *map(self.number, args)), "bool")
            case "=" | "!=" | "?":
                test = [self.condition(args[0])] if op == "?" else []
                first = self.typed(args[-2])
                second = self._of_sort(args[-1], first.type == "bool")
                made = self._built(term, "if" if test else op, *test, first.expr, second.expr)
                return Typed(made, widest([first, second]) if test and first.type != "bool" else "bool")
            case "+" | "-" | "*" | "/" | "%" | "^" | "neg":
                return self._arithmetic(term, op)
            case "call":
                return self._arithmetic(term, self._function(term))
        return self.leaf(term)

    def _function(self, call: Term) -> str:
        name: str = call.value
        if name not in _FUNCTIONS:
            hint = suggestion(name, _FUNCTIONS) or f"the functions are {', '.join(_FUNCTIONS)}"
            raise InvalidModel.of(UNKNOWN_NAME, f"there is no function '{name}'", self.locate(call.at), hint)
        if _FUNCTIONS[name] not in (None, len(call.args)):
            message = f"'{name}' takes {_FUNCTIONS[name]} argument(s), not {len(call.args)}"
            raise InvalidModel.of(SYNTAX, message, self.locate(call.at))
        return name

    def _arithmetic(self, term: Term, op: str) -> Typed:
        operands = [self._of_sort(arg, False) for arg in term.args]
        values = [operand.expr for operand in operands]
        if op == "log":
            return Typed(self._built(term, "/", *(self._built(term, op, value) for value in values)), "double")
        if op == "neg" and is_number(values[0]):
            return Typed(0 - values[0], operands[0].type)
        if op in ("min", "max") and len(values) == 1:
            return operands[0]
        result = "double" if op == "/" else "int" if op in ("floor", "ceil", "round") else widest(operands)
        return Typed(self._built(term, op, *values), result)

    def _built(self, term: Term, op: str, *args: Expr) -> Expr:
        try:
            return operation(_NATIVE.get(op, op), *args)
        except InvalidModel as error:
            at = self.locate(term.at)
            raise InvalidModel(diagnose(one.code, one.message, at, one.hint) for one in error.diagnostics) from None
