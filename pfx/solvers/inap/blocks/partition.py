"""Any model as parts that each become one block, with the connections between them and the measures over them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pfx.ir.composition import Model
from pfx.kinds.base import Part as Part
from pfx.kinds.base import Split
from pfx.kinds.common.interface import endpoint
from pfx.kinds.composition.parts import shown_measures as shown_measures
from pfx.kinds.registry import kind_of
from pfx.solvers.inap.blocks.base import Loop, Ports
from pfx.solvers.inap.blocks.station_form import number


class Link(NamedTuple):
    """A connection, between parts given by their numbers."""

    source: int
    active: str
    target: int
    passive: str
    probability: float


class Partition(Split):
    def numbers(self) -> dict[str, int]:
        return {part.component.name: number for number, part in enumerate(self.parts)}

    def links(self) -> list[Link]:
        numbers, ends = self.numbers(), dict[str, tuple[int, str]]()

        def end(text: str) -> tuple[int, str]:
            if text not in ends:
                name, label = endpoint(text, numbers) or ("", "")
                ends[text] = numbers[name], label
            return ends[text]

        found = (Link(*end(c.source), *end(c.target), number(c.probability)) for c in self.connections)
        return [link for link in found if link.probability]


def ports_from(links: Sequence[Link], parts: int) -> list[Ports]:
    inputs: list[dict[str, None]] = [{} for _ in range(parts)]
    outputs: list[dict[str, None]] = [{} for _ in range(parts)]
    loops: dict[int, list[Loop]] = {}
    for source, active, target, passive, probability in links:
        if source == target:
            loops.setdefault(source, []).append(Loop(active, passive, probability))
        else:
            outputs[source][active] = inputs[target][passive] = None
    return [Ports(tuple(inputs[i]), tuple(outputs[i]), tuple(loops.get(i, ()))) for i in range(parts)]


def partition(model: Model) -> Partition:
    """A network's stations, a PEPA system's cooperating groups, a composition's components; a lone net or chain."""
    return Partition(**vars(kind_of(model).split(model)))
