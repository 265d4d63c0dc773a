"""The compiled loops of the iterative solvers. A matrix is its three arrays: `first`, `index` and `value`.

Where a `table` is given and is not None, `value` holds places in it. Indices are unsigned wherever they can be, which
spares a test for negative ones at each access.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pfx.markov.compiled import compiled


@compiled
def outflows(first: Any, index: Any, value: Any, table: Any, total: Any) -> None:
    for source in range(len(total)):
        rate = 0.0
        for entry in range(first[source], first[source + 1]):
            rate += (value[entry] if table is None else table[value[entry]]) * (index[entry] != source)
        total[source] = rate


@compiled
def inflows(first: Any, index: Any, value: Any, table: Any, weights: Any, flows: Any) -> None:
    for source in range(len(weights)):
        for entry in range(first[source], first[source + 1]):
            if index[entry] != source:
                flows[index[entry]] += weights[source] * (value[entry] if table is None else table[value[entry]])


@compiled
def count_inflows(first: Any, index: Any, counts: Any, start: int, stop: int) -> None:
    """For the states of one half, count the moves into each from later ones of that half, and from all others.

    With n states in the half, the counts of the others lie from place 2, and those of the later ones from n + 2.
    """
    for source in range(len(first) - 1):
        for entry in range(first[source], first[source + 1]):
            target = index[entry]
            if (start <= target) & (target < stop) & (target != source):
                counts[np.uint64(target - start + 2 + (stop - start) * ((target < source) & (source < stop)))] += 1


@compiled
def file_inflows(
    first: Any, index: Any, value: Any, places: Any, columns: Any, values: Any, start: int, stop: int
) -> None:
    """Fill one half's rows of the transposed matrix: the lower triangle, then the upper. `places` begins one late.

    A source in the other half is filed under its number plus the number of states.
    """
    size = len(first) - 1
    for source in range(size):
        column = source if start <= source < stop else source + size
        for entry in range(first[source], first[source + 1]):
            target = index[entry]
            if (start <= target) & (target < stop) & (target != source):
                row = np.uint64(target - start + 1 + (stop - start) * ((target < source) & (source < stop)))
                columns[places[row]], values[places[row]] = column, value[entry]
                places[row] += 1


@compiled
def backwards(
    first: Any, index: Any, value: Any, table: Any, stay: Any, vector: Any, kept: Any, out: Any, start: int
) -> None:
    """On one half, out = (I − U)⁻¹ vector for a strictly upper triangle U of rates × the sources' `stay`.

    `kept` is left holding out × stay.
    """
    rows = len(first) - 1
    for step in range(rows):
        row, place = np.uint64(start + rows - 1 - step), np.uint64(rows - 1 - step)
        total = vector[row]
        for entry in range(first[place], first[place + np.uint64(1)]):
            total += (value[entry] if table is None else table[value[entry]]) * kept[index[entry]]
        out[row], kept[row] = total, total * stay[row]


@compiled
def forwards(
    first: Any, index: Any, value: Any, table: Any, stay: Any, vector: Any, kept: Any, out: Any, start: int
) -> None:
    """On one half, out += (I − L)⁻¹ (vector − out) for a strictly lower triangle L of rates × the sources' `stay`."""
    for step in range(len(first) - 1):
        row, place = np.uint64(start + step), np.uint64(step)
        total = vector[row] - out[row]
        for entry in range(first[place], first[place + np.uint64(1)]):
            total += (value[entry] if table is None else table[value[entry]]) * kept[index[entry]]
        kept[row] = total * stay[row]
        out[row] += total


@compiled
def join_likeliest(first: Any, index: Any, value: Any, table: Any, likeliest: Any, group: Any) -> int:
    """Number the sets that come of joining each state to its likeliest successor. Gives their count."""
    for source in range(len(group)):
        best, likeliest[source], group[source] = 0.0, source, -1
        for entry in range(first[source], first[source + 1]):
            rate = value[entry] if table is None else table[value[entry]]
            if (rate > best) & (index[entry] != source):
                best, likeliest[source] = rate, index[entry]
    count = 0
    for source in range(len(group)):
        state = source
        while group[state] == -1:
            group[state], state = -2, likeliest[state]
        found, count, state = (count if group[state] == -2 else group[state]), count + (group[state] == -2), source
        while group[state] == -2:
            group[state], state = found, likeliest[state]
    return count


