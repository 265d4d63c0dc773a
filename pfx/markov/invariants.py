"""Place invariants of a net, and the bounds on its places that its structure proves.

A net is given as `columns`: for each transition, what it adds to each place that it changes, by the place's number.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

Columns = Sequence[Mapping[int, int]]
Weights = dict[int, int]


@dataclass(frozen=True)
class Invariants:
    weights: list[Weights]
    """Each invariant's positive weights, by place: the weighted sum of the tokens never changes."""
    complete: bool
    """Whether these are all the minimal ones. If there are too many, these are some, and not all minimal."""


def minimal_invariants(columns: Columns, places: int) -> Invariants:
    """The non-negative y with y C = 0 whose supports are minimal, by Farkas's algorithm on sparse rows.

    Transitions are annulled in the order that adds the fewest and shortest rows, which takes O(n log n) on a cycle of n
    places. If the rows multiply past a budget that is linear in the net, only some combinations are kept from there on.
    """
    return _Farkas(columns, places).run()


def place_invariants(columns: Columns, places: int) -> list[Weights]:
    return minimal_invariants(columns, places).weights


@dataclass(eq=False)
class _Row:
    number: int
    weights: Weights
    effect: dict[int, int]
    """What each transition that is not yet annulled adds to the weighted sum."""


