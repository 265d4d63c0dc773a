"""The coarsest ordinary lumping of a labelled chain, by partition refinement."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfx.ir.limits import limits, past_limit
from pfx.markov.sparse import Indices, Sparse, off_diagonal

ROUNDING = 1e-12
"""Sums of rates that differ by less than this share are taken to be equal."""
_WORTH_COMPILING = 60_000


def lump(rates: Sparse, flows: Sequence[Sparse], values: Sparse | None = None, tolerance: float = ROUNDING) -> Indices:
    """The class of each state, numbered in the order of their first members.

    The states of a class have the same row of `values`, the same sum of each of `flows` into every class, and the same
    sum of `rates` into every other class. O(m log n) steps for m entries, and a sort of the sums in each.

    Refinement skips the largest part of each split, whose sums follow by subtraction. With a tolerance they do not: a
    slow rate can hide behind a fast one. So it is repeated until a pass that looks at every class splits none.
    """
    size = rates.shape[0]
    others = sum(flow.nnz for flow in flows)
    if 45 * rates.nnz + 45 * others + 150 * size > limits().memory:
        raise past_limit("memory", f"lumping {size:,} states needs too many bytes of memory")
    classes = np.zeros(size, dtype=np.int32) if values is None else _by_values(values, tolerance)
    moves = off_diagonal(rates) if rates.diagonal().any() or not rates.data.all() else rates
    inward = _by_target([moves, *flows])
    outward = moves.indptr.astype(np.int64), moves.indices.astype(np.int32, copy=False), moves.data
    refine = _compiled() if len(inward[1]) > _WORTH_COMPILING else _refine
    count = int(classes.max()) + 1
    while count < size and (finer := refine(*_workspace(classes, inward, outward), inward, outward, tolerance)) > count:
        count = finer
    _, firsts, numbers = np.unique(classes, return_index=True, return_inverse=True)
    ranked: Indices = np.argsort(np.argsort(firsts))[numbers]
    return ranked


def _by_values(values: Sparse, tolerance: float) -> Indices:
    """Classes of the states with the same row. A run of near values is measured from its least, so it cannot drift."""
    columns, classes, count = values.tocsc(), np.zeros(values.shape[0], dtype=np.int64), 1
    columns.eliminate_zeros()
    for start, stop in pairwise(columns.indptr.tolist()):
        states = columns.indices[start:stop]
        distinct, ranks = np.unique(columns.data[start:stop], return_inverse=True)
        for near in np.flatnonzero(np.diff(distinct) <= tolerance * np.abs(distinct[1:])).tolist():
            if distinct[near + 1] - distinct[near] <= tolerance * abs(distinct[near]):
                distinct[near + 1] = distinct[near]
        pairs, numbers = np.unique(
            classes[states] << 31 | np.searchsorted(distinct, distinct)[ranks], return_inverse=True
        )
        classes[states], count = count + numbers, count + len(pairs)
    return np.unique(classes, return_inverse=True)[1].astype(np.int32)


def _by_target(matrices: Sequence[Sparse]) -> tuple[Any, Any, Any, Any]:
    """Where the entries into each state begin; and the source, the number of the matrix and the weight of each."""
    size = matrices[0].shape[0]
    first = np.zeros(size + 1, dtype=np.int64)
    for matrix in matrices:
        first[1:] += np.bincount(matrix.indices[matrix.data != 0], minlength=size)
    free = np.cumsum(first, out=first)[:-1].copy()
    source, channel, weight = np.empty(first[-1], np.int32), np.empty(first[-1], np.int32), np.empty(first[-1])
    for number, matrix in enumerate(matrices):
        columns = matrix.tocsc()
        columns.eliminate_zeros()
        places = np.repeat(free - columns.indptr[:-1], counts := np.diff(columns.indptr))
        places += np.arange(len(places))
        source[places], channel[places], weight[places] = columns.indices, number, columns.data
        free += counts
    return first, source, channel, weight


def quotient(matrix: Sparse, classes: Indices) -> Sparse:
    """The rows of the first member of each class, with their columns summed by class."""
    if len(firsts := np.unique(classes, return_index=True)[1]) == len(classes):
        return matrix
    member = csr_array((np.ones(len(classes)), (np.arange(len(classes)), classes)), (len(classes), len(firsts)))
    return matrix[firsts] @ member


@cache
def _compiled() -> Callable[..., int]:
    from pfx.markov.compiled import compiled

    return compiled(_refine)


def _workspace(classes: Indices, inward: Any, outward: Any) -> tuple[int, Any, Any]:
    """The number of classes and the arrays of `_refine`. Made here, since NumPy's functions are slow to compile."""
    size, sizes, room = len(classes), np.bincount(classes), len(inward[1]) + len(outward[1])
    members, end = np.argsort(classes, kind="stable"), np.pad(np.cumsum(sizes), (0, size - len(sizes)))
    begin, pending = np.append(0, end[:-1]), np.arange(size)
    partition = classes, members, np.argsort(members), begin, end, pending, pending < len(sizes)
    heads, counters = np.full(inward[2].max(initial=0) + 1, -1), np.zeros((2, size), dtype=np.int64)
    lists = heads, heads.copy(), np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
    return len(sizes), partition, (*lists, np.zeros(size), *counters)


