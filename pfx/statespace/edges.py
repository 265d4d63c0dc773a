"""From the matrices of a chain to its written edges, on which the firings of one instant are merged."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from scipy.sparse import csr_array

from pfx.core.dynamics import Dynamics
from pfx.ir.base import Measure
from pfx.markov.sparse import Sparse

ROUNDING = 1e-13


def summed(matrix: Sparse) -> Sparse:
    """The matrix with each entry once, in order, and none that is 0."""
    if not matrix.has_canonical_format or not matrix.data.all():
        matrix = csr_array(matrix.shape) + matrix
        matrix.sum_duplicates()
    return matrix


def entries(matrix: Sparse) -> list[tuple[tuple[int, int], float]]:
    """Each pair of states once, in order, with its sum if that is not 0."""
    found = summed(matrix).tocoo()
    return list(zip(zip(found.row.tolist(), found.col.tolist(), strict=True), found.data.tolist(), strict=True))


def labelled(
    cause: str | None, total: float, flows: Mapping[str, float]
) -> Iterator[tuple[str | None, float, tuple[tuple[str, float], ...]]]:
    """The label, rate and emissions of each edge between two states. `cause` is the passive label of the move, if any.

    There is an edge for each label if their `flows` fit within the rate, and else one that emits their mean numbers.
    """
    rest = total - math.fsum(flows.values())
    if cause is None and rest >= -ROUNDING * total:
        yield from ((label, rate, ()) for label, rate in flows.items())
        yield from [(None, rest, ())] if rest > ROUNDING * total else []
        return
    means = {label: 1 if math.isclose(rate, total, rel_tol=ROUNDING) else rate / total for label, rate in flows.items()}
    own = cause or next((label for label, mean in means.items() if mean == 1), None)
    yield own, total, tuple((label, mean) for label, mean in means.items() if label != own)


def is_unordered(dynamics: Dynamics, labels: Iterable[str]) -> bool:
    """Whether an immediate move fires one of the labels. An edge cannot say what came before it in that instant."""
    events = (event for label in labels for event in dynamics.labels.get(label, ()))
    return any(dynamics.events[event].is_immediate for event in events)


def marked(measure: Measure, dynamics: Dynamics) -> Measure:
    """A measure over the labels of `dynamics`, as it holds for the chain of its tangible states."""
    lost = measure.kind == "throughput" and is_unordered(dynamics, measure.labels)
    return measure.replace(unordered=True) if lost else measure
