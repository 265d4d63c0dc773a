"""What can be said about a model's blocks without solving them: for `pfx info` and the choice of a method."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.inap.assembly import Assembly
from pfx.solvers.inap.blocks.base import Numerics
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.partition import partition
from pfx.solvers.inap.blocks.station import StationBlock
from pfx.solvers.inap.verdict import structural_faults

_MOST_OBSTACLES = 20


@dataclass(frozen=True)
class BlockOutline:
    """`active` and `passive` are the connected labels. `size` counts states, or one level's phases."""

    name: str
    kind: str
    size: int | None
    active: tuple[str, ...]
    passive: tuple[str, ...]


@dataclass(frozen=True)
class Structure:
    """With no `obstacles`, INAP is exact provided that the reversed rates turn out constant."""

    blocks: tuple[BlockOutline, ...]
    populations: tuple[int, ...]
    """Of each closed chain."""
    obstacles: tuple[str, ...]

    @property
    def holds(self) -> bool:
        return not self.obstacles


def structure(model: Model) -> Structure:
    """The blocks of a bound model, and RCAT's structural conditions. It explores each block that has no closed form."""
    parts = partition(model)
    try:
        assembly = Assembly(parts, Builder(parts, Numerics()), parts.links())
    except Inapplicable as error:
        return Structure((), (), (str(error.diagnostics[0].message),))
    stations = [block for block in assembly.blocks if isinstance(block, StationBlock)]
    obstacles = [block.form.obstacle for block in stations if block.form.obstacle and block.ports.outputs]
    if all(chain.population for chain in assembly.chains):
        obstacles += islice(structural_faults(assembly), _MOST_OBSTACLES)
    return Structure(
        tuple(BlockOutline(b.name, b.kind, b.size, b.ports.left, b.ports.entered) for b in assembly.blocks),
        tuple(chain.population for chain in assembly.chains),
        tuple(obstacles[:_MOST_OBSTACLES]),
    )
