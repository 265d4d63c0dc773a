"""A region's limits as sums over classes, and the moves that cross its border."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pfx.ir.expr import Expr
from pfx.ir.network import Region, RegionLimit
from pfx.kinds.network.flow import Flow


class Limit(NamedTuple):
    """The sum of `costs[class]` over the jobs inside may be at most `most`."""

    costs: Mapping[str, Expr]
    most: Expr


def limits_of(region: Region, classes: Iterable[str]) -> list[Limit]:
    whole = RegionLimit.model_construct(classes=tuple(classes), capacity=region.capacity, memory=region.memory)
    return [
        Limit({name: costs.get(name, 1) for name in limit.classes}, most)
        for limit in (whole, *region.limits)
        for most, costs in ((limit.capacity, region.weights), (limit.memory, region.sizes))
        if most is not None
    ]


def entering_classes(region: Region, flow: Flow) -> list[str]:
    """Those whose jobs come into the region from outside it."""
    found = (
        name for node in region.nodes for name in flow.visitors[node] if flow.is_entered((node, name), region.nodes)
    )
    return list(dict.fromkeys(found))
