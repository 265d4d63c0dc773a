"""The linear programme that finds a function V whose drift has one sign on some cells.

V(phase, x) = c(phase) + Σ h_i(phase) u_i + Σ q_ij u_i u_j, where u_i = |x_i| / radius_i and no weight is negative. On a
cell its drift QV = Σ rate × (V after − V before) is a polynomial in y over a positive denominator, and each coefficient
is linear in the weights. A polynomial is at most 0 on the cell if all its coefficients are: in powers of each y that
has no upper end, and in the Bernstein basis of each y that has one.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from pfx.core.dynamics import Floats
from pfx.markov.sparse import Sparse, row_scaled
from pfx.statespace.drift.cells import OutOfReach
from pfx.statespace.drift.polynomials import ONE, Polynomial, as_ratio, over_one_denominator, plus, product, times
from pfx.statespace.drift.regions import Piece, Point

_LARGEST_BASIS = 20_000
_MOST_ENTRIES = 1_500_000
_LEAST_SLOPE = 1e-3
_ROUNDING = 1e-12
_MARGINS = (0.0, 1e-6)


class Shape(NamedTuple):
    """The terms of V: the counters that it reads, by their places in the box, and whether it has their products.

    With `outwards` the drift is to be positive, and the slopes are the same in every phase.
    """

    counters: Sequence[int]
    quadratic: bool = False
    outwards: bool = False


class _Term(NamedTuple):
    """A product of counters, in one phase or in all."""

    phase: Hashable
    counters: tuple[int, ...]


_PACE = _Term("pace", ())


def largest_value(pieces: Sequence[Piece], radii: Sequence[int], shape: Shape) -> float | None:
    """The most that V is in the box, for a V with QV ≤ −1 on the pieces (or QV ≥ 1); None if none is found.

    The solver's answer is only a proposal: each inequality is checked again, to the rounding of its own terms.
    """
    from scipy.optimize import linprog

    if not any(piece.timed for piece in pieces):
        return None if pieces else 0.0
    rates = (abs(c) for piece in pieces if piece.timed for rate, _ in piece.moves for c in as_ratio(rate).top.values())
    pace = float(np.median([*rates] or [1.0]))
    matrix, terms = _inequalities(pieces, radii, shape, pace)
    if not np.isfinite(matrix.data).all():
        return None
    bounds = np.array([[_LEAST_SLOPE * (len(term.counters) == 1 and not shape.outwards), np.inf] for term in terms])
    bounds[0] = 1
    sizes = abs(matrix)
    for margin in _MARGINS:
        found = linprog(np.ones(len(terms)), matrix + margin * sizes, np.zeros(matrix.shape[0]), bounds=bounds)
        if found.x is None:
            return None
        weights = np.maximum(found.x, bounds[:, 0])
        weights[0] = 0.5
        if (matrix @ weights <= _ROUNDING * (sizes @ weights)).all():
            by_phase: dict[Hashable, float] = {}
            for term, weight in zip(terms[1:], weights[1:].tolist(), strict=True):
                by_phase[term.phase] = by_phase.get(term.phase, 0) + weight
            return (by_phase.pop(None, 0) + max(by_phase.values(), default=0)) / (0.5 * pace)
    return None


def _inequalities(
    pieces: Sequence[Piece], radii: Sequence[int], shape: Shape, pace: float
) -> tuple[Sparse, list[_Term]]:
    """A with A · weights ≤ 0, and the term of each column. The first column is the least size of the drift."""
    columns, height, entries = {_PACE: 0}, 0, 0
    parts = []
    for piece in pieces:
        drifts = _drifts(piece, radii, shape, pace)
        block = _coefficients(list(drifts.values()), piece)
        block = block[(block > 0).any(axis=1)]  # the other rows hold whatever the weights are
        numbers = np.array([columns.setdefault(term, len(columns)) for term in drifts], dtype=np.intp)
        rows, places = np.nonzero(block)
        parts.append((block[rows, places], rows + height, numbers[places]))
        height, entries = height + len(block), entries + len(rows)
        if entries > _MOST_ENTRIES:
            raise OutOfReach
    data, rows, places = map(np.concatenate, zip(*parts, strict=True))
    matrix = csr_array(coo_array((data, (rows, places)), (height, len(columns))))
    return row_scaled(matrix, 1 / abs(matrix).max(axis=1).toarray().ravel()), list(columns)


def _drifts(piece: Piece, radii: Sequence[int], shape: Shape, pace: float) -> dict[_Term, Polynomial]:
    """The drift of each term of V, times the common denominator of the rates."""
    rates, below = over_one_denominator(rate for rate, _ in piece.moves)
    drifts = {_PACE: plus({}, product(below), pace * piece.timed)}
    before = dict(_terms(piece.source, shape))
    for rate, (_, target) in zip(rates, piece.moves, strict=True):
        after = dict(_terms(target, shape))
        for term in {**before, **after}:
            scale = (-1 if shape.outwards else 1) / math.prod(radii[i] for i in term.counters)
            change = plus(after.get(term, {}), before.get(term, {}), -1)
            drifts[term] = plus(drifts.get(term, {}), times(rate, change), scale)
    return drifts


def _terms(point: Point, shape: Shape) -> Iterator[tuple[_Term, Polynomial]]:
    sizes = [as_ratio(size) for size in point.sizes]
    if any(size.below for size in sizes):
        raise OutOfReach
    yield _Term(point.phase, ()), ONE
    for i in shape.counters:
        yield _Term(None if shape.outwards else point.phase, (i,)), sizes[i].top
    for i, j in combinations_with_replacement(shape.counters, 2) if shape.quadratic else ():
        yield _Term(None, (i, j)), times(sizes[i].top, sizes[j].top)


def _coefficients(polynomials: Sequence[Polynomial], piece: Piece) -> Floats:
    """A column for each polynomial, and a row for each member of the cell's basis."""
    monomials = {monomial for polynomial in polynomials for monomial in polynomial}
    variables = sorted({variable for monomial in monomials for variable in monomial})
    powers = {monomial: tuple(map(monomial.count, variables)) for monomial in monomials}
    extents = [1 + max(own[axis] for own in powers.values()) for axis in range(len(variables))]
    if math.prod(extents) > _LARGEST_BASIS:
        raise OutOfReach
    table = np.zeros((*extents, len(polynomials)))
    for column, polynomial in enumerate(polynomials):
        for monomial, coefficient in polynomial.items():
            table[(*powers[monomial], column)] = coefficient
    for axis, variable in enumerate(variables):
        if (high := piece.cell.highs[variable]) < math.inf:
            change = _bernstein(extents[axis] - 1) * float(high) ** np.arange(extents[axis])
            table = np.moveaxis(np.tensordot(change, table, (1, axis)), 0, axis)
    return table.reshape(-1, len(polynomials))


@cache
def _bernstein(degree: int) -> Floats:
    """From the coefficients of 1, t, t², … to those of the Bernstein basis on [0, 1]: C(k, j) / C(degree, j)."""
    return np.array([[math.comb(k, j) / math.comb(degree, j) for j in range(degree + 1)] for k in range(degree + 1)])
