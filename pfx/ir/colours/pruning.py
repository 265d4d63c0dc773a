"""Finding the bindings that may pass a guard, without trying them all.

A box gives each variable a range of positions. Interval arithmetic shows that the guard fails throughout a box, holds
throughout it, or neither; only a box of the last sort is halved. For comparisons of sums, products and successors, in
any combination, the work is then about the number of bindings that pass, or less. Many boxes are judged at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from pfx.ir.expr import Count, Expr, Name, Op, is_number

Floats = NDArray[np.floating]
Interval = tuple[Floats, Floats]
Boxes = NDArray[np.int64]
"""For each box, its lowest and its highest position of each variable: the shape is (boxes, 2, variables)."""

_BATCH = 1 << 15


def _fixed(low: float, high: float) -> Interval:
    return np.asarray(low, float), np.asarray(high, float)


def _truth(value: Interval) -> Interval:
    """Whether it is surely not 0, and whether it may be other than 0."""
    low, high = value
    return 1.0 * ((low > 0) | (high < 0)), 1.0 * ((low != 0) | (high != 0))


def _less(a: Interval, b: Interval) -> Interval:
    return 1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])


def _not(value: Interval) -> Interval:
    surely, maybe = _truth(value)
    return 1 - maybe, 1 - surely


def _each(function: Callable[[Floats, Floats], Floats]) -> Callable[..., Interval]:
    return lambda *values: (reduce(function, (v[0] for v in values)), reduce(function, (v[1] for v in values)))


def _corners(function: Callable[[Floats, Floats], Floats], a: Interval, b: Interval) -> Interval:
    corners = [function(x, y) for x in a for y in b]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _quotient(a: Interval, b: Interval) -> Interval:
    low, high = _corners(np.divide, a, b)
    known = (b[0] > 0) | (b[1] < 0)
    return np.where(known, low, -np.inf), np.where(known, high, np.inf)


def _remainder(a: Interval, b: Interval) -> Interval:
    in_one_turn = (b[0] == b[1]) & (b[0] > 0) & (a[0] // b[0] == a[1] // b[0]) & np.isfinite(a[1] - a[0])
    low, high = np.where(b[0] > 0, 0, -np.inf), np.where(b[0] > 0, b[1], np.inf)
    return np.where(in_one_turn, a[0] % b[0], low), np.where(in_one_turn, a[1] % b[0], high)


def _choice(test: Interval, yes: Interval, no: Interval) -> Interval:
    surely, maybe = _truth(test)
    either = np.minimum(yes[0], no[0]), np.maximum(yes[1], no[1])
    low, high = (np.where(surely, yes[end], np.where(maybe, either[end], no[end])) for end in (0, 1))
    return low, high


def _differ(a: Interval, b: Interval) -> Interval:
    return _each(np.maximum)(_less(a, b), _less(b, a))


_RULES: Mapping[str, Callable[..., Interval]] = {
    "+": _each(np.add),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "neg": lambda a: (-a[1], -a[0]),
    "*": lambda *factors: reduce(lambda a, b: _corners(np.multiply, a, b), factors),
    "/": _quotient,
    "mod": _remainder,
    "min": _each(np.minimum),
    "max": _each(np.maximum),
    "abs": lambda a: (np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])),
    "floor": lambda a: (np.floor(a[0]), np.floor(a[1])),
    "ceil": lambda a: (np.ceil(a[0]), np.ceil(a[1])),
    "<": _less,
    ">": lambda a, b: _less(b, a),
    "<=": lambda a, b: _not(_less(b, a)),
    ">=": lambda a, b: _not(_less(a, b)),
    "!=": _differ,
    "==": lambda a, b: _not(_differ(a, b)),
    "!": _not,
    "&&": lambda *parts: _each(np.minimum)(*map(_truth, parts)),
    "||": lambda *parts: _each(np.maximum)(*map(_truth, parts)),
    "if": _choice,
}


def _interval(expr: Expr, variables: Mapping[str, Interval]) -> Interval:
    if is_number(expr):
        return _fixed(expr, expr)
    if isinstance(expr, Name) and expr.name in variables:
        return variables[expr.name]
    if not isinstance(expr, Op) or expr.op not in _RULES:
        return _fixed(0 if isinstance(expr, Count) else -np.inf, np.inf)
    low, high = _RULES[expr.op](*(_interval(arg, variables) for arg in expr.args))
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def candidates(guard: Expr, sizes: Mapping[str, int]) -> Iterator[tuple[Boxes, Boxes, int]]:
    """Batches of: boxes in which the guard holds, single bindings that are undecided, and the boxes judged."""
    pending = [np.array([[[0] * len(sizes), [size - 1 for size in sizes.values()]]], np.int64)]
    while pending:
        boxes = pending.pop()
        ends = boxes.astype(float)
        with np.errstate(all="ignore"):
            truth = _truth(_interval(guard, {name: (ends[:, 0, i], ends[:, 1, i]) for i, name in enumerate(sizes)}))
        surely, maybe = (np.broadcast_to(each > 0, len(boxes)) for each in truth)
        undecided = boxes[maybe & ~surely]
        wide = (undecided[:, 1] > undecided[:, 0]).any(axis=1)
        yield boxes[surely], undecided[~wide], len(boxes)
        halves = _halved(undecided[wide])
        pending += [halves[start : start + _BATCH] for start in range(0, len(halves), _BATCH)]


def _halved(boxes: Boxes) -> Boxes:
    rows, widest = np.arange(len(boxes)), (boxes[:, 1] - boxes[:, 0]).argmax(axis=1)
    middle = (boxes[rows, 0, widest] + boxes[rows, 1, widest]) // 2
    lower, upper = boxes.copy(), boxes.copy()
    lower[rows, 1, widest], upper[rows, 0, widest] = middle, middle + 1
    return np.concatenate((lower, upper))


def volume(boxes: Boxes) -> float:
    return float((boxes[:, 1] - boxes[:, 0] + 1).astype(float).prod(axis=1).sum())


def points(boxes: Boxes) -> Iterator[Sequence[range]]:
    """Each box as a range for each variable."""
    return ([range(low, high + 1) for low, high in zip(*box, strict=True)] for box in boxes.tolist())
