"""Finding the counts of jobs that a closed or mixed model conserves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pfx.core.graphs import reachable, reversed_graph
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.inap.blocks.balance import solutions
from pfx.solvers.inap.blocks.base import Block, ClosedChains, End
from pfx.solvers.inap.blocks.partition import Link

Socket = tuple[int, End]
"""An end of the block with that number."""

_WHOLE = 1 - 1e-9


@dataclass(frozen=True)
class ClosedChain:
    """`carried` gives the jobs that each label moves. The rate of the passive label `reference` fixes the scale."""

    carried: Mapping[Socket, int]
    population: int
    reference: Socket


def closed_chains(
    blocks: Sequence[Block], connections: Sequence[Link], bound: Mapping[int, Sequence[End]]
) -> list[ClosedChain]:
    """A chain for each independent count that every move keeps. Only the `bound` ends can carry its jobs."""
    if not bound:
        return []
    sockets = dict.fromkeys((number, end) for number, ends in bound.items() for end in ends)
    for number in bound:
        for active, passive, _ in blocks[number].ports.loops:
            sockets.update({(number, End(active, False)): None, (number, End(passive, True)): None})
    joins = [((c.source, End(c.active, False)), (c.target, End(c.passive, True)), c.probability) for c in connections]
    joins = [join for join in joins if join[0] in sockets or join[1] in sockets]
    chains = []
    for carried in solutions(_equations(blocks, bound, joins), list(sockets)):
        entrances = [
            (number, end) for number, end in carried if end.passive and end.label in blocks[number].ports.inputs
        ]
        if entrances and min(carried.values()) > 0:
            shares = _by_block(carried)
            population = sum(blocks[number].jobs_at_start(own) for number, own in shares.items())
            routes = [(source, target) for source, target, _ in joins if source in carried]
            chains.append(ClosedChain(carried, population, _reference(blocks, shares, routes, entrances)))
    return chains


def _equations(
    blocks: Sequence[Block], bound: Mapping[int, Sequence[End]], joins: Sequence[tuple[Socket, Socket, float]]
) -> Iterator[dict[Socket, int]]:
    """Each block conserves the jobs, a connection hands them on, and a label that may go nowhere carries none."""
    shares: dict[Socket, float] = {}
    for source, target, probability in joins:
        shares[source] = shares.get(source, 0.0) + probability
        yield {source: 1, target: -1}
    yield from ({source: 1} for source, share in shares.items() if share < _WHOLE)
    for number in bound:
        for balance in blocks[number].balances():
            yield {(number, end): coefficient for end, coefficient in balance.items()}


def _by_block(carried: Mapping[Socket, int]) -> dict[int, dict[End, int]]:
    shares: dict[int, dict[End, int]] = {}
    for (number, end), jobs in carried.items():
        shares.setdefault(number, {})[end] = jobs
    return shares


def _reference(
    blocks: Sequence[Block],
    shares: Mapping[int, Mapping[End, int]],
    routes: Sequence[tuple[Socket, Socket]],
    entrances: Sequence[Socket],
) -> Socket:
    """A passive label that jobs keep coming back to from wherever they are."""
    after: dict[Socket, list[Socket]] = {(number, end): [] for number, own in shares.items() for end in own}
    for source, target in routes:
        after[source].append(target)
    for number, own in shares.items():
        for sort in blocks[number].sorts(own) or [list(own)]:
            exits = [(number, end) for end in sort if not end.passive]
            after.update({(number, end): exits for end in sort if end.passive})
    before, seen, last = reversed_graph(after), set[Socket](), entrances[0]
    for socket in entrances:  # the last root of a sweep of the reversed graph lies in a closed class
        if socket not in seen:
            seen.update(reachable([last := socket], lambda s: (p for p in before[s] if p not in seen)))
    if not set(entrances) <= set(reachable([last], before.__getitem__)):
        message = (
            f"the model is closed, and chance decides whether a job ends up passing through '{blocks[last[0]].name}'"
        )
        raise Inapplicable.of(INAPPLICABLE, message, hint="use --method ctmc")
    return last


def chains_by_block(chains: Sequence[ClosedChain]) -> dict[int, ClosedChains]:
    """What each block that a closed chain visits must know of the chains."""
    visits: dict[int, dict[int, dict[End, int]]] = {}
    for index, chain in enumerate(chains):
        for number, own in _by_block(chain.carried).items():
            visits.setdefault(number, {})[index] = own
    return {
        number: ClosedChains(
            tuple(by_chain),
            tuple(chains[index].population for index in by_chain),
            {end: tuple(jobs.get(end, 0) for jobs in by_chain.values()) for own in by_chain.values() for end in own},
        )
        for number, by_chain in visits.items()
    }
