"""Building, simplifying and evaluating expressions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping

from pfx.ir.codes import ARITHMETIC, BAD_VALUE, UNBOUND_PARAMETER
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr.printer import show
from pfx.ir.expr.tree import COLOUR_ARITY, NUMBERS, Expr, Leaf, Name, Op, is_condition, is_number, leaves
from pfx.ir.limits import limits, past_limit

_EXACT_INTEGERS = 2**53


def _whole(value: float) -> int:
    if value != int(value) or value < 0:
        raise ValueError(value)
    return int(value)


def _power(base: float, exponent: float) -> float:
    # Floating point first: an integer power such as 9^9^9 would take minutes to refuse.
    value = math.pow(base, exponent)
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0 and abs(value) < _EXACT_INTEGERS
    return int(value) if whole else value


def _binomial(n: float, k: float) -> float:
    if min(_whole(k), _whole(n) - k) > 1030:  # past the largest float
        raise OverflowError
    return math.comb(int(n), int(k))


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "-": operator.sub,
    "/": operator.truediv,
    "^": _power,
    "neg": operator.neg,
    "mod": operator.mod,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "!": operator.not_,
    "&&": lambda *conditions: all(conditions),
    "||": lambda *conditions: any(conditions),
    "min": min,
    "max": max,
    "abs": abs,
    "round": lambda value: math.floor(value + 0.5),
    "factorial": lambda n: math.factorial(min(_whole(n), 171)),  # 171! is past the largest float
    "binomial": _binomial,
    **{name: getattr(math, name) for name in ("floor", "ceil", "sqrt", "exp", "log")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
}


def _calculate(op: str, args: tuple[Expr, ...]) -> float:
    try:
        value = _FUNCTIONS[op](*args)
        magnitude = abs(float(value))
    except OverflowError:
        magnitude = math.inf
    except (ZeroDivisionError, ValueError) as error:
        cause = "divides by zero" if isinstance(error, ZeroDivisionError) else "has no real value"
        raise InvalidModel.of(ARITHMETIC, f"{show(Op(op, args))[:80]} {cause}") from None
    if not magnitude <= limits().value:
        raise past_limit("value", f"the value of {show(Op(op, args))[:80]} is too large")
    return value if magnitude < _EXACT_INTEGERS else float(value)


def apply(op: str, *args: Expr) -> Expr:
    """The expression `op(*args)`, with constants folded and neutral operands dropped. Translations build with this."""
    if op == "if":
        if is_number(args[0]):
            return args[1] if args[0] else args[2]
        return args[1] if args[1] == args[2] else Op(op, args)
    if op in COLOUR_ARITY:
        message = f"{show(Op(op, args))[:80]} is about colours, so it belongs to a node of a coloured net"
        raise InvalidModel.of(BAD_VALUE, message, hint="a net is coloured once it declares 'classes'")
    if op in ("min", "max") and len(args) == 1:
        return args[0]
    if all(map(is_number, args)):
        return _calculate(op, args)
    if op in ("+", "*", "&&", "||"):
        return _associative(op, args)
    if (op in ("/", "^") and args[1] == 1) or (op == "-" and args[1] == 0):
        return args[0]
    return Op(op, args)


def _associative(op: str, args: tuple[Expr, ...]) -> Expr:
    flat = [part for arg in args for part in (arg.args if isinstance(arg, Op) and arg.op == op else (arg,))]
    constant = _calculate(op, tuple(part for part in flat if is_number(part)))
    rest = [part for part in flat if not is_number(part)]
    if op in ("&&", "||"):
        if constant == (op == "||"):
            return constant
        if len(rest) == 1 and not is_condition(rest[0]):
            return Op("!=", (rest[0], 0))
    elif op == "*" and constant != 1:
        if constant == 0:
            return 0
        rest.insert(0, constant)
    elif op == "+" and constant != 0:
        rest.append(constant)
    return rest[0] if len(rest) == 1 else Op(op, tuple(rest))


def add(terms: Iterable[Expr]) -> Expr:
    return apply("+", *terms)


def multiply(*factors: Expr) -> Expr:
    return apply("*", *factors)


def all_of(conditions: Iterable[Expr]) -> Expr:
    return apply("&&", *conditions)


def any_of(conditions: Iterable[Expr]) -> Expr:
    return apply("||", *conditions)


def substitute(expr: Expr, replace: Callable[[Leaf], Expr]) -> Expr:
    """Put `replace(leaf)` for each leaf, and simplify. A branch that a constant rules out is not looked at."""
    if isinstance(expr, NUMBERS):
        return expr
    if not isinstance(expr, Op):
        return replace(expr)
    args: list[Expr] = []
    for arg in expr.args:
        value = substitute(arg, replace)
        if is_number(value):
            if expr.op == "if" and not args:
                return substitute(expr.args[1 if value else 2], replace)
            if expr.op in ("&&", "||") and bool(value) == (expr.op == "||"):
                return bool(value)
        args.append(value)
    return apply(expr.op, *args)


def evaluate(expr: Expr, values: Mapping[str, Expr] | None = None) -> float:
    """The number that an expression stands for, given the value of each `Name` in it."""
    if isinstance(expr, NUMBERS):
        return expr
    known = values or {}
    value = substitute(expr, lambda leaf: known.get(leaf.name, leaf) if isinstance(leaf, Name) else leaf)
    if is_number(value):
        return value
    leaf = next(leaves(value))
    if isinstance(leaf, Name):
        message = f"parameter '{leaf.name}' has no value"
        raise InvalidModel.of(UNBOUND_PARAMETER, message, hint=f"give it one with -D {leaf.name}=VALUE")
    raise InvalidModel.of(ARITHMETIC, f"{show(leaf)} depends on the state, but a constant is needed here")
