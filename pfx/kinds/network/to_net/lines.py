"""Waiting lines: counts where the order does not matter, and a row of places for each position where it does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pfx.ir.expr import Count, Expr, add, apply, multiply
from pfx.kinds.network.disciplines import Order
from pfx.kinds.network.to_net.box import ENTRANCE, LINE, ROUTING, STATION, Box, immediate

LONGEST_LINE = 1000  # positions; each costs a row of places and transitions


class Spot(NamedTuple):
    """Where a job of some kind may stand. To take it away, a transition needs these arcs and this weight."""

    kind: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] = ()
    weight: Expr = 1


class Line:
    """Jobs of several kinds, which are mostly classes. One joins by a token in its `entrance`."""

    mean_only = False
    """Whether `waiting` gives only each kind's mean number, given the marking."""

    def __init__(self) -> None:
        self.entrance: dict[str, str] = {}
        self.waiting: dict[str, Expr] = {}

    @property
    def total(self) -> Expr:
        return add(self.waiting.values())

    def heads(self) -> Iterator[Spot]:
        """Where the next job may be."""
        raise NotImplementedError

    def rows(self) -> list[list[Spot]]:
        """Every spot, oldest first as far as the line knows."""
        return [list(self.heads())]


class Counts(Line):
    """A count for each kind. If they are `rivals`, the next job is drawn from all."""

    def __init__(self, box: Box, kinds: Sequence[str], rivals: bool = True, role: str = "queue") -> None:
        super().__init__()
        self.rivals = rivals and len(kinds) > 1
        for kind in kinds:
            self.entrance[kind] = box.place(kind, role, ENTRANCE)
            self.waiting[kind] = Count(self.entrance[kind])

    def heads(self) -> Iterator[Spot]:
        for kind, place in self.entrance.items():
            yield Spot(kind, (place,), weight=Count(place) if self.rivals else 1)


class Pooled(Line):
    """One count for Poisson streams of these `rates`. A job's kind is independent of all else, so it is drawn last."""

    mean_only = True

    def __init__(self, box: Box, rates: Mapping[str, Expr]) -> None:
        super().__init__()
        self.rates, self.queue = rates, box.place(None, "queue", ENTRANCE)
        for kind, rate in rates.items():
            self.entrance[kind] = self.queue
            self.waiting[kind] = multiply(apply("/", rate, add(rates.values())), Count(self.queue))

    @property
    def total(self) -> Expr:
        return Count(self.queue)

    def heads(self) -> Iterator[Spot]:
        return (Spot(kind, (self.queue,), weight=rate) for kind, rate in self.rates.items())


class Positions(Line):
    """A job takes the first vacant position, and the line closes up when one leaves.

    With `shuffled`, several jobs may be at the entrances at once, and they join in random order.
    """

    def __init__(
        self, box: Box, kinds: Sequence[str], length: int, order: Order = Order.OLDEST_FIRST, shuffled: bool = False
    ) -> None:
        super().__init__()
        self.box, self.order = box, order
        # The head of the line is drawn on the right, beside the servers.
        self.columns = [LINE + 2 * (length - i) - 1 for i in range(length)]
        self.vacant = [box.place(None, f"vacant{i + 1}", column, 1) for i, column in enumerate(self.columns)]
        self.places = {kind: self._positions(kind, shuffled) for kind in kinds}
        self.waiting = {kind: box.count(places) for kind, places in self.places.items()}

    def _positions(self, kind: str, shuffled: bool) -> list[str]:
        box, vacant = self.box, self.vacant
        entrance = self.entrance[kind] = box.place(kind, "in", ENTRANCE)
        joining = immediate(ROUTING, Count(entrance) if shuffled else 1)
        places = [box.place(kind, f"position{i + 1}", column) for i, column in enumerate(self.columns)]
        for i, (place, column) in enumerate(zip(places, self.columns, strict=True)):
            ahead = (vacant[i - 1],) if i else ()
            box.move(box.name(kind, f"join{i + 1}"), column - 1, [entrance, vacant[i]], [place], joining, ahead)
            if i:
                inputs, outputs = [place, vacant[i - 1]], [places[i - 1], vacant[i]]
                box.move(box.name(kind, f"advance{i + 1}"), column + 1, inputs, outputs, immediate(STATION))
        return places

    def rows(self) -> list[list[Spot]]:
        return [
            [Spot(kind, (places[i],), (vacant,)) for kind, places in self.places.items()]
            for i, vacant in enumerate(self.vacant)
        ]

    def heads(self) -> Iterator[Spot]:
        if self.order is not Order.NEWEST_FIRST:
            yield from self.rows()[0]
            return
        for i, row in enumerate(self.rows()):
            behind = self.vacant[i + 1 : i + 2]
            yield from (Spot(s.kind, (*s.inputs, *behind), (*s.outputs, *behind)) for s in row)
