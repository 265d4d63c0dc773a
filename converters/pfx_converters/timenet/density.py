"""The delay of a TimeNET general transition: a density such as `0.5*I[1.0] + 0.25*x^1*R[0.0,2.0]`."""

from __future__ import annotations

from pfx.ir.codes import SYNTAX, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, Name, Op, operation
from pfx.ir.times import Time, Uniform
from pfx_converters.petri.densities import IMPULSE, WINDOW, expolynomial
from pfx_converters.timenet.expressions import Expression, Names

_TIME = "x"
_ARITY = {"UNIFORM": 2, "DETERMINISTIC": 1, "R": 2, "I": 1}


class _Density(Expression):
    def __init__(self, text: str, names: Names) -> None:
        super().__init__(text, names)
        self.uniform: dict[Expr, Uniform] = {}

    def operand(self) -> Expr:
        is_number, found = self.kind == "number", super().operand()
        return operation("*", found, Name(_TIME)) if is_number and self.accept(_TIME) else found  # as in e^(-2.0x)

    def count(self, name: str) -> Expr:
        raise InvalidModel.of(UNSUPPORTED, "it depends on the marking", hint="use one transition for each case")

    def named(self, name: str) -> Expr:
        if name == _TIME:
            return Name(_TIME)
        if name == "e" and self.accept("^"):
            return operation("exp", self.operand())
        if self.token not in ("(", "["):
            return super().named(name)
        if name not in _ARITY:
            hint = "pfx reads UNIFORM, DETERMINISTIC and expolynomials"
            raise InvalidModel.of(UNSUPPORTED, f"pfx does not read TimeNET's distribution {name}", hint=hint)
        args = self.arguments(")" if self.advance() == "(" else "]")
        if len(args) != _ARITY[name]:
            raise InvalidModel.of(SYNTAX, f"{name} takes {_ARITY[name]} argument(s), not {len(args)}")
        found = Op(IMPULSE if len(args) == 1 else WINDOW, tuple(args))
        if name == "UNIFORM":
            found = Op("/", (found, Op("-", (args[1], args[0]))))
            self.uniform[found] = Uniform(min=args[0], max=args[1])
        return found


def general_time(text: str, names: Names) -> Time:
    parser = _Density(text, names)
    formula = parser.whole()
    if formula in parser.uniform:
        return Time(uniform=parser.uniform[formula])
    if isinstance(formula, Op) and formula.op == IMPULSE:
        (impulse,) = expolynomial(formula, _TIME).impulses
        return Time(deterministic=impulse.at)
    return Time(density=expolynomial(formula, _TIME))