@compiled
def merge_flows(
    first: Any, index: Any, value: Any, table: Any, weights: Any, group: Any, work: Any, merged: Any
) -> None:
    """The flow from each group to each other one, into the three arrays of `merged`, which have room for any count.

    `work` has two arrays of −1 for each group, and one for each state.
    """
    (head, place, following), (starts, targets, flows), found = work, merged, 0
    for source in range(len(group) - 1, -1, -1):
        following[source], head[group[source]] = head[group[source]], source
    for own in range(len(head)):
        source = head[own]
        while source >= 0:
            for entry in range(first[source], first[source + 1]):
                other = group[index[entry]]
                if other != own:
                    if place[other] < starts[own]:
                        place[other], targets[found], flows[found] = found, other, 0.0
                        found += 1
                    flows[place[other]] += weights[source] * (value[entry] if table is None else table[value[entry]])
            source = following[source]
        starts[own + 1] = found


@compiled
def combine(a: float, x: Any, b: float, y: Any, c: float, z: Any) -> None:
    """x = a x + b y + c z."""
    for i in range(len(x)):
        x[i] = a * x[i] + b * y[i] + c * z[i]


@compiled
def dots(x: Any, y: Any, z: Any) -> tuple[float, float]:
    """x · y and x · z. Even and odd terms are summed apart, so that an addition need not wait for the one before."""
    even_y = even_z = odd_y = odd_z = 0.0
    for pair in range(len(x) // 2):
        even, odd = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        even_y, even_z = even_y + x[even] * y[even], even_z + x[even] * z[even]
        odd_y, odd_z = odd_y + x[odd] * y[odd], odd_z + x[odd] * z[odd]
    last = x[-1] if len(x) % 2 else 0.0
    return even_y + odd_y + last * y[-1], even_z + odd_z + last * z[-1]


@compiled
def is_plainly_irreducible(first: Any, index: Any, reached: Any, returns: Any) -> bool:
    """Whether one sweep shows that state 0 reaches all states, and a few more that all of them reach it."""
    size = left = len(reached)
    reached[0] = returns[0] = True
    for state in range(size):
        if not reached[state]:
            return False
        for entry in range(first[state], first[state + 1]):
            reached[index[entry]] = True
    for sweep in range(24):
        for step in range(size):
            state = size - 1 - step if sweep % 2 else step
            if not returns[state]:
                for entry in range(first[state], first[state + 1]):
                    if returns[index[entry]]:
                        returns[state] = True
                        left -= 1
                        break
        if left == 1:
            return True
    return False


@compiled
def relax(first: Any, index: Any, value: Any, total: Any, vector: Any, floor: float) -> None:
    """A forward and a backward Gauss–Seidel sweep of π Q = 0. Row j of the matrix holds the rates into j."""
    size = len(vector)
    for step in range(2 * size):
        row = np.uint64(step if step < size else 2 * size - 1 - step)
        inflow = 0.0
        for entry in range(first[row], first[row + np.uint64(1)]):
            inflow += value[entry] * vector[index[entry]]
        vector[row] = min(max(inflow / total[row], floor), 1 / floor)


@compiled
def merge_rates(index: Any, value: Any, share: Any, merged_entry: Any, merged: Any) -> None:
    """Add the source's share × the rate to the entry of the merged chain that each entry belongs to."""
    for entry in range(len(index)):
        merged[merged_entry[entry]] += share[index[entry]] * value[entry]


@compiled
def add_up(index: Any, value: Any, totals: Any) -> None:
    for entry in range(len(index)):
        totals[index[entry]] += value[entry]


@compiled
def pair_states(first: Any, index: Any, value: Any, least: Any, group: Any) -> int:
    """Group each state with a likely successor that is still free, or else with its likeliest. Gives the count.

    A state whose rates are all under its entry of `least` joins no other.
    """
    count = 0
    for state in range(len(group)):
        if group[state] >= 0:
            continue
        best = free = -1
        best_rate = free_rate = -1.0
        for entry in range(first[state], first[state + 1]):
            if value[entry] > best_rate:
                best, best_rate = index[entry], value[entry]
            if value[entry] > free_rate and group[index[entry]] < 0:
                free, free_rate = index[entry], value[entry]
        if best_rate < least[state]:
            group[state] = count
            count += 1
        elif free_rate >= 0.1 * best_rate:
            group[state] = group[free] = count
            count += 1
        else:
            group[state] = group[best]
    return count
