"""Algorithms on a sparse routing matrix, held as a row of probabilities for each state. None needs SciPy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from heapq import heapify, heappop, heappush
from math import fsum, inf

from pfx.toolkit import Visit, connected_parts, reachable

Row = dict[Visit, float]
"""Probabilities, by the node that a job enters and the class that it has then."""
Rows = dict[Visit, Row]

OUTSIDE: Visit = ("", "")
"""Where a job is before it arrives and after it leaves. No node has an empty name."""

# Past this many new entries for one eliminated state, a dense solve of all that remain is quicker.
_MOST_FILL = 400


def common_destination(rows: Mapping[Visit, Row], starts: Iterable[Visit]) -> Visit | None:
    """A state that jobs from the starts return to for ever, or None if there are several recurrent classes.

    Search backwards from each state that is not yet marked: the last such search begins in a recurrent class. Linear.
    """
    states = reachable(starts, lambda state: rows.get(state, ()))
    sources: defaultdict[Visit, list[Visit]] = defaultdict(list)
    for state in states:
        for target in rows.get(state, ()):
            sources[target].append(state)
    marked: set[Visit] = set()
    last = OUTSIDE
    for state in states:
        if state not in marked:
            last = state
            marked.update(reachable([state], lambda later: (s for s in sources[later] if s not in marked)))
    return last if len(reachable([last], sources.__getitem__)) == len(states) else None


def chains_of(classes: Iterable[str], switches: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each class, the first class of its chain: those that switching joins."""
    linked: dict[str, list[str]] = {name: [] for name in classes}
    for old, new in switches:
        linked[old].append(new)
        linked[new].append(old)
    first = {member: part[0] for part in connected_parts(linked, linked.__getitem__) for member in part}
    return {name: first[name] for name in linked}


def eliminate(rows: Rows, states: Iterable[Visit], most_fill: float = inf) -> list[tuple[Visit, Row]]:
    """Remove states from `rows`, sending what entered each on to where it led.

    Removing k adds p(i,k) p(k,j) / Σ_{l≠k} p(k,l) to p(i,j). Nothing is subtracted, so loops lose no digits. The state
    with the fewest (i, j) goes first; one with more than `most_fill`, or that leads only to itself, stays. The result
    lists the removed states in order, each with its visits per visit to the states that then led to it.
    """
    sources: defaultdict[Visit, dict[Visit, None]] = defaultdict(dict)
    for state, row in rows.items():
        for target in row:
            sources[target][state] = None

    def fill(state: Visit) -> int:
        return len(sources[state]) * len(rows[state])

    removed = []
    pending = [(fill(state), state) for state in states]
    heapify(pending)
    while pending:
        expected, state = heappop(pending)
        if fill(state) > expected:
            heappush(pending, (fill(state), state))
            continue
        leaving = fsum(share for target, share in rows[state].items() if target != state)
        if not leaving or fill(state) > most_fill:
            continue
        onward = {target: share / leaving for target, share in rows.pop(state).items() if target != state}
        entering = {source: rows[source].pop(state) for source in sources.pop(state) if source != state}
        for target, share in onward.items():
            del sources[target][state]
            for source, inflow in entering.items():
                rows[source][target] = rows[source].get(target, 0.0) + inflow * share
                sources[target][source] = None
        removed.append((state, {source: inflow / leaving for source, inflow in entering.items()}))
    return removed


def visits_per_cycle(rows: Mapping[Visit, Row], anchor: Visit) -> Row:
    """The solution of v = v P with v(anchor) = 1, over the states that the recurrent `anchor` leads to.

    Sparse elimination, linear for chains, trees and stars; a tangled core of n states is solved densely in O(n³).
    """
    left = {state: dict(rows[state]) for state in reachable([anchor], rows.__getitem__)}
    removed = eliminate(left, [state for state in left if state != anchor], _MOST_FILL)
    visits = {anchor: 1.0, **(_dense_visits(left, anchor) if len(left) > 1 else {})}
    for state, shares in reversed(removed):
        visits[state] = fsum(visits[source] * share for source, share in shares.items())
    return visits


def _dense_visits(rows: Rows, anchor: Visit) -> Row:
    import numpy as np

    index = {state: i for i, state in enumerate([*(state for state in rows if state != anchor), anchor])}
    balance = np.zeros((len(index), len(index)))
    for state, row in rows.items():
        for target, share in row.items():
            if target != state:
                balance[index[target], index[state]] -= share
                balance[index[state], index[state]] += share
    solution = np.linalg.solve(balance[:-1, :-1], -balance[:-1, -1])
    return dict(zip(index, [*solution.tolist(), 1.0], strict=True))
