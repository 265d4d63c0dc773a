"""What can be told about an expression without exploring a model: its range, its wholeness and its thresholds."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from functools import reduce

from pfx.ir.diagnostics import PfxError
from pfx.ir.expr.algebra import apply, evaluate
from pfx.ir.expr.tree import (
    COMPARISONS,
    Count,
    Enabled,
    Expr,
    Name,
    Op,
    and_operands,
    counts,
    is_condition,
    is_number,
    leaves,
    reads_state,
)

Range = tuple[float, float]
"""The least and the greatest value, either of which may be infinite."""

ANYTHING: Range = (-math.inf, math.inf)
ALWAYS, NEVER, SOMETIMES = (1, 1), (0, 0), (0, 1)
"""The ranges of a condition."""
TINY = 1e-300
"""The lower bound of a quantity that is positive but may be as small as one likes."""
_ROUNDINGS = ("floor", "ceil", "round")
_KEEP_WHOLE = ("+", "-", "*", "neg", "abs", "min", "max", "mod", "if")


def current_value(expr: Expr, values: Mapping[str, float]) -> float | None:
    """The number that an expression stands for; None if it reads the state or a parameter without a value."""
    if is_number(expr):
        return expr
    known = all(isinstance(leaf, Name) and leaf.name in values for leaf in leaves(expr))
    return evaluate(expr, values) if known else None


def at_least(first: Expr | None, second: Expr | None) -> bool:
    """Whether `first` ≥ `second` is certain."""
    if is_number(first) and is_number(second):
        return first >= second
    return first is not None and first == second


def is_whole(expr: Expr, whole_names: Container[str] = ()) -> bool:
    """Whether the value is an integer in every state, given the parameters that are integers."""
    if is_number(expr):
        return expr == int(expr)
    if not isinstance(expr, Op):
        return not isinstance(expr, Name) or expr.name in whole_names
    if is_condition(expr) or expr.op in (*_ROUNDINGS, "factorial", "binomial"):
        return True
    operands = expr.args[1:] if expr.op == "if" else expr.args
    return expr.op in _KEEP_WHOLE and all(is_whole(operand, whole_names) for operand in operands)


def value_range(expr: Expr, variable: Callable[[str], Range], parameter: Callable[[str], Range] | None = None) -> Range:
    """A range that holds every value of the expression, by interval arithmetic in one pass.

    `variable` gives the range of each `#key`, and `parameter` that of each parameter, which may otherwise be anything.
    A condition is decided only if it comes out the same whatever the parameters are.
    """
    if isinstance(expr, int | float):
        return expr, expr
    if isinstance(expr, Count):
        return variable(expr.name)
    if isinstance(expr, Enabled):
        return SOMETIMES
    if isinstance(expr, Name):
        return parameter(expr.name) if parameter else ANYTHING
    if expr.op == "if":
        test = truth(expr.args[0], variable)
        then, otherwise = (value_range(arg, variable, parameter) for arg in expr.args[1:])
        return then if test == ALWAYS else otherwise if test == NEVER else _hull(*then, *otherwise)
    if expr.op in COMPARISONS:
        return _comparison(expr.op, *(value_range(arg, variable) for arg in expr.args))
    if expr.op == "!":
        return _negation(truth(expr.args[0], variable))
    if expr.op in ("&&", "||"):
        return (min if expr.op == "&&" else max)(truth(arg, variable) for arg in expr.args)
    args = [value_range(arg, variable, parameter) for arg in expr.args]
    if all(low == high for low, high in args) and not reads_state(expr):
        return _constant(expr.op, [low for low, _ in args])
    return _arithmetic(expr.op, args)


def truth(condition: Expr, variable: Callable[[str], Range]) -> Range:
    """Whether a condition holds `ALWAYS`, `NEVER` or, as far as can be told, `SOMETIMES`."""
    low, high = value_range(condition, variable)
    return NEVER if low == high == 0 else SOMETIMES if low <= 0 <= high else ALWAYS


def _hull(*values: float) -> Range:
    return min(values), max(values)


def _negation(condition: Range) -> Range:
    return 1 - condition[1], 1 - condition[0]


def _comparison(op: str, left: Range, right: Range) -> Range:
    if op in (">", ">="):
        return _comparison(op.replace(">", "<"), right, left)
    if op == "<":
        return int(left[1] < right[0]), int(left[0] < right[1])
    if op == "<=":
        return int(left[1] <= right[0]), int(left[0] <= right[1])
    equal = (int(left[0] == left[1] == right[0] == right[1]), int(left[0] <= right[1] and right[0] <= left[1]))
    return equal if op == "==" else _negation(equal)


def _constant(op: str, args: list[float]) -> Range:
    try:
        return _hull(evaluate(apply(op, *args)))
    except PfxError:  # whatever evaluates the expression reports the fault
        return ANYTHING


def _times(left: Range, right: Range) -> Range:
    low, high = _hull(*(a * b if a and b else 0 for a in left for b in right))
    if left[0] > 0 and right[0] > 0:
        low = max(low, TINY)
    huge = 1 / TINY  # finite ends stay within the range of a float, and a lower bound never becomes +∞
    return -math.inf if low < -huge else min(low, huge), math.inf if high > huge else max(high, -huge)


def _arithmetic(op: str, args: list[Range]) -> Range:
    lows, highs = zip(*args, strict=True)
    low, high = args[0]
    match op:
        case "+":
            return sum(lows), sum(highs)
        case "-":
            return low - highs[1], high - lows[1]
        case "neg":
            return -high, -low
        case "*":
            return reduce(_times, args)
        case "min":
            return min(lows), min(highs)
        case "max":
            return max(lows), max(highs)
        case "abs":
            return max(low, -high, 0), max(-low, high)
        case "sqrt":
            return math.sqrt(max(low, 0)), math.inf
        case "floor" | "ceil" | "round":
            down, up = math.ceil if op == "ceil" else math.floor, math.floor if op == "floor" else math.ceil
            return down(low) if math.isfinite(low) else low, up(high) if math.isfinite(high) else high
        case "exp" | "factorial":
            return TINY, math.inf
        case "/" if lows[1] == highs[1] > 0:
            return low / lows[1], high / lows[1]
        case "/" if low >= 0 and lows[1] > 0:
            return max(low / highs[1], TINY if low > 0 else 0), high / lows[1]
        case "mod" if lows[1] >= 0:
            return 0, math.nextafter(highs[1], 0)
        case "/" | "^" if low >= 0 and (op == "^" or lows[1] >= 0):
            return TINY if low > 0 else 0, math.inf
        case "binomial":
            return 0, math.inf
    return ANYTHING


def upper_limits(guard: Expr) -> Iterator[tuple[str, int]]:
    """Each `#key` that a guard keeps under a constant, alone or in a sum, with the most that it can then be.

    The terms of a sum are taken to be whole and 0 or more.
    """
    for part in and_operands(guard):
        if isinstance(part, Op) and part.op == "&&":
            yield from upper_limits(part)
        elif isinstance(part, Op) and part.op in ("<", "<=", ">", ">=", "=="):
            small, large = part.args[::-1] if part.op.startswith(">") else part.args
            terms = small.args if isinstance(small, Op) and small.op == "+" else (small,)
            if is_number(large) and all(isinstance(term, Count) for term in terms):
                most = math.floor(large) if part.op.endswith("=") else math.ceil(large) - 1
                yield from ((term.name, most) for term in terms if isinstance(term, Count))


def constants(expr: Expr) -> Iterator[float]:
    """Every number that is written in an expression."""
    if is_number(expr):
        yield expr
    elif isinstance(expr, Op):
        for arg in expr.args:
            yield from constants(arg)


def outermost(expr: Expr, operators: Collection[str]) -> Iterator[Op]:
    """The nodes with one of the operators that lie inside no other such node."""
    if isinstance(expr, Op) and expr.op in operators:
        yield expr
    elif isinstance(expr, Op):
        for arg in expr.args:
            yield from outermost(arg, operators)


def thresholds(exprs: Iterable[Expr], operators: Collection[str] = COMPARISONS) -> dict[str, float]:
    """For each `#key`, the largest magnitude of a constant that stands with it under one of the operators."""
    found: defaultdict[str, float] = defaultdict(float)
    for expr in exprs:
        for node in outermost(expr, operators):
            largest = max(map(abs, constants(node)), default=0)
            for name in counts(node):
                found[name] = max(found[name], largest)
    return dict(found)
