"""The mean of any expression over the keys of one block or of several."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import (
    Count,
    Enabled,
    Expr,
    Leaf,
    Op,
    all_of,
    any_of,
    apply,
    evaluate,
    is_number,
    leaves,
    show,
    substitute,
)
from pfx.ir.expr.linear import linear_terms
from pfx.kinds.common.interface import endpoint
from pfx.markov.fixed_point import Floats
from pfx.solvers.inap.blocks.base import MOST_CELLS, Steady, Table, evaluated, summed
from pfx.solvers.inap.equilibrium import Equilibrium


class Expectations:
    """`solutions` are the blocks' marginal distributions. Their joint one is known only if the model is `exact`."""

    def __init__(self, found: Equilibrium, solutions: Sequence[Steady], exact: bool) -> None:
        self.found, self.solutions, self.exact = found, solutions, exact

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return self.found.assembly.partition.numbers()

    def _home(self, text: str) -> tuple[int, str]:
        name, key = endpoint(text, self._numbers) or ("", "")
        return self._numbers[name], key

    def throughput(self, labels: Sequence[str]) -> float:
        return math.fsum(self.solutions[number].throughput(label) for number, label in map(self._home, labels))

    def _blocks(self, expr: Expr) -> list[int]:
        return list(dict.fromkeys(self._home(leaf.name)[0] for leaf in leaves(expr)))

    def _local(self, expr: Expr) -> Expr:
        return substitute(expr, lambda leaf: type(leaf)(self._home(leaf.name)[1]))

    def joined(self, expr: Expr) -> Expr:
        """With each enabled(label) meaning that the whole model can fire it: a passive label needs a partner too."""
        if not any(isinstance(leaf, Enabled) for leaf in leaves(expr)):
            return expr
        assembly = self.found.assembly

        def leaf(node: Leaf) -> Expr:
            if not isinstance(node, Enabled):
                return node
            number, label = self._home(node.name)
            feeders = [link for link in assembly.connections if (link.target, link.passive) == (number, label)]
            if not feeders:
                return node if self.solutions[number].throughput(label) else False
            partners = (Enabled(f"{assembly.blocks[link.source].name}.{link.active}") for link in feeders)
            return all_of([node, any_of(partners)])

        return substitute(expr, leaf)

    def mean(self, expr: Expr) -> float:
        return sum(evaluate(factor) * self._mean_of_term(term) for factor, term in linear_terms(expr))

    def _mean_of_term(self, expr: Expr) -> float:
        if is_number(expr):
            return float(expr)
        if isinstance(expr, Count):
            number, key = self._home(expr.name)
            return self.solutions[number].mean(Count(key))
        blocks = self._blocks(expr)
        if len(blocks) == 1:
            return self.solutions[blocks[0]].mean(self._local(expr))
        self._require_joint(expr, blocks)
        if isinstance(expr, Op) and expr.op in ("*", "&&") and self._independent(expr.args):
            return math.prod(self.mean(arg if expr.op == "*" else apply("!=", arg, 0)) for arg in expr.args)
        if isinstance(expr, Op) and expr.op == "||" and self._independent(expr.args):
            chances = [self.mean(apply("!=", arg, 0)) for arg in expr.args]
            return 1.0 if max(chances) >= 1 else -math.expm1(math.fsum(math.log1p(-chance) for chance in chances))
        return summed(lambda depth: self.table(expr, depth), expr)

    def _require_joint(self, expr: Expr, blocks: Sequence[int]) -> None:
        if not self.exact:
            one, other = (self.found.assembly.blocks[number].name for number in blocks[:2])
            message = (
                f"{show(expr)[:80]} needs the joint distribution of '{one}' and '{other}', which INAP knows only when "
                "the model has a product form"
            )
            raise Inapplicable.of(INAPPLICABLE, message, hint="use --method ctmc or --method simulate")

    def _independent(self, factors: Sequence[Expr]) -> bool:
        """No two share a block or a closed group."""
        homes = {number: id(group) for group in self.found.groups for number in group.members}
        owners = [owner for factor in factors for owner in {homes.get(n, n) for n in self._blocks(factor)}]
        return len(owners) == len(set(owners))

    def table(self, expr: Expr, depth: float) -> Table:
        """The values of an expression, and their probabilities."""
        blocks = self._blocks(expr)
        if len(blocks) == 1:
            return self.solutions[blocks[0]].table([self._local(expr)], depth)
        self._require_joint(expr, blocks)
        parts: dict[Expr, str] = {}
        outer = self._over_parts(expr, parts)
        columns, probabilities = self._product(parts, blocks, depth, expr)
        return evaluated([outer], lambda leaf: columns[leaf.name], len(probabilities)), probabilities

    def _over_parts(self, expr: Expr, parts: dict[Expr, str]) -> Expr:
        """The expression with a new key for each largest part of it that reads just one block."""
        if is_number(expr):
            return expr
        if isinstance(expr, Op) and len(self._blocks(expr)) > 1:
            return Op(expr.op, tuple(self._over_parts(arg, parts) for arg in expr.args))
        return Count(parts.setdefault(expr, str(len(parts))))

    def _product(
        self, parts: dict[Expr, str], blocks: Sequence[int], depth: float, expr: Expr
    ) -> tuple[dict[str, Floats], Floats]:
        """The joint table of the parts: the product of the blocks' own, weighted for the jobs left to other blocks."""
        assembly, columns, weights = self.found.assembly, dict[str, Floats](), np.ones(1)
        for number in blocks:
            block, own = assembly.blocks[number], [part for part in parts if self._blocks(part) == [number]]
            steady = assembly.builder.in_part_terms(block.name, self.found.steadies[number])
            chains = block.closed_chains.chains if block.closed_chains else ()
            values, shares = _merged(
                steady.table([*map(self._local, own), *(steady.population_keys() if chains else ())], depth)
            )
            if len(weights) * len(shares) * (len(columns) + len(values)) > 4 * MOST_CELLS:
                message = f"{show(expr)[:80]} needs the joint distribution of too many states"
                raise Inapplicable.of(INAPPLICABLE, message, hint="write it as a sum or product of each block's terms")
            joint = np.outer(weights, shares)
            earlier, new = np.nonzero(joint > (0 if self.found.groups else depth * 1e-6))
            columns, weights = {key: column[earlier] for key, column in columns.items()}, joint[earlier, new]
            for key, row in zip([*map(parts.__getitem__, own), *(f"chain {c}" for c in chains)], values, strict=True):
                columns[key] = columns.get(key, 0) + row[new]
        for group in self.found.groups:
            if any(number in group.members for number in blocks):
                jobs = np.array([columns.get(f"chain {c}", 0 * weights) for c in group.chains]).astype(np.intp)
                most = np.array(group.populations)[:, None]
                rest = group.elsewhere(self.found.steadies, blocks)[tuple(np.minimum(jobs, most))]
                weights = weights * rest * (jobs <= most).all(axis=0)
        return columns, weights / weights.sum()


def _merged(table: Table) -> Table:
    """With one column for each distinct one."""
    values, which = np.unique(table[0], axis=1, return_inverse=True)
    return values, np.bincount(which.ravel(), table[1]).astype(np.float64)
