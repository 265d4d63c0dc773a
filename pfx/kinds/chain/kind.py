"""Chains that are written out state by state."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from pfx.ir.chain import Chain
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic
from pfx.kinds.base import Compiled, Context, Interface, Kind

if TYPE_CHECKING:
    from pfx.kinds.dot import Graph, Results


class ChainKind(Kind[Chain]):
    noun = short_noun = "chain"
    lists, nodes = ("states", "edges"), ("states",)

    def check(self, model: Chain, entered: Collection[str] | None) -> Iterator[Diagnostic]:
        from pfx.kinds.chain.check import check_chain

        return check_chain(model)

    def interface(self, model: Chain) -> Interface:
        keys = [key for state in model.states for key in state.values]
        return Interface.of(
            [model.counter, *keys] if model.counter else keys,
            (label for edge in model.edges for label in (edge.label, *edge.emits) if label),
            (label for edge in model.edges for label in (None if edge.passive else edge.label, *edge.emits) if label),
            (edge.label for edge in model.edges if edge.passive and edge.label),
        )

    def sizes(self, model: Chain) -> dict[str, int]:
        return {"phases" if model.counter else "states": len(model.states), "edges": len(model.edges)}

    def to_program(self, model: Chain, context: Context) -> Compiled:
        from pfx.kinds.chain.to_program import chain_to_program

        return Compiled(model, chain_to_program(model))

    def draw(self, model: Chain, results: Results) -> Graph:
        from pfx.kinds.chain.draw import draw_chain

        return draw_chain(model, results)

    def with_drawn_measures(self, model: Chain) -> Model:
        from pfx.kinds.chain.draw import with_state_probabilities

        return with_state_probabilities(model)


KIND = ChainKind()
