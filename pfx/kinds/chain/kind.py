"""Chains that are written out state by state."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import chain
from typing import TYPE_CHECKING

from pfx.ir.chain import Chain
from pfx.ir.columns import column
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
        keys = dict.fromkeys(chain.from_iterable(column(model.states, "values")))
        edges = zip(
            *(column(model.edges, name) for name in ("label", "passive")),
            map(tuple, column(model.edges, "emits")),
            strict=True,
        )
        sorts = dict.fromkeys(edges)
        return Interface.of(
            [model.counter, *keys] if model.counter else keys,
            (name for label, _, emits in sorts for name in (label, *emits) if name),
            (name for label, passive, emits in sorts for name in (None if passive else label, *emits) if name),
            (label for label, passive, _ in sorts if passive and label),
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
