"""A synchronisation tree in the terms of PRISM and JANI, where the modules that move together multiply their rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, assert_never

from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Expr, add, all_of, and_operands, any_of, apply, multiply
from pfx.toolkit import Command, Flattening, Program, given, ratio
from pfx.toolkit import program as core

_MOST_VECTORS = 10_000


class Side(NamedTuple):
    """The commands with which one module, given by its position, takes part. Their rates are positive where enabled."""

    module: int
    commands: Sequence[Command]


Vector = Sequence[Side]
"""One enabled command of each side moves, at the product of their rates."""


def declined() -> Inapplicable:
    """It gives no reason, because the model is then offered again as a net, which has one module."""
    return Inapplicable([])


def is_enabled(vectors: Sequence[Vector]) -> Expr:
    return any_of(all_of(any_of(one.guard for one in side.commands) for side in vector) for vector in vectors)


def total_rate(vectors: Sequence[Vector]) -> Expr:
    sums = ([add(apply("if", one.guard, one.rate, 0) for one in side.commands) for side in each] for each in vectors)
    return add(multiply(*factors) for factors in sums)


class Synchroniser:
    """An apparent rate, or the share of a passive move, becomes a factor that reads the partners' guards."""

    def __init__(self, program: Program) -> None:
        self._flattening = Flattening()
        self._positions = {module: i for i, module in enumerate(program.modules)}
        self._owners = {variable.name: i for module, i in self._positions.items() for variable in module.variables}

    def vectors(self, tree: core.Tree) -> list[Vector]:
        if isinstance(tree, core.Part | core.AllMembers):
            own = self._positions[tree.module] if isinstance(tree, core.Part) else self._owners[tree.options[0].source]
            commands = self._flattening.commands(core.Action(tree.action, tree))
            return _scaled([[Side(own, commands)]])
        if isinstance(tree, core.Either):
            return [vector for part in tree.parts for vector in self.vectors(part)]
        if isinstance(tree, core.Together):
            parts = list(map(self.vectors, tree.parts)) if tree.rule == "product" else self._cooperating(tree)
            if math.prod(map(len, parts)) > _MOST_VECTORS:
                raise declined()
            return [[side for vector in chosen for side in vector] for chosen in product(*parts)]
        if isinstance(tree, core.Share):
            return _scaled(self.vectors(tree.part), whole=self._flattening.total(tree.whole, True))
        if isinstance(tree, core.Branch) and not tree.signals:
            return _scaled(self.vectors(tree.part), tree.share)
        if isinstance(tree, core.Branch | core.Only):
            raise declined()
        assert_never(tree)

    def _cooperating(self, tree: core.Together) -> list[list[Vector]]:
        """Π (xᵢ / Xᵢ) · min Xᵢ, with the minimum in the first part that sets the pace."""
        passive = {part: self._is_passive(part) for part in tree.parts}
        pacing = [part for part in tree.parts if not passive[part]] or tree.parts
        totals = {part: self._flattening.total(part, passive[part]) for part in tree.parts}
        pace = apply("min", *dict.fromkeys(totals[part] for part in pacing))
        return [_scaled(self.vectors(part), pace if part is pacing[0] else 1, totals[part]) for part in tree.parts]

    def _is_passive(self, tree: core.Tree) -> bool:
        """A part that is active in some states and passive in others has no one factor."""
        if isinstance(tree, core.Together):
            return all(list(map(self._is_passive, tree.parts)))
        sorts = {*map(self._is_passive, core.subtrees(tree))} or {m.passive for m in self._flattening.moves(tree)}
        if len(sorts) > 1:
            raise declined()
        return True in sorts


def _scaled(vectors: list[Vector], factor: Expr = 1, whole: Expr = 1) -> list[Vector]:
    """With their rates multiplied by factor / whole, and only the commands that may be enabled."""
    factor, whole = (1, 1) if factor == whole else (factor, whole)

    def scaled(command: Command) -> Command:
        times, total = given(command.guard, factor), given(command.guard, whole)
        positive = all_of([command.guard, *(apply(">", value, 0) for value in (command.rate, times, total))])
        guard = all_of(dict.fromkeys(and_operands(positive)))
        return replace(command, guard=guard, rate=0 if guard is False else multiply(ratio(command.rate, total), times))

    found: list[Vector] = []
    for first, *others in vectors:
        if live := [command for command in map(scaled, first.commands) if command.guard is not False]:
            found.append([Side(first.module, live), *others])
    return found
