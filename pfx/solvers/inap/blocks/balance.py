"""Exact solutions of the homogeneous equations that say which jobs a model conserves."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

_Unknown = TypeVar("_Unknown", bound=Hashable)
_ZERO = 0


def solutions(equations: Iterable[Mapping[_Unknown, int]], unknowns: Sequence[_Unknown]) -> list[dict[_Unknown, int]]:
    """A basis, in least whole numbers, of the solutions of Σ coefficient × unknown = 0. Zeros are left out.

    Nearly every equation says that an unknown is 0 or that two are equal. Those are merged in near-linear time, and
    only the rest are eliminated.
    """
    numbers = {unknown: number for number, unknown in enumerate(unknowns, 1)}
    parent = list(range(len(numbers) + 1))

    def root(number: int) -> int:
        while parent[number] != number:
            parent[number] = parent[parent[number]]
            number = parent[number]
        return number

    def merged(equation: Mapping[int, int]) -> dict[int, int]:
        terms: dict[int, int] = {}
        for number, coefficient in equation.items():
            terms[root(number)] = terms.get(root(number), 0) + coefficient
        return {number: coefficient for number, coefficient in terms.items() if coefficient and number != _ZERO}

    pending = [{numbers[key]: value for key, value in equation.items() if key in numbers} for equation in equations]
    while True:
        hard = []
        for terms in map(merged, pending):
            if len(terms) == 1 or (len(terms) == 2 and not sum(terms.values())):
                parent[max(terms)] = min(terms) if len(terms) == 2 else _ZERO
            elif terms:
                hard.append(terms)
        if len(hard) == len(pending):
            break
        pending = hard
    members: dict[int, list[_Unknown]] = {}
    for unknown, number in numbers.items():
        if root(number) != _ZERO:
            members.setdefault(root(number), []).append(unknown)
    return [
        {unknown: value for number, value in vector.items() for unknown in members[number]}
        for vector in _null_space(hard, list(members))
    ]


def _null_space(equations: Iterable[Mapping[int, int]], unknowns: Sequence[int]) -> list[dict[int, int]]:
    """By Gauss–Jordan elimination. `known` gives each pivot in terms of the unknowns that are left free."""
    known: dict[int, dict[int, Fraction]] = {}
    for equation in equations:
        terms = _substituted({number: Fraction(value) for number, value in equation.items()}, known)
        if terms:
            # An unknown alone on its side is a sum of the others, which keeps the basis non-negative.
            pivot = min(terms, key=lambda n: (sum(terms[n] * value > 0 for value in terms.values()), abs(terms[n])))
            found = {pivot: {number: -value / terms[pivot] for number, value in terms.items() if number != pivot}}
            known = {number: _substituted(row, found) for number, row in known.items()} | found
    basis = {number: {number: Fraction(1)} for number in unknowns if number not in known}
    for pivot, row in known.items():
        for number, value in row.items():
            basis[number][pivot] = value
    return [
        {number: int(value * scale) for number, value in vector.items()}
        for vector in basis.values()
        for scale in [math.lcm(*(value.denominator for value in vector.values()))]
    ]


def _substituted(terms: Mapping[int, Fraction], known: Mapping[int, Mapping[int, Fraction]]) -> dict[int, Fraction]:
    found: dict[int, Fraction] = {}
    for number, value in terms.items():
        for other, factor in known.get(number, {number: Fraction(1)}).items():
            found[other] = found.get(other, Fraction(0)) + value * factor
    return {number: value for number, value in found.items() if value}
