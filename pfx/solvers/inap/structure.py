"""What can be said about a model's blocks without solving them."""

from __future__ import annotations

from itertools import islice

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import Numerics
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.partition import partition
from pfx.solvers.inap.blocks.station import StationBlock
from pfx.solvers.inap.verdict import structural_faults
from pfx.solvers.interface import Conditions

_MOST_OBSTACLES = 20


def structure(model: Model) -> Conditions:
    """The blocks of a bound model, and RCAT's structural conditions. It explores each block that has no closed form.

    If they hold, INAP is exact provided that the reversed rates turn out constant.
    """
    parts = partition(model)
    try:
        assembly = Assembly(parts, Builder(parts, Numerics()), parts.links())
    except Inapplicable as error:
        return Conditions(False, [error.diagnostics[0].message], {"blocks": []})
    stations = [block for block in assembly.blocks if isinstance(block, StationBlock)]
    obstacles = [block.form.obstacle for block in stations if block.form.obstacle and block.ports.outputs]
    if all(chain.population for chain in assembly.chains):
        obstacles += islice(structural_faults(assembly), _MOST_OBSTACLES)
    blocks = [{"name": block.name, "kind": block.kind, "size": block.size} for block in assembly.blocks]
    return Conditions(not obstacles, obstacles[:_MOST_OBSTACLES], {"blocks": blocks})
