"""Weights that read the marking, as constant weights. See rewrites.py for what a rewrite promises.

Rival immediate transitions fire in proportion to their weights. So one whose weight is Σ cᵢ·[conditionᵢ] may give way
to a copy for each term, with the weight cᵢ and the condition as a guard.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from pfx import toolkit
from pfx.ir.binding import NeedsValues, constant, fill_in
from pfx.ir.composition import Model
from pfx.ir.diagnostics import InvalidModel, NoAnswer, Problems, collecting
from pfx.ir.expr import Count, Expr, Op, all_of, any_of, apply, counts, is_condition, multiply, reads_state, substitute
from pfx.ir.expr.ranges import current_value, is_whole, value_range
from pfx.ir.limits import limits
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn, Transition
from pfx_converters.petri.ranges import Values, least

_MOST_CASES = 256
_MOST_MARKINGS = 4096
_LONGEST_SEARCH = 500_000
_COUNTED_OUT = 8
"""A whole number up to this gets a case for each value, and a larger one a case for each binary digit."""

_Ranges = Mapping[str, tuple[Expr, Expr]]


class _Case(NamedTuple):
    condition: Expr
    weight: Expr


class _TooManyCases(Exception):
    pass


def weights_as_cases(net: Gspn, values: Values) -> Gspn:
    """Each immediate transition whose weight reads the marking as copies with constant weights.

    The net is left as it is if any weight has too many values, or reads a place for which no bound is found.
    """
    splitter = _Splitter(net, values)
    varying = [each for each in net.transitions if each.timing == "immediate" and reads_state(each.weight)]
    try:
        cases = [splitter.cases(each.weight) or [_Case(False, 1)] for each in varying]
    except _TooManyCases:
        return net
    if not varying:
        return net
    splitter.fix_bounds()
    keys = dict.fromkeys(key for each in net.transitions for key in (each.name, each.label) if key)
    space = NameSpace(str, reserved=keys)
    copies = {each.name: _copies(each, own, space) for each, own in zip(varying, cases, strict=True)}
    members: dict[str, list[str]] = defaultdict(list)
    for each in net.transitions:
        for key in {each.name, each.label or each.name}:
            members[key] += [copy.name for copy in copies.get(each.name, [each])]
    places = {place.name: Count(place.name) for place in net.places}
    return net.replace(
        transitions=tuple(copy for each in net.transitions for copy in copies.get(each.name, [each])),
        measures=toolkit.carry(net, places, {key: members[key] for key in keys}),
        default_measures=False,
    )


def _copies(transition: Transition, cases: list[_Case], space: NameSpace) -> list[Transition]:
    copies = [toolkit.guarded(transition, condition).replace(weight=weight) for condition, weight in cases]
    if len(copies) == 1:
        return copies
    return [
        copy.replace(
            name=space.fresh(f"{transition.name}_{number}"),
            label=transition.label or transition.name,
            position=transition.position if number == 1 else None,
        )
        for number, copy in enumerate(copies, 1)
    ]


class _Splitter:
    def __init__(self, net: Gspn, values: Values) -> None:
        self.net, self.values = net.replace(measures=()), values
        self._bounded: list[str] = []

    def cases(self, weight: Expr) -> list[_Case]:
        found = [case for case in self._terms(weight) if case.condition is not False and case.weight != 0]
        if len(found) > _MOST_CASES:
            raise _TooManyCases
        return found

    def _terms(self, weight: Expr) -> list[_Case]:
        if not reads_state(weight):
            return [_Case(True, weight)]
        if is_condition(weight):
            return [_Case(weight, 1)]
        op, args = (weight.op, weight.args) if isinstance(weight, Op) else ("", ())
        if op == "if":
            branches = ((args[0], args[1]), (apply("!", args[0]), args[2]))
            return [_Case(all_of((test, when)), value) for test, part in branches for when, value in self.cases(part)]
        if all(least(arg, values=self.values) >= 0 for arg in args):
            if op == "+":
                return [case for arg in args for case in self.cases(arg)]
            if op == "/" and not reads_state(args[1]):
                return [_Case(when, apply("/", value, args[1])) for when, value in self.cases(args[0])]
            if op == "*" and math.prod(map(len, factors := [self.cases(arg) for arg in args])) <= _MOST_CASES:
                return [
                    _Case(all_of(case.condition for case in chosen), multiply(*(case.weight for case in chosen)))
                    for chosen in product(*factors)
                ]
        return self._whole(weight) if is_whole(weight) and least(weight) >= 0 else self._tabulated(weight)

    def _whole(self, number: Expr) -> list[_Case]:
        most = value_range(number, lambda place: (0, math.inf))[1]
        if most == math.inf:
            most = value_range(number, lambda place: (0, self._most_tokens(place)))[1]
        if most <= _COUNTED_OUT:
            return [_Case(apply("==", number, value), value) for value in range(1, int(most) + 1)]
        if most == math.inf:
            return self._tabulated(number)
        digits = (2**power for power in range(int(most).bit_length()))
        return [_Case(apply(">=", apply("mod", number, 2 * digit), digit), digit) for digit in digits]

    def _tabulated(self, weight: Expr) -> list[_Case]:
        places = counts(weight)
        ranges = [range(self._most_tokens(place) + 1) for place in places]
        if math.prod(map(len, ranges)) > _MOST_MARKINGS:
            raise _TooManyCases
        markings: dict[Expr, list[Expr]] = defaultdict(list)
        for tokens in product(*ranges):
            with suppress(InvalidModel):  # a marking in which the weight has no value cannot enable the transition
                value = _at(weight, dict(zip(places, tokens, strict=True)))
                if (now := current_value(value, self.values)) is None or now >= 0:
                    markings[value].append(all_of(map(_holds, places, tokens)))
        return [_Case(any_of(conditions), value) for value, conditions in markings.items()]

    def _most_tokens(self, place: str) -> int:
        if place not in self._present_ranges:
            raise _TooManyCases
        self._bounded.append(place)
        return int(constant(self._present_ranges[place][1]))

    def fix_bounds(self) -> None:
        """Raise `NeedsValues` for the parameters on which the bounds that were used depend."""
        ranges = _ranges(self.net) if self._bounded else {}
        for place in self._bounded:
            if place not in ranges:
                raise NeedsValues(self.values)
            constant(ranges[place][1])

    @cached_property
    def _present_ranges(self) -> _Ranges:
        with suppress(NeedsValues, NoAnswer, InvalidModel):
            found = _ranges(fill_in(self.net, self.values, Problems()))
            return {place: ends for place, ends in found.items() if current_value(ends[1], {}) is not None}
        return {}


def _ranges(net: Model) -> _Ranges:
    with collecting(), replace(limits(), states=min(limits().states, _LONGEST_SEARCH)).applied():
        return toolkit.variable_ranges(toolkit.to_program(net, toolkit.Context())[1])


def _at(expr: Expr, marking: Mapping[str, int]) -> Expr:
    return substitute(expr, lambda leaf: marking[leaf.name] if isinstance(leaf, Count) else leaf)


def _holds(place: str, tokens: int) -> Expr:
    return apply("==", Count(place), tokens)
