"""The compiled loops of the iterative solvers. A matrix is its three arrays: `first`, `index` and `value`.

Indices are unsigned wherever they can be, which spares a test for negative ones at each access.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pfx.markov.compiled import compiled


@compiled
def count_inflows(first: Any, index: Any, lower: Any, upper: Any, start: int, stop: int) -> None:
    """For the states of one half, count the moves into each from later ones of that half, and from all others.

    A count lies two places on from its state's place in the half.
    """
    for source in range(len(first) - 1):
        for entry in range(first[source], first[source + 1]):
            target = index[entry]
            if start <= target < stop:
                later = target < source < stop
                upper[target - start + 2] += later
                lower[target - start + 2] += not later


@compiled
def file_inflows(first: Any, index: Any, value: Any, scale: Any, lower: Any, upper: Any, start: int, stop: int) -> None:
    """Fill one half's rows of the transposed, row-scaled matrix. The `first` arrays begin one place late.

    A source in the other half is filed under its number plus the number of states.
    """
    size = len(first) - 1
    for source in range(size):
        column = source if start <= source < stop else source + size
        for entry in range(first[source], first[source + 1]):
            target = index[entry]
            if start <= target < stop:
                row = np.uint64(target - start + 1)
                if target < source < stop:
                    upper[1][upper[0][row]], upper[2][upper[0][row]] = column, value[entry] * scale[source]
                    upper[0][row] += 1
                else:
                    lower[1][lower[0][row]], lower[2][lower[0][row]] = column, value[entry] * scale[source]
                    lower[0][row] += 1


@compiled
def backwards(first: Any, index: Any, value: Any, vector: Any, out: Any, start: int, stop: int) -> None:
    """out = (I − U)⁻¹ vector on one half, for a strictly upper triangle U."""
    for step in range(stop - start):
        row, place = np.uint64(stop - 1 - step), np.uint64(stop - start - 1 - step)
        total = vector[row]
        for entry in range(first[place], first[place + np.uint64(1)]):
            total += value[entry] * out[index[entry]]
        out[row] = total


@compiled
def forwards(first: Any, index: Any, value: Any, vector: Any, kept: Any, out: Any, start: int, stop: int) -> None:
    """On one half, with t = `out` and a strictly lower triangle L: kept = (I − L)⁻¹ (vector − t), out = t + kept."""
    for step in range(stop - start):
        row, place = np.uint64(start + step), np.uint64(step)
        total = vector[row] - out[row]
        for entry in range(first[place], first[place + np.uint64(1)]):
            total += value[entry] * kept[index[entry]]
        kept[row] = total
        out[row] += total


@compiled
def combine(a: float, x: Any, b: float, y: Any, c: float, z: Any) -> None:
    """x = a x + b y + c z."""
    for i in range(len(x)):
        x[i] = a * x[i] + b * y[i] + c * z[i]


@compiled
def dots(x: Any, y: Any, z: Any) -> tuple[float, float]:
    """x · y and x · z."""
    with_y = with_z = 0.0
    for i in range(len(x)):
        with_y += x[i] * y[i]
        with_z += x[i] * z[i]
    return with_y, with_z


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
