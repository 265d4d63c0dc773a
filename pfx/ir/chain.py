"""One labelled CTMC, written out: finite, or with an unbounded counter whose moves repeat."""

from __future__ import annotations

from typing import Literal

from pfx.ir.base import Flag, Formalism, FrozenDict, Label, Node, Table, Value, Whole, aliased
from pfx.ir.columns import Many


class State(Node):
    """A state or, in a chain with a counter, a phase.

    `values` gives each `#key` here; a key left out is 0. `initial` is the probability of starting here. If no state has
    one, the chain starts in the first.
    """

    name: Label
    initial: Value = 0
    values: Table[Value] = FrozenDict()


class Edge(Node):
    """A move at `rate`, or a passive one with `rate` as its weight. A self-loop counts in its label's throughput.

    `emits` gives, for other labels, the mean number of times that they fire in the same instant, as immediate
    transitions do. With a counter, the move is possible from `min_level` to `max_level`, and adds `step` to the counter
    or sets it to `to_level`.
    """

    source: Label = aliased("from")
    target: Label = aliased("to")
    rate: Value = 1
    label: Label | None = None
    passive: Flag = False
    emits: Table[Value] = FrozenDict()
    min_level: Whole = 0
    max_level: Whole | None = None
    step: Whole = 0
    to_level: Whole | None = None


class Chain(Formalism):
    """States and edges. With a `counter`, a state is a phase and a level 0, 1, 2, …, and `#counter` is the level."""

    kind: Literal["chain"] = "chain"
    counter: Label | None = None
    initial_level: Value = 0
    states: Many[State]
    edges: Many[Edge] = ()
