"""How far out a model's rules, and the measures that are asked of it, go on changing with a variable."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from pfx.core.dynamics import Dynamics, Floats
from pfx.core.vectorise import vectorise
from pfx.ir.diagnostics import PfxError
from pfx.ir.expr import Count, Enabled, Expr, Op, counts, evaluate, leaves, reads_state
from pfx.ir.expr.linear import linear_terms
from pfx.ir.expr.ranges import ALWAYS, ANYTHING, SOMETIMES, Range, truth, value_range
from pfx.ir.expr.tree import COMPARISONS

_FAR = 2**40
_ROUNDINGS = ("floor", "ceil", "round", "mod")


def rule_expressions(dynamics: Dynamics) -> list[Expr]:
    exprs = (expr for rule in dynamics.rules() for expr in (rule.guard, rule.rate, *rule.updates.values()))
    return [expr for expr in exprs if isinstance(expr, Op | Count)]


def settling_points(dynamics: Dynamics, rows: Iterable[int], ranges: Mapping[str, Range]) -> dict[int, float]:
    """By row, the magnitude from which no guard, rate or step depends on the variable; infinite if there is none.

    It is at least the variable's longest step. `ranges` holds the values of all the variables. A guard that compares
    counters one for one, as in joining the shortest queue, is the same at every scale once it is past its constant.
    """
    rules, found = list(dynamics.rules()), {}
    for row in rows:
        name = dynamics.variables[row]
        exprs = {expr for rule in rules for expr in (rule.guard, rule.rate)}
        exprs |= {update for rule in rules for other, update in rule.updates.items() if other != row}
        steps = [_step(rule.updates[row], name) for rule in rules if row in rule.updates]
        reading = [expr for expr in (*exprs, *steps) if name in counts(expr)]
        low, high = 0, 1
        while high <= _FAR and _any_reads(reading, name, high, ranges):
            low, high = high, 2 * high
        while high <= _FAR and high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if _any_reads(reading, name, middle, ranges) else (low, middle)
        beyond = {**ranges, name: (ranges[name][0] and -high, high)}
        longest = max((abs(end) for step in steps for end in value_range(step, beyond.__getitem__)), default=0)
        found[row] = math.inf if high > _FAR else max(high, longest)
    return found


def _linear(expr: Expr) -> dict[Expr, float]:
    """The coefficient of each term, with the constant under the term 1."""
    found: dict[Expr, float] = {}
    try:
        for factor, term in linear_terms(expr):
            key, scale = (term, 1.0) if reads_state(term) else (1, evaluate(term))
            found[key] = found.get(key, 0) + scale * evaluate(factor)
    except PfxError:
        return {expr: 1}
    return {term: coefficient for term, coefficient in found.items() if coefficient}


def _step(update: Expr, name: str) -> Expr:
    """What an update adds to its variable, or else the value that it sets it to."""
    terms = _linear(update)
    if terms.get(Count(name)) == 1:
        del terms[Count(name)]
    return Op("+", (0, 0, *(Op("*", (coefficient, term)) for term, coefficient in terms.items())))


def _any_reads(exprs: Sequence[Expr], name: str, first: int, ranges: Mapping[str, Range]) -> bool:
    sides = [(first, math.inf), (-math.inf, -first)][: 1 + (ranges[name][0] < 0)]
    return any(_reads(expr, name, first, {**ranges, name: side}) for side in sides for expr in exprs)


def _reads(expr: Expr, name: str, first: int, ranges: Mapping[str, Range]) -> bool:
    """Whether the value may change with the variable, by interval arithmetic."""
    if not isinstance(expr, Op) or name not in counts(expr):
        return expr == Count(name)

    def of(key: str) -> Range:
        return ranges.get(key, ANYTHING)

    low, high = value_range(expr, of)
    if low == high:
        return False
    args: Sequence[Expr] = expr.args
    if expr.op == "if" and (test := truth(args[0], of)) != SOMETIMES:
        args = [args[1 if test == ALWAYS else 2]]
    elif expr.op in ("min", "max"):
        ends = [value_range(arg if expr.op == "min" else Op("neg", (arg,)), of) for arg in args]
        best = min(range(len(args)), key=lambda i: ends[i][1])
        args = [arg for i, arg in enumerate(args) if i == best or ends[i][0] < ends[best][1]]
    elif expr.op in COMPARISONS:
        terms = _linear(Op("-", expr.args))
        spans = {term: max(map(abs, value_range(term, of))) for term in terms}
        slopes = {term: terms[term] for term, span in spans.items() if span == math.inf}
        if all(isinstance(term, Count) for term in slopes) and len(set(map(abs, slopes.values()))) == 1 < len(slopes):
            offset = sum(abs(terms[term]) * span for term, span in spans.items() if span < math.inf)
            if offset < first * max(map(abs, slopes.values())):
                terms = {term: 1 for term in terms if term not in slopes}
        args = list(terms)
    return any(_reads(arg, name, first, ranges) for arg in args)


def turning_points(dynamics: Dynamics, rows: Sequence[int], exprs: Iterable[Expr]) -> dict[int, int]:
    """By row, the last value at which one of the expressions takes another branch, or at which a rounding first steps.

    Each is followed outwards, on either side of 0, with the other variables at 0, at 1 and at the same value.
    """
    values = np.unique(np.geomspace(1, _FAR, 1200).astype(np.int64))
    found: dict[int, int] = {}
    for node in {node for expr in exprs for node in _branching(expr)}:
        names = counts(node)
        places = {name: place for place, name in enumerate(names)}
        for row in (row for row in rows if dynamics.variables[row] in places):
            for sign, others in ((sign, others) for sign in (1, -1) for others in (0, 1, values)):
                states = np.zeros((len(names), len(values)), dtype=np.int64) + others
                states[places[dynamics.variables[row]]] = sign * values
                branches = np.nan_to_num(_branches(node, places, states))
                if (turns := np.flatnonzero(np.diff(branches))).size:
                    turn = turns[0] if node.op in _ROUNDINGS else turns[-1]
                    found[row] = max(found.get(row, 0), int(values[turn + 1]))
    return found


def _branching(expr: Expr) -> Iterator[Op]:
    if isinstance(expr, Op):
        if expr.op in (*COMPARISONS, *_ROUNDINGS, "min", "max", "abs", "binomial") and not any(
            isinstance(leaf, Enabled) for leaf in leaves(expr)
        ):
            yield expr
        for arg in expr.args:
            yield from _branching(arg)


def _branches(node: Op, places: Mapping[str, int], states: np.ndarray) -> Floats:
    """A number for each state, which changes where the node takes another branch."""
    args = np.array([np.broadcast_to(vectorise(arg, places)(states), states.shape[1]) for arg in node.args], float)
    with np.errstate(all="ignore"):
        if node.op in ("min", "max"):
            branches = args.argmin(axis=0) if node.op == "min" else args.argmax(axis=0)
        elif node.op in _ROUNDINGS:
            branches = args[0] // args[1] if node.op == "mod" else vectorise(node, places)(states)
        else:
            branches = np.sign(args[0] - (0 if node.op == "abs" else args[1]))
    return np.asarray(branches, dtype=np.float64)
