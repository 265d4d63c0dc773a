"""Driving the rate equations to their fixed point, through growing truncations and dead connections."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, NoAnswer
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import Block, End, Steady
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.partition import Link, Partition
from pfx.solvers.inap.closed import closed_groups
from pfx.solvers.inap.rates import RateEquations

_ROUGH = 1e-6
_MOST_RESCALINGS = 40


class Equilibrium:
    """The blocks at the fixed point. `steadies` are their solutions apart, before any closed chain is normalised.

    `doubts` are reasons why the model's start may matter in a way that the fixed point does not show.
    `inspect` sees each assembly before it is iterated, and may raise.
    """

    def __init__(self, partition: Partition, builder: Builder, inspect: Callable[[Assembly], None]) -> None:
        self.tolerance, self.iterations, self.error = builder.numerics.tolerance, 0, 0.0
        self.doubts: list[str] = []
        connections, dropped, circular = partition.links(), list[Link](), False
        while True:
            self.assembly = Assembly(partition, builder, connections)
            if dead := self._of_empty_chains():
                circular = True
            elif not (dead := self._begin()):
                inspect(self.assembly)
                self.settle()
                if not (dead := self._never_firing()):
                    break
                feeders = _not_on_cycles(dead, len(self.assembly.blocks))
                dead, circular = feeders or dead, circular or not feeders
            dropped += dead
            gone = set(dead)
            connections = [link for link in connections if link not in gone]
        self._doubt_start(dropped, circular)

    def _begin(self) -> list[Link]:
        """Set up the equations. Returns the connections that a block with states stops firing however it is driven."""
        blocks, self.equations = self.assembly.blocks, RateEquations(self.assembly)
        self.point, self.groups = self.equations.start(), closed_groups(self.assembly)
        if not any(block.has_states for block in blocks):
            return []
        self.equations.evaluate(self.point)
        return [link for link in self._never_firing() if _has_all_states(blocks[link.source])]

    def _closed(self) -> set[tuple[int, End]]:
        return {socket for chain in self.assembly.chains for socket in chain.carried}

    def _of_empty_chains(self) -> list[Link]:
        empty = {socket for chain in self.assembly.chains if not chain.population for socket in chain.carried}
        return [c for c in self.assembly.connections if (c.source, End(c.active, False)) in empty] if empty else []

    def _never_firing(self) -> list[Link]:
        """Such a connection must not count as driving its target, nor as a way to states that it never reaches."""
        equations, closed = self.equations, self._closed()
        if equations.outputs.all():
            return []
        silent = (link for link in self.assembly.links if not equations.outputs[equations.output(*link[:2])])
        return [link for link in silent if (link.source, End(link.active, False)) not in closed]

    def _doubt_start(self, dropped: Sequence[Link], circular: bool) -> None:
        """A connection that fires only for a while is harmless if everything that it moves drains away."""
        blocks = self.assembly.blocks
        early = next((link for link in dropped if blocks[link.source].may_fire(link.active)), None)
        if early is None:
            return
        label = f"{blocks[early.source].name}.{early.active}"
        if circular and not self.assembly.links:
            message = f"'{label}' can fire, but at INAP's only fixed point no connection ever does"
            raise Inapplicable.of(INAPPLICABLE, message, hint="use --method ctmc")
        names = {blocks[link.target].name for link in dropped}
        parts = (part.component for part in self.assembly.partition.parts if part.component.name in names)
        if circular or self.assembly.chains or any(part.model for part in parts):
            self.doubts.append(
                f"'{label}' fires only at first, and INAP does not account for the effect of those firings"
            )

    def settle(self) -> None:
        """Iterate, and grow the truncated blocks, until neither changes anything."""
        rough = any(block.kind == "truncated" for block in self.assembly.blocks)
        self._iterate(_ROUGH if rough else self.tolerance / 100)
        self._rescale()
        while self.grow() or rough:
            rough = False
            self._iterate(self.tolerance / 100)
        self.steadies: list[Steady] = self.equations.steady(self.point)
        self.slack = min((steady.slack for steady in self.steadies), default=1.0)
        if self.slack > 0 and self.error > self.tolerance * self.slack / 4:
            self._iterate(self.tolerance * self.slack / 4)
            self.steadies = self.equations.steady(self.point)

    def _iterate(self, tolerance: float) -> None:
        found = self.equations.solve(self.point, tolerance)
        self.point, self.error = found.point, found.error
        self.iterations += found.iterations

    def grow(self) -> bool:
        """Enlarge every truncation that is too small at the present rates. Says whether any was."""
        blocks, earlier = self.assembly.blocks, self.equations
        truncated = [number for number, block in enumerate(blocks) if block.kind == "truncated"]
        if not sum(blocks[number].grow(earlier.inputs_of(number, self.point)) for number in truncated):
            return False
        self.assembly.throttle()
        self.equations = RateEquations(self.assembly)
        self.point = self.equations.carried_over(earlier, self.point)
        return True

    def _rescale(self) -> None:
        """Scale each closed chain's rates until the blocks apart hold about its population.

        A product form is the same at any scale, but an explored block's weights could underflow where they matter. An
        approximation does depend on the scale, and this is the one at which each block works as it does in the model.
        """
        blocks = self.assembly.blocks
        groups = [group for group in self.groups if any(blocks[number].has_states for number in group.members)]
        gaps, steps = np.zeros((2, len(self.assembly.chains)))
        for _ in range(_MOST_RESCALINGS if groups else 0):
            steadies, earlier = self.equations.steady(self.point), gaps.copy()
            if not all(steady.stable for steady in steadies):
                return
            for group in groups:
                gaps[group.chains] = group.log_tilt(steadies)
            if np.abs(gaps).max() < self.tolerance:
                return
            # A secant step: an approximation's weights do not follow the scale exactly, and a full step can overshoot.
            gain = np.divide(steps, earlier - gaps, out=np.ones(len(gaps)), where=(steps != 0) & (earlier != gaps))
            steps, settled = np.clip(gaps * np.clip(gain, 0.05, 2), -10, 10), self.point
            self.point = settled.copy()
            for index, step in enumerate(steps):
                self.point[self.equations.carriers(index)] *= np.exp(step)
            try:
                self._iterate(self.tolerance / 100)
            except NoAnswer:
                self.point = settled
                self.equations.evaluate(settled)
                return


def _has_all_states(block: Block) -> bool:
    return block.has_states and block.kind != "truncated"


def _not_on_cycles(links: Sequence[Link], blocks: int) -> list[Link]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    ends = [link.source for link in links], [link.target for link in links]
    cycle = connected_components(csr_array((np.ones(len(links)), ends), (blocks, blocks)), connection="strong")[1]
    return [link for link in links if cycle[link.source] != cycle[link.target]]
