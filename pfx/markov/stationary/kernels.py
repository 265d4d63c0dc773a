"""The compiled loops of the iterative solvers. A matrix is its three arrays: `first`, `index` and `value`.

Indices are unsigned wherever they can be, which spares a test for negative ones at each access.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pfx.markov.compiled import compiled


@compiled
def count_inflows(first: Any, index: Any, lower: Any, upper: Any) -> None:
    """Count each state's moves from earlier and from later states, two places on from its own."""
    for source in range(len(first) - 1):
        for entry in range(first[source], first[source + 1]):
            target = index[entry]
            if source < target:
                lower[target + 2] += 1
            elif source > target:
                upper[target + 2] += 1


@compiled
def file_inflows(first: Any, index: Any, value: Any, scale: Any, lower: Any, upper: Any) -> None:
    """Fill the two triangles of the transposed, row-scaled matrix. Their `first` arrays begin one place late."""
    for source in range(len(first) - 1):
        for entry in range(first[source], first[source + 1]):
            target = index[entry]
            if source < target:
                place = lower[0][target + 1]
                lower[0][target + 1] = place + 1
                lower[1][place], lower[2][place] = source, value[entry] * scale[source]
            elif source > target:
                place = upper[0][target + 1]
                upper[0][target + 1] = place + 1
                upper[1][place], upper[2][place] = source, value[entry] * scale[source]


@compiled
def substitute(first: Any, index: Any, value: Any, vector: Any, forwards: bool) -> None:
    """Replace the vector v by (I − T)⁻¹ v, for a strictly lower (forwards) or upper triangle T."""
    size = len(vector)
    for step in range(size):
        row = np.uint64(step if forwards else size - 1 - step)
        total = vector[row]
        for entry in range(first[row], first[row + np.uint64(1)]):
            total += value[entry] * vector[index[entry]]
        vector[row] = total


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
