"""The offers of a synchronisation tree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, assert_never

import numpy as np

from pfx.core.batch.arrays import members_offering
from pfx.core.batch.commands import commands_offering
from pfx.core.batch.offers import Batch, Offering, Offers, either, pick, spread, totals
from pfx.core.batch.tables import TableColumns
from pfx.core.faults import lone_passive, mixed_rates
from pfx.core.program import AllMembers, Branch, Either, Only, Part, Share, Table, Together, Tree, subtrees
from pfx.ir.expr import evaluate
from pfx.ir.limits import limits, past_limit


class CompiledTree(NamedTuple):
    offers: Offering
    needs: frozenset[int] = frozenset()
    """Rows that must not be 0 for there to be an offer. In a large model most rows are 0 throughout a batch."""


def compile_trees(trees: Iterable[Tree], rows: Mapping[str, int]) -> list[CompiledTree]:
    """A subtree that several trees share is worked out once for each batch."""
    uses: Counter[Tree] = Counter()
    pending = list(tops := list(trees))
    while pending:
        uses[tree := pending.pop()] += 1
        pending += subtrees(tree) if uses[tree] == 1 else ()
    done: dict[Tree, CompiledTree] = {}
    tables: dict[Table, TableColumns] = {}

    def leaf(part: Part) -> CompiledTree:
        if not isinstance(module := part.module, Table):
            return CompiledTree(*commands_offering(module.by_action.get(part.action, ()), rows, module.wording))
        if module not in tables:
            tables[module] = TableColumns(module, rows)
        return CompiledTree(tables[module].offering(part.action))

    def compiled(tree: Tree) -> CompiledTree:
        if tree not in done:
            found = leaf(tree) if isinstance(tree, Part) else _node(tree, list(map(compiled, subtrees(tree))), rows)
            done[tree] = found._replace(offers=_remembered(found.offers)) if uses[tree] > 1 else found
        return done[tree]

    return list(map(compiled, tops))


def _remembered(offering: Offering) -> Offering:
    def offers(batch: Batch) -> list[Offers]:
        found: list[Offers] | None = batch.known.get(offering)
        if found is None:
            found = batch.known[offering] = offering(batch)
        return found

    return offers


def _node(
    tree: AllMembers | Either | Together | Only | Share | Branch, inner: list[CompiledTree], rows: Mapping[str, int]
) -> CompiledTree:
    parts, needs = [part.offers for part in inner], [part.needs for part in inner]
    if isinstance(tree, AllMembers):
        return CompiledTree(members_offering(tree, rows))
    if isinstance(tree, Either):
        return CompiledTree(either(parts), frozenset.intersection(*needs) if needs else frozenset())
    if isinstance(tree, Together):
        if tree.rule == "product":
            return CompiledTree(lambda batch: _product(tree.action, parts, batch), frozenset().union(*needs))
        return CompiledTree(lambda batch: _cooperation(tree.action, [part(batch) for part in parts], batch))
    if isinstance(tree, Only):
        return CompiledTree(lambda batch: _one_sort(tree, parts[0](batch), batch), needs[0])
    if isinstance(tree, Share):
        return CompiledTree(lambda batch: _shares(parts[0](batch), parts[1](batch), batch.size), needs[0])
    if isinstance(tree, Branch):
        share, signals = evaluate(tree.share), {rows[name]: count for name, count in tree.signals.items()}

        def branch(offers: Offers) -> Offers:
            changes = {**offers.changes, **{row: offers.changes.get(row, 0) + n for row, n in signals.items()}}
            return offers._replace(rate=offers.rate if share == 1 else offers.rate * share, changes=changes)

        return CompiledTree(lambda batch: list(map(branch, parts[0](batch))) if share else [], needs[0])
    assert_never(tree)


def _one_sort(tree: Only, side: list[Offers], batch: Batch) -> list[Offers]:
    _refuse_mixed(tree.action, side, batch)
    for offers in side:
        if tree.alone and offers.passive:
            raise lone_passive(tree.action, batch.describe(offers.source[0]))
    return [offers for offers in side if offers.passive == tree.passive]


def _refuse_mixed(action: str, side: list[Offers], batch: Batch) -> None:
    if any(offers.passive != side[0].passive for offers in side):
        offered = np.zeros((2, batch.size), dtype=bool)
        for offers in side:
            offered[int(offers.passive), offers.source] = True
        if len(both := np.flatnonzero(offered.all(axis=0))):
            raise mixed_rates(action, batch.describe(both[0]))


def _product(action: str, parts: list[Offering], batch: Batch) -> list[Offers]:
    sides = []
    for part in parts:
        if not (side := part(batch)):
            return []
        sides.append(side)
    return _combinations(sides, batch.size, action)


def _cooperation(action: str, sides: list[list[Offers]], batch: Batch) -> list[Offers]:
    """One move from each side, at the rate Π (xᵢ / Xᵢ) · min Xᵢ, where X is a side's apparent rate.

    The minimum is over the active sides, or over the weights if all are passive. The cost is that of the moves.
    """
    for side in sides:
        _refuse_mixed(action, side, batch)
    if not all(sides):
        return []
    size = batch.size
    active = [side for side in sides if not all(offers.passive for offers in side)]
    if len(active) == 1 and not any(offers.passive for offers in active[0]):
        # The usual case: the one active side keeps its rates, and the others only choose.
        waiting = [_shares(side, side, size) for side in sides if side is not active[0]]
        return _combinations([active[0], *waiting], size, action)
    pace = {passive: np.full(size, np.inf) for passive in (False, True)}
    for side in sides:
        for passive in {offers.passive for offers in side}:
            total = totals([offers for offers in side if offers.passive == passive], size)
            np.minimum(pace[passive], total, out=pace[passive], where=total > 0)
    combined = _combinations([_shares(side, side, size) for side in sides], size, action)
    return [offers._replace(rate=offers.rate * pace[offers.passive][offers.source]) for offers in combined]


def _shares(side: list[Offers], whole: list[Offers], size: int) -> list[Offers]:
    """Some of the offers of `whole`, with their rates divided by its apparent rate."""
    if not side or (len(whole) == 1 and whole[0].single):
        return [offers._replace(rate=1.0) for offers in side]
    total = totals(whole, size)
    return [offers._replace(rate=offers.rate / total[offers.source]) for offers in side]


def _combinations(sides: list[list[Offers]], size: int, action: str) -> list[Offers]:
    """Every way to take one move from each side in the same state, with the rates multiplied."""
    if len(sides) > 2 or not all(offers.single for side in sides for offers in side):
        _limit_outcomes(sides, size, action)
    found = sides[0]
    for side in sides[1:]:
        if len(found) * len(side) > limits().expression_size:
            raise past_limit("expression_size", f"action '{action}' has too many combinations of partners")
        found = [both for right in side for both in _paired(found, right, size) if len(both.source)]
    return found


def _limit_outcomes(sides: list[list[Offers]], size: int, action: str) -> None:
    """Refuse before building them: forty partners with two choices each have 2⁴⁰ outcomes."""
    outcomes = np.ones(size)
    for side in sides:
        outcomes = np.minimum(outcomes * totals([offers._replace(rate=1.0) for offers in side], size), 1e100)
    if outcomes.max() > limits().states:
        raise past_limit("states", f"action '{action}' has too many outcomes in one state")
    if outcomes.sum() * 8 * (len(sides) + 6) > limits().memory:
        raise past_limit("memory", f"action '{action}' has too many outcomes")


def _paired(lefts: list[Offers], right: Offers, size: int) -> Iterator[Offers]:
    if right.single:
        entry = np.full(size, -1)
        entry[right.source] = np.arange(len(right.source))
    else:
        counts = np.bincount(right.source, minlength=size)
        entry = np.cumsum(counts) - counts
    for left in lefts:
        theirs = entry[left.source]
        if right.single:
            ours = (theirs >= 0).nonzero()[0]
            theirs = theirs[ours]
        else:
            ours, rank = spread(counts[left.source])
            theirs = theirs[ours] + rank
        changes = {row: pick(change, ours) for row, change in left.changes.items()}
        changes.update((row, pick(change, theirs)) for row, change in right.changes.items())
        rate = pick(left.rate, ours) * pick(right.rate, theirs)
        yield Offers(left.source[ours], rate, changes, left.passive and right.passive, left.single and right.single)
