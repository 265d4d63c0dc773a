"""Components of any kind, joined by connections."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from pfx.ir.binding import NeedsValues
from pfx.ir.composition import Composition
from pfx.ir.diagnostics import Diagnostic
from pfx.kinds.base import Compiled, Context, Facts, Interface, Kind, Split
from pfx.kinds.common.block_classes import defined
from pfx.kinds.common.interface import component_facts, component_interface

if TYPE_CHECKING:
    from pfx.kinds.dot import Graph, Results


class CompositionKind(Kind[Composition]):
    noun = short_noun = "composition"
    cooperates = True
    lists, nodes = ("components", "connections"), ("components",)

    def check(self, model: Composition, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        from pfx.kinds.composition.check import check_composition

        return check_composition(model, nested=entered is not None)

    def interface(self, model: Composition) -> Interface:
        keys: list[str] = []
        labels: list[str] = []
        active: list[str] = []
        passive: list[str] = []
        for component in map(defined, model.components):
            inner, prefix = component_interface(component), component.name + "."
            named = component.model.measures if component.model else ()
            if component.use == "queue":
                keys.append(component.name)
                labels.append(component.name)
            keys += [prefix + key for key in (*inner.keys, *(m.name for m in named if m.kind == "mean"))]
            labels += [prefix + label for label in (*inner.labels, *(m.name for m in named if m.kind == "throughput"))]
            active += [prefix + label for label in inner.active]
            passive += [prefix + label for label in inner.passive]
        return Interface.of(keys, labels, active, passive)

    def split(self, model: Composition) -> Split:
        from pfx.kinds.composition.flatten import flatten, installed_blocks
        from pfx.kinds.composition.parts import split_composition

        return split_composition(flatten(model), installed_blocks(model))

    def passive_labels(self, model: Composition) -> list[str]:
        return []  # a composition is taken as it stands

    def describe(self, model: Composition) -> Facts:
        from pfx.kinds.composition.flatten import flatten

        with suppress(NeedsValues):
            return {"components": list(map(component_facts, flatten(model).components))}
        return {}

    def to_program(self, model: Composition, context: Context) -> Compiled:
        from pfx.kinds.composition.to_program import composition_to_program

        return composition_to_program(model, context)

    def draw(self, model: Composition, results: Results) -> Graph:
        from pfx.kinds.composition.draw import draw_composition

        return draw_composition(model, results)


KIND = CompositionKind()
