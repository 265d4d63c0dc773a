"""Exploring a component, to make whichever sort of block its states call for."""

from __future__ import annotations

import numpy as np

from pfx.core.dynamics import Dynamics
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.inap.blocks.base import ClosedChains, Numerics, Ports
from pfx.solvers.inap.blocks.counted import Counted
from pfx.solvers.inap.blocks.explored import FiniteBlock, LevelBlock
from pfx.solvers.inap.blocks.kernel import LoopBlocks
from pfx.solvers.inap.blocks.levels import survey
from pfx.solvers.inap.blocks.steady import jobs_in
from pfx.solvers.inap.blocks.truncated import TruncatedBlock


def explored_block(
    name: str, dynamics: Dynamics, ports: Ports, numerics: Numerics, closed_chains: ClosedChains | None = None
) -> FiniteBlock:
    """The finite, level-structured or truncated block that the dynamics turn out to be."""
    headroom = sum(closed_chains.populations) if closed_chains else 0
    try:
        found = survey(dynamics, ports, headroom)
    except LoopBlocks:
        found = survey(dynamics, ports.opened(), headroom)
    if found.levels:
        return LevelBlock(name, found, numerics, closed_chains)
    if not found.kernel.at_cut.any():
        return FiniteBlock(name, found, numerics, closed_chains)
    return TruncatedBlock(name, found, numerics, closed_chains)


def within_populations(whole: FiniteBlock, closed_chains: ClosedChains) -> FiniteBlock:
    """The block explored anew, with at most the population of each closed chain in it."""
    shares = [{end: jobs[i] for end, jobs in closed_chains.carried.items()} for i in range(len(closed_chains.chains))]
    dynamics = Counted(whole.kernel.space.dynamics, whole.ports, closed_chains, [*map(whole.jobs_at_start, shares)])
    block = explored_block(whole.name, dynamics, whole.ports, whole.numerics, closed_chains)
    kernel = block.kernel
    jobs, own = jobs_in(kernel)[:, kernel.reached], kernel.states[: dynamics.first, kernel.reached]
    if (
        jobs.min() < 0
        or (jobs.max(axis=1) > closed_chains.populations).any()
        or np.unique(own, axis=1).shape != own.shape
    ):
        message = f"the model is closed, but the jobs in block '{whole.name}' cannot be counted from its state"
        raise Inapplicable.of(INAPPLICABLE, message, ("components", whole.name), "use --method ctmc")
    return block