def _refine(count: int, partition: Any, scratch: Any, inward: Any, outward: Any, tolerance: float) -> int:
    """Split `classes` in place until they are stable, and count them. Runs as it is, or compiled with its closures.

    Class c is `members[begin[c]:end[c]]`. Channel 0 holds the rates, for which a state inside the splitter counts what
    leaves it, and one outside what enters it: the generator's diagonal, without its cancellation.
    """
    first_in, source, channel, weight = inward
    first_out, target, rate = outward
    classes, members, place, begin, end, pending, waiting = partition
    heads, channels, states, amounts, following, sums, marked, touched = scratch

    def note(entry: int, used: int, kind: int, state: int, amount: float) -> tuple[int, int]:
        if heads[kind] < 0:
            channels[used] = kind
            used += 1
        states[entry], amounts[entry], following[entry] = state, amount, heads[kind]
        heads[kind] = entry
        return entry + 1, used

    def gather(splitter: int) -> int:
        """Link the moves that cross into the splitter by channel, and count the channels."""
        entry, used = 0, 0
        for position in range(begin[splitter], end[splitter]):
            state = members[position]
            for move in range(first_in[state], first_in[state + 1]):
                if channel[move] or classes[source[move]] != splitter:
                    entry, used = note(entry, used, channel[move], source[move], weight[move])
            for move in range(first_out[state], first_out[state + 1]):
                if classes[target[move]] != splitter:
                    entry, used = note(entry, used, 0, state, rate[move])
        return used

    def mark(kind: int) -> int:
        """Sum a channel by state, bring those states to the front of their classes, and count the classes."""
        entry, hit = heads[kind], 0
        heads[kind] = -1
        while entry >= 0:
            state, own = states[entry], classes[states[entry]]
            if end[own] - begin[own] > 1:
                if sums[state] == 0:
                    if marked[own] == 0:
                        touched[hit] = own
                        hit += 1
                    front = begin[own] + marked[own]
                    other = members[front]
                    members[place[state]], place[other] = other, place[state]
                    members[front], place[state] = state, front
                    marked[own] += 1
                sums[state] += amounts[entry]
            entry = following[entry]
        return hit

    def sort(start: int, length: int) -> None:
        """Heapsort of a run of members by their sums."""
        for turn in range(length + length // 2 - 1, 0, -1):
            root, last = max(turn - length, 0), min(turn, length)
            if turn < length:
                members[start], members[start + turn] = members[start + turn], members[start]
            state, child = members[start + root], 2 * root + 1
            while child < last:
                if child + 1 < last and sums[members[start + child + 1]] > sums[members[start + child]]:
                    child += 1
                if sums[members[start + child]] <= sums[state]:
                    break
                members[start + root], root, child = members[start + child], child, 2 * child + 1
            members[start + root] = state

    def split(own: int, fresh: int, queued: int) -> tuple[int, int]:
        """Give each run of equal sums a new class. A run is measured from its least sum, so it cannot drift."""
        start, stop, oldest = begin[own], begin[own] + marked[own], fresh
        sort(start, stop - start)
        for position in range(start, stop):
            place[members[position]] = position
        for position in range(start + 1, min(stop + 1, end[own])):
            if position == stop or sums[members[position]] > sums[members[begin[own]]] * (1 + tolerance):
                begin[fresh], end[fresh], begin[own] = begin[own], position, position
                for inside in range(begin[fresh], position):
                    classes[members[inside]] = fresh
                fresh += 1
        for position in range(start, stop):
            sums[members[position]] = 0
        marked[own], largest = 0, own
        for part in range(oldest, oldest if waiting[own] else fresh):
            if end[part] - begin[part] > end[largest] - begin[largest]:
                largest = part
        for part in range(oldest, fresh):
            pending[queued] = own if part == largest else part
            waiting[pending[queued]] = True
            queued += 1
        return fresh, queued

    height = count
    while height and count < len(classes):
        height -= 1
        waiting[pending[height]] = False
        for index in range(gather(pending[height])):
            for number in range(mark(channels[index])):
                count, height = split(touched[number], count, height)
    return count
