"""The blocks of a model, wired together, with what their structure alone says about RCAT's third condition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from pfx.kinds.network.rings import rings
from pfx.solvers.inap.blocks.base import ClosedChains, End
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.partition import Link, Partition, ports_from
from pfx.solvers.inap.blocks.station import StationBlock
from pfx.solvers.inap.chains import ClosedChain, Socket, chains_by_block, closed_chains

if TYPE_CHECKING:
    from pfx.solvers.inap.blocks.explored import FiniteBlock

_WHOLE = 1 - 1e-9


class Assembly:
    """`links` are the connections that the rate equations carry: all but those that a block takes as local moves.

    `nonbinding[i]` holds the ends of block i that bind no other block: a share of the label goes nowhere, or a partner
    can undo its own part of the move.
    """

    def __init__(self, partition: Partition, builder: Builder, connections: Sequence[Link]) -> None:
        self.partition, self.builder, self.connections = partition, builder, connections
        ports = ports_from(connections, len(partition.parts))
        self.blocks = [builder.block(part.component, own) for part, own in zip(partition.parts, ports, strict=True)]
        self.links = self._links()
        self.nonbinding, bound = self.find_nonbinding()
        self.chains: list[ClosedChain] = closed_chains(self.blocks, connections, bound)
        if all(chain.population for chain in self.chains):
            for number, visiting in chains_by_block(self.chains).items():
                self.blocks[number] = self.blocks[number].within(visiting) or self._explored(number, visiting)
            self.links = self._links()
            self.throttle()

    def _links(self) -> list[Link]:
        return [
            link for link in self.connections if link.source != link.target or not self.blocks[link.source].ports.loops
        ]

    def _explored(self, number: int, visiting: ClosedChains | None) -> FiniteBlock:
        """The block with its states, within the populations of its closed chains."""
        from pfx.solvers.inap.blocks.explored import FiniteBlock
        from pfx.solvers.inap.blocks.exploring import within_populations

        block = self.blocks[number]
        if not isinstance(block, FiniteBlock):
            block = self.builder.explored(self.partition.parts[number].component, block.ports)
        return within_populations(block, visiting) if visiting else block

    def throttle(self) -> None:
        """Let each label that can be blocked slow its block down. That needs the block's states."""
        if not any(block.blocking for block in self.blocks):
            return
        slowed: dict[int, dict[str, None]] = {}
        for link in self.links:
            if link.passive in self.blocks[link.target].blocking:
                slowed.setdefault(link.source, {})[link.active] = None
        for number, labels in slowed.items():
            block = self.blocks[number]
            if not block.has_states:
                block = self.blocks[number] = self._explored(number, block.closed_chains)
            block.throttled = tuple(labels)

    def find_nonbinding(self) -> tuple[list[set[End]], dict[int, list[End]]]:
        """The nonbinding ends of each block, and the ends that their own block cannot undo. Near linear in the links.

        If a block can undo a label's move by moves that bind no other, the label binds its partners no more, and they
        may then be able to undo labels of their own.
        """
        partners: list[dict[End, list[tuple[int, End]]]] = [{} for _ in self.blocks]
        shares: dict[tuple[int, str], float] = {}
        for source, active, _, _, probability in self.connections:
            shares[source, active] = shares.get((source, active), 0.0) + probability
        for source, active, target, passive, _ in self.links:
            leaving, entering = End(active, False), End(passive, True)
            partners[source].setdefault(leaving, []).append((target, entering))
            partners[target].setdefault(entering, []).append((source, leaving))
        nonbinding: list[set[End]] = [set() for _ in self.blocks]
        for (source, active), share in shares.items():
            if share < _WHOLE:
                nonbinding[source].add(End(active, False))
        pending = dict.fromkeys(number for number, own in enumerate(partners) if own)
        while pending:
            number = pending.popitem()[0]
            for end in list(self.blocks[number].undoable(nonbinding[number])):
                for other, theirs in partners[number].pop(end, ()):
                    if theirs not in nonbinding[other]:
                        nonbinding[other].add(theirs)
                        if partners[other]:
                            pending[other] = None
        return nonbinding, {number: list(own) for number, own in enumerate(partners) if own}

    def ring_blocks(self) -> list[int]:
        """The stations at which several sorts of closed jobs go round one ring, on which none can overtake."""
        if not self.chains:
            return []
        after: dict[Socket, list[Socket]] = {socket: [] for chain in self.chains for socket in chain.carried}
        for source, active, target, passive, _ in self.connections:
            if (source, End(active, False)) in after and (target, End(passive, True)) in after:
                after[source, End(active, False)].append((target, End(passive, True)))
        chains = []
        for chain in self.chains:
            hops = {(source[0], target[0]) for source in chain.carried for target in after[source]}
            if all(self.blocks[number].keeps_order for number, _ in hops):
                chains.append((hops, chain.population, sum(end.passive for _, end in chain.carried)))
        return [number for ring in rings(chains) for number in ring if isinstance(self.blocks[number], StationBlock)]

    def gaps(self) -> Iterator[str]:
        """Reasons to doubt that the joint chain covers the product space, or in a closed model its share of it."""
        if any(block.has_states for block in self.blocks):
            self.nonbinding = self.find_nonbinding()[0]  # a block may have grown, or been confined to the populations
        certain: dict[int, set[str]] = {}
        for link in self.links:
            if not self.blocks[link.source].ports.inputs:
                certain.setdefault(link.target, set()).add(link.passive)
        for chain in self.chains:
            if any(jobs != 1 for jobs in chain.carried.values()):
                yield f"a label of block '{self.blocks[chain.reference[0]].name}' moves several jobs of a closed chain"
        for number, block in enumerate(self.blocks):
            connected = block.ports.inputs or block.ports.outputs
            if connected and (reason := block.uncovered(self.nonbinding[number], certain.get(number, ()))):
                yield reason
