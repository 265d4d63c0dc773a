"""Mean numbers of firings as a choice among whole numbers."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from itertools import pairwise


def fraction_of(mean: float) -> float:
    """What a mean has over a whole number, unless that is only the rounding of a computed one."""
    return 0 if math.isclose(mean, round(mean), rel_tol=1e-12) else mean % 1


def whole_counts(means: Mapping[str, float], first: Container[str] = ()) -> list[tuple[float, dict[str, int]]]:
    """Whole numbers of firings that have these means, each set with its probability.

    The fractions are laid end to end around a circle of length 1, those of the labels in `first` before the rest, and
    one point is drawn. So fractions that sum to at most 1 exclude each other, as the routes of one job do.
    """
    whole = {label: round(mean - fraction_of(mean)) for label, mean in means.items()}
    arcs: dict[str, tuple[float, float]] = {}
    end = 0.0
    for label in sorted(means, key=lambda label: (label not in first, label)):
        if fraction := fraction_of(means[label]):
            arcs[label] = end % 1, fraction
            end += fraction
    last = [end % 1] if fraction_of(end) else []
    found = []
    for low, high in pairwise(sorted({0.0, 1.0, *last, *(start for start, _ in arcs.values())})):
        more = {label for label, (start, length) in arcs.items() if ((low + high) / 2 - start) % 1 < length}
        counts = {label: count + (label in more) for label, count in whole.items()}
        found.append((high - low, {label: count for label, count in counts.items() if count}))
    return found
