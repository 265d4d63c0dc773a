"""Where JMVA 1.2.0 fails on a file that is right."""

from __future__ import annotations

from collections.abc import Sequence


def stops_at_load_dependence(populations: Sequence[int], stations: int) -> bool:
    """Whether its exact solver crashes on closed classes of these sizes with so many load-dependent stations.

    It keeps results under a number whose digits are the populations of all classes but the largest. In working out
    utilisations it raises a digit once too often for each such station, and crashes on a number that it never stored.
    """
    digits = list(populations)
    base = max(digits) + 1
    largest = max(range(len(digits)), key=lambda position: (digits[position], position))
    digits[largest] = digits[-1]
    sizes = digits[:-1]

    def is_stored() -> bool:
        number = sum(digit * base**position for position, digit in enumerate(digits[:-1]))
        return number < base ** len(sizes) and all(number // base**i % base <= size for i, size in enumerate(sizes))

    for position in range(len(sizes)):
        digits[position] -= 1
        for _ in range(stations):
            if not is_stored():
                return True
            digits[position] += 1
        digits[position] += 1
    return False
