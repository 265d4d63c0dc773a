"""The bindings of a transition's variables that pass its guard, counted before any is built."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, product

from pfx.ir.colours.evaluation import Binding, Evaluator
from pfx.ir.expr import Expr, names
from pfx.ir.limits import limits

_FEW = 500
"""So few bindings are tried one by one, which spares loading NumPy."""
_BOXES_PER_PART = 50
"""How many boxes of bindings the search may judge for each part that the limit allows."""

TooMany = Callable[[str], Exception]


class Bindings:
    """`count` of them pass the guard, or leave it to the marking. If that is more than `room`, `too_many` is raised."""

    def __init__(self, guard: Expr, sizes: Mapping[str, int], over: Evaluator, room: int, too_many: TooMany) -> None:
        used = names(guard)
        everything = any(name in over.totals for name in used)
        self._sizes = sizes
        self._tested = {name: size for name, size in sizes.items() if everything or name in used}
        self._each = math.prod(size for name, size in sizes.items() if name not in self._tested)
        self._guard = Evaluator(list(self._tested), over.totals, over.instances, over.sums).number(guard)
        self._room, self._too_many = room, too_many
        self._passing: list[tuple[Binding, Expr]] = []
        self._boxes: list[Iterable[Sequence[range]]] = []
        self.count = 0
        if not all(sizes.values()):
            return
        if math.prod(self._tested.values()) <= _FEW:
            self._try(product(*map(range, self._tested.values())))
        else:
            self._search(guard)

    def _found(self, count: float) -> None:
        self.count += int(min(count, self._room + 1)) * self._each
        if self.count > self._room:
            raise self._too_many("has too many bindings")

    def _try(self, bindings: Iterable[Binding]) -> None:
        passing = [(binding, guard) for binding in bindings if (guard := self._guard(binding)) != 0]
        self._passing += passing
        self._found(len(passing))

    def _search(self, guard: Expr) -> None:
        from pfx.ir.colours import pruning

        work = 0
        for sure, undecided, judged in pruning.candidates(guard, self._tested):
            self._found(pruning.volume(sure))
            self._boxes.append(pruning.points(sure))
            work += judged + _BOXES_PER_PART * len(undecided)
            if work > _BOXES_PER_PART * (limits().unfolding + _FEW):
                raise self._too_many("has a guard for which too many bindings must be tried")
            self._try(map(tuple, undecided[:, 0].tolist()))

    def listed(self) -> list[tuple[Binding, Expr]]:
        """Each binding, in order, with what is left of the guard. It may be asked once."""
        sure = ((binding, True) for box in chain(*self._boxes) for binding in product(*box))
        found: list[tuple[Binding, Expr]] = [*self._passing, *sure]
        if found and (free := [name for name in self._sizes if name not in self._tested]):
            order = list(map([*self._tested, *free].index, self._sizes))
            others = list(product(*(range(self._sizes[name]) for name in free)))
            found = [(tuple(map((own + rest).__getitem__, order)), guard) for own, guard in found for rest in others]
        return sorted(found, key=lambda pair: pair[0])
