"""Which states of an explored block hang together without the help of other blocks: RCAT's third condition."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pfx.markov.sparse import Indices, Sparse, entry_rows, reachable
from pfx.markov.stationary.classes import closed_classes
from pfx.solvers.inap.blocks.base import End
from pfx.solvers.inap.blocks.kernel import Kernel, Mask, without


def leaving(kernel: Kernel, inside: Mask) -> Mask:
    """The states of a set that have a move out of it, though within the caps."""
    return np.asarray((kernel.pattern @ (~inside * 1.0) > 0) & inside)


def returning(kernel: Kernel, core: Mask, inside: Mask) -> Mask:
    """The states `inside` that lead to the `core`, or never to a cut. The others are trapped by the cut alone."""
    members = np.flatnonzero(inside)
    back = csr_array((kernel.pattern if inside.all() else kernel.pattern[members][:, members]).T)
    edge = np.flatnonzero((kernel.at_cut | leaving(kernel, inside))[members])
    kept = np.zeros(kernel.size, dtype=np.bool_)
    kept[members] = reachable(back, np.flatnonzero(core[members])) | ~reachable(back, edge)
    return kept


class Reach:
    """The recurrent states of a block that is driven at any positive rates. Only those in `core` are judged.

    The product form is stationary and positive on all of their combinations, so none of those is transient in the
    joint chain, and to be joined by moves in either direction is to communicate.
    """

    def __init__(self, kernel: Kernel, core: Mask) -> None:
        self.kernel = kernel
        kept = np.flatnonzero(returning(kernel, core, kernel.reached))
        classes = closed_classes(kernel.pattern[kept][:, kept])
        self.classes = int(classes.max(initial=0)) + 1
        self.recurrent = np.zeros(kernel.size, dtype=np.bool_)
        self.recurrent[kept[classes >= 0]] = True
        self.core, self.judged = core, self.recurrent & core

    def pieces(self, nonbinding: Collection[End]) -> Indices:
        """The connected components of the recurrent states under the moves that bind no other block."""
        kernel = self.kernel
        alone = csr_array((kernel.size, kernel.size))
        for cause, moves in kernel.moves.items():
            if cause is None or End(cause, True) in nonbinding:
                binding = [kernel.fired[label][cause] for label in self._binding(cause, nonbinding)]
                alone = alone + (without(moves, sum(binding)) if binding else moves)
        alone = csr_array(alone.multiply(self.recurrent[:, None]))
        alone.eliminate_zeros()
        pieces: Indices = connected_components(alone, directed=False)[1]
        return pieces

    def _binding(self, cause: str | None, nonbinding: Collection[End]) -> list[str]:
        return [label for label, by in self.kernel.fired.items() if cause in by and End(label, False) not in nonbinding]

    def undoable(self, nonbinding: Collection[End]) -> Iterator[End]:
        pieces, kernel = self.pieces(nonbinding), self.kernel

        def undone(matrix: Sparse) -> bool:
            source = entry_rows(matrix)
            judged = self.judged[source] & self.recurrent[matrix.indices]
            return bool((pieces[source] == pieces[matrix.indices])[judged].all())

        for label in kernel.ports.inputs:
            if not self._binding(label, nonbinding) and undone(kernel.moves[label]):
                yield End(label, True)
        for label, by in kernel.fired.items():
            if all((cause is None or End(cause, True) in nonbinding) and undone(moves) for cause, moves in by.items()):
                yield End(label, False)

    def stranded(self, certain: Collection[str]) -> int | None:
        """A transient state that only a connection which might never fire can get the block out of."""
        kernel = self.kernel
        if self.recurrent[kernel.space.initial > 0].all():
            return None
        sure = sum(moves for cause, moves in kernel.moves.items() if cause is None or cause in certain)
        stuck = self.core & ~reachable(csr_array(csr_array(sure).T), np.flatnonzero(self.recurrent))
        return int(np.argmax(stuck)) if stuck.any() else None
