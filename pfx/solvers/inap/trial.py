"""Giving up a trial of INAP at a model with many blocks, once their structure shows that it will not be exact."""

from __future__ import annotations

from pfx.ir.codes import APPROXIMATE
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.budget import Budget, Cost
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import Block
from pfx.solvers.inap.verdict import require_budget

MOST_UNEVEN = 40
"""Each such block costs an exploration and several solutions, for an answer that `auto` would not give."""


class Trial:
    """Counts the blocks whose output cannot be Poisson. An unlimited budget allows any number of them.

    They are counted as they are built, but finite ones only if the model `is_open`. A closed chain may keep such a
    block from ever being full, which only the whole assembly shows.
    """

    def __init__(self, budget: Budget, is_open: bool = False) -> None:
        self._budget, self._is_open = budget, is_open
        self._is_limited = budget.cost < Cost.SIMULATION
        self._uneven: dict[str, None] = {}

    def built(self, block: Block) -> None:
        if block.has_states and (self._is_open or block.kind != "finite"):
            self._count(block)

    def assembled(self, assembly: Assembly) -> None:
        self._uneven = {}
        for block in assembly.blocks:
            self._count(block)
        require_budget(self._budget, assembly)

    def _count(self, block: Block) -> None:
        if self._is_limited and (block.blocking or block.is_uneven()):
            self._uneven[block.name] = None
        if len(self._uneven) > MOST_UNEVEN:
            first = next(iter(self._uneven))
            message = f"more than {MOST_UNEVEN} blocks, such as '{first}', do not meet RCAT's conditions"
            raise Inapplicable.of(APPROXIMATE, message, hint="--method inap gives an approximation")