class _Farkas:
    def __init__(self, columns: Columns, places: int) -> None:
        self._budget = 300_000 + 100 * (places + sum(map(len, columns)))
        self._complete = True
        self._touching: list[dict[int, _Row]] = [{} for _ in columns]
        self._by_least_place: defaultdict[int, dict[int, _Row]] = defaultdict(dict)
        self._count = places
        rows = [_Row(place, {place: 1}, {}) for place in range(places)]
        for transition, column in enumerate(columns):
            for place, change in column.items():
                if change:
                    rows[place].effect[transition] = change
        for row in rows:
            self._add(row)

    def run(self) -> Invariants:
        queue = [(self._cost(transition), transition) for transition in range(len(self._touching))]
        heapq.heapify(queue)
        while queue:
            expected, transition = heapq.heappop(queue)
            if (cost := self._cost(transition)) > expected:
                heapq.heappush(queue, (cost, transition))
            else:
                self._annul(transition)
        found = [sorted(row.weights.items()) for rows in self._by_least_place.values() for row in rows.values()]
        return Invariants([dict(weights) for weights in sorted(found)], self._complete)

    def _cost(self, transition: int) -> tuple[int, int]:
        rows = self._touching[transition].values()
        rising = sum(row.effect[transition] > 0 for row in rows)
        return rising * (len(rows) - rising) - len(rows), sum(len(row.weights) for row in rows)

    def _add(self, row: _Row) -> None:
        self._by_least_place[min(row.weights)][row.number] = row
        for transition in row.effect:
            self._touching[transition][row.number] = row

    def _annul(self, transition: int) -> None:
        rows = list(self._touching[transition].values())
        rising = [row for row in rows if row.effect[transition] > 0]
        falling = [row for row in rows if row.effect[transition] < 0]
        pairs: Iterable[tuple[_Row, _Row]] = product(rising, falling)
        if self._budget < 10 * len(rising) * len(falling) and min(len(rising), len(falling)) > 1:
            self._complete, count = False, max(len(rising), len(falling))
            pairs = ((rising[i % len(rising)], falling[i % len(falling)]) for i in range(count))
        combined = [self._combined(up, down, transition) for up, down in pairs if self._adjacent(up, down)]
        for row in rows:
            del self._by_least_place[min(row.weights)][row.number]
            for other in row.effect:
                del self._touching[other][row.number]
        for row in combined:
            self._add(row)

    def _adjacent(self, up: _Row, down: _Row) -> bool:
        """Whether the combination is minimal: no third row lies within the places of these two."""
        if self._budget < 0 or not self._complete:
            self._complete = False
            return True
        support = up.weights.keys() | down.weights.keys()
        self._budget -= len(support)
        for place in support:
            for row in self._by_least_place[place].values():
                self._budget -= 1
                if row is not up and row is not down and row.weights.keys() <= support:
                    return False
        return True

    def _combined(self, up: _Row, down: _Row, transition: int) -> _Row:
        first, second = -down.effect[transition], up.effect[transition]
        weights = _weighted_sum(first, up.weights, second, down.weights)
        effect = _weighted_sum(first, up.effect, second, down.effect)
        if (divisor := math.gcd(*weights.values())) > 1:
            weights, effect = ({key: value // divisor for key, value in part.items()} for part in (weights, effect))
        self._count += 1
        return _Row(self._count, weights, effect)


def _weighted_sum(first: int, left: Weights, second: int, right: Weights) -> Weights:
    total = dict(left) if first == 1 else {key: first * value for key, value in left.items()}
    for key, value in right.items():
        if summed := total.get(key, 0) + second * value:
            total[key] = summed
        else:
            del total[key]
    return total


def place_bounds(columns: Columns, tokens: Sequence[int], known: Mapping[int, int] | None = None) -> list[int | None]:
    """For each place, a number of tokens that it never exceeds; None where the structure proves none.

    `known` has the bounds that capacities and the like give. Invariants come first, as they are cheap and tight. A
    linear program covers what is left, by a weighted sum that no transition raises.
    """
    bounds = dict(known or {})
    for weights in place_invariants(columns, len(tokens)):
        total = sum(weight * tokens[place] for place, weight in weights.items())
        for place, weight in weights.items():
            bounds[place] = min(total // weight, bounds.get(place, total))
    if hopeful := _coverable(columns, len(tokens), known or {}) - bounds.keys():
        bounds = _falling_sum(columns, tokens, bounds, sorted(hopeful)) | bounds
    return [bounds.get(place) for place in range(len(tokens))]


def _coverable(columns: Columns, places: int, known: Mapping[int, int]) -> set[int]:
    """The places left after striking out those that a transition fills without using up anything that is left."""
    users: list[list[int]] = [[] for _ in range(places)]
    needs = []
    for transition, column in enumerate(columns):
        used = [place for place, change in column.items() if change < 0 or (change and place in known)]
        needs.append(len(used))
        for place in used:
            users[place].append(transition)
    left, free = set(range(places)), [transition for transition, count in enumerate(needs) if not count]
    while free:
        for place, change in columns[free.pop()].items():
            if change > 0 and place in left and place not in known:
                left.remove(place)
                for transition in users[place]:
                    needs[transition] -= 1
                    if not needs[transition]:
                        free.append(transition)
    return left


def _falling_sum(columns: Columns, tokens: Sequence[int], bounds: Mapping[int, int], wanted: list[int]) -> Weights:
    """Bounds from a y with y C ≤ 0 that is positive on most wanted places, and of any sign on bounded ones.

    Each wanted weight is a part in [0, 1], whose sum is maximised, plus a part with no upper limit.
    """
    import numpy as np
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    entries = [(change, t, place) for t, column in enumerate(columns) for place, change in column.items()]
    changes, transitions, places = np.array(entries, dtype=np.int64).reshape(-1, 3).T
    incidence = csr_array((changes.astype(float), (transitions, places)), (len(columns) + 1, len(tokens)))
    order, count = [*wanted, *wanted, *bounds], len(wanted)
    ranges = [(0, 1)] * count + [(0, None)] * count + [(None, None)] * len(bounds)
    gains = np.arange(len(order)) < count
    found = linprog(
        -1.0 * gains, incidence[:, order], np.zeros(len(columns) + 1), bounds=ranges, options={"maxiter": 10**5}
    )
    if not found.success:
        return {}
    weights = np.bincount(order, found.x, len(tokens))
    total = weights @ np.array(tokens, dtype=float) - sum(min(weights[p], 0) * bound for p, bound in bounds.items())
    return {place: int(total / weights[place] * (1 + 1e-9) + 1e-6) for place in wanted if weights[place] > 0.5}
