"""Normalising a closed or mixed product form over the states that keep the populations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pfx.core.graphs import connected_parts
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.limits import limits, past_limit
from pfx.markov.convolution import Convolution, Queue, Table, convolve, cost
from pfx.markov.fixed_point import Floats
from pfx.markov.tilting import tilt
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import ClosedChains, Steady

_MOST_OPERATIONS = 2e11
_POLISHING_STEPS = 4


class ClosedGroup:
    """Closed chains that share blocks, and so one lattice of populations. `members` are by the blocks' numbers."""

    def __init__(self, chains: Sequence[int], populations: Sequence[int], members: dict[int, ClosedChains]) -> None:
        self.chains, self.populations, self.members = list(chains), list(populations), members
        if 8 * math.prod(n + 1 for n in populations) * (len(members) + 8) > limits().memory:
            raise past_limit("memory", "the lattice of the closed chains' populations needs too many bytes of memory")

    def axes(self, number: int) -> list[int]:
        """Where a block's chains lie among the group's."""
        return [self.chains.index(chain) for chain in self.members[number].chains]

    def _face(self, number: int) -> tuple[slice | int, ...]:
        """The part of the lattice on which no other chain has a job."""
        return tuple(slice(None) if chain in self.members[number].chains else 0 for chain in self.chains)

    def _weights(self, number: int, steady: Steady) -> Queue | Table:
        if queue := steady.population_queue():
            return Queue(np.bincount(self.axes(number), queue.demands, len(self.chains)).astype(float), queue.speeds)
        weights = np.full(np.add(self.populations, 1), -np.inf)
        weights[self._face(number)] = steady.population_weights()
        return Table(weights)

    def log_tilt(self, steadies: Sequence[Steady]) -> Floats:
        """log of the factor on each chain's rates at which the blocks, if independent, would hold its population."""
        stations = [self._weights(number, steadies[number]) for number in self.members]
        found, most = tilt(stations, self.populations), sum(self.populations)
        for _ in range(_POLISHING_STEPS):  # `tilt` is rough, and an approximation must not depend on where it began
            moments = [own for station in stations if (own := station.moments(found, most))]
            gap, spread = sum(own[1] for own in moments) - np.array(self.populations), sum(own[2] for own in moments)
            if len(moments) < len(stations) or np.linalg.eigvalsh(spread).min() < 1e-3:
                break
            found = found - np.linalg.solve(spread, gap)
        return found

    def _convolved(self, stations: Sequence[Queue | Table]) -> Convolution:
        if cost(stations, self.populations) > _MOST_OPERATIONS:
            message = f"the populations {self.populations} give too large a lattice to normalise by convolution"
            raise Inapplicable.of(INAPPLICABLE, message, hint="use --method product-form or --method simulate")
        try:
            return convolve(stations, self.populations)
        except ZeroDivisionError:
            message = f"no states of the blocks that INAP finds likely hold the populations {self.populations}"
            raise Inapplicable.of(INAPPLICABLE, message, hint="use --method ctmc") from None

    def conditioned(self, steadies: Sequence[Steady]) -> Iterator[tuple[int, Steady, Floats]]:
        """Each block as it is in the whole model, with the factor that makes its chains' flows throughputs."""
        found = self._convolved([self._weights(number, steadies[number]) for number in self.members])
        for number, marginal in zip(self.members, found.marginals, strict=True):
            throughputs = found.throughputs[self.axes(number)]
            yield number, steadies[number].conditioned(marginal[self._face(number)], throughputs), throughputs

    def elsewhere(self, steadies: Sequence[Steady], apart: Sequence[int]) -> Floats:
        """G(N − n), up to a factor, of the blocks other than those `apart`: the weight of leaving n jobs to those."""
        others = [self._weights(number, steadies[number]) for number in self.members if number not in apart]
        return self._convolved([Table(np.zeros(np.add(self.populations, 1))), *others]).marginals[0]


def closed_groups(assembly: Assembly) -> list[ClosedGroup]:
    if not assembly.chains:
        return []
    members = {number: block.closed_chains for number, block in enumerate(assembly.blocks) if block.closed_chains}
    beside: dict[int, dict[int, None]] = {index: {} for index in range(len(assembly.chains))}
    for closed_chains in members.values():
        for chain in closed_chains.chains:
            beside[chain].update(dict.fromkeys(closed_chains.chains))
    parts = [sorted(part) for part in connected_parts(beside, beside.__getitem__)]
    homes = {chain: index for index, part in enumerate(parts) for chain in part}
    grouped: list[dict[int, ClosedChains]] = [{} for _ in parts]
    for number, closed_chains in members.items():
        grouped[homes[closed_chains.chains[0]]][number] = closed_chains
    return [
        ClosedGroup(part, [assembly.chains[chain].population for chain in part], own)
        for part, own in zip(parts, grouped, strict=True)
    ]
