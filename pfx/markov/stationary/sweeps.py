"""The work of one Krylov iteration: Gauss–Seidel sweeps over a chain's transposed jump matrix, and vector updates."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.sparse import eye_array, tril, triu

from pfx.markov.sparse import Sparse, Vector, row_scaled

_WORTH_A_THREAD = 100_000
_Result = TypeVar("_Result")


class Sweeps(Protocol):
    """Pᵀ = L + U + C: a lower and an upper triangle, and the moves C, if any, that the sweeps leave out."""

    def backwards(self, vector: Vector, out: Vector) -> None:
        """out ← (I − U)⁻¹ vector."""

    def forwards(self, vector: Vector, out: Vector) -> None:
        """out ← out + (I − L)⁻¹ (vector − out − C out)."""

    def combine(self, a: float, x: Vector, b: float, y: Vector, c: float, z: Vector) -> None:
        """x ← a x + b y + c z."""

    def dots(self, x: Vector, y: Vector, z: Vector) -> Vector:
        """x · y and x · z."""


class Operator(Protocol):
    """All that the Krylov solver needs of an irreducible chain, whether or not its matrix is stored."""

    @property
    def total(self) -> Vector:
        """The rate out of each state, self-loops aside."""

    def inflow(self, weights: Vector) -> Vector:
        """Σ weight of the source × rate, over the moves into each state from the others."""

    def sweeps(self) -> Sweeps: ...


class FactoredSweeps:
    """SuperLU, given a triangle, has nothing to eliminate and serves as a ready-made substitution loop."""

    def __init__(self, rates: Sparse, total: Vector) -> None:
        from scipy.sparse.linalg import splu

        inflows, identity = row_scaled(rates, 1 / total).T, eye_array(len(total), format="csc")
        self._lower, self._upper = (
            splu((identity - triangle).tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
            for triangle in (tril(inflows, -1, "csc"), triu(inflows, 1, "csc"))
        )

    def backwards(self, vector: Vector, out: Vector) -> None:
        out[:] = self._upper.solve(vector)

    def forwards(self, vector: Vector, out: Vector) -> None:
        out += self._lower.solve(vector - out)

    def combine(self, a: float, x: Vector, b: float, y: Vector, c: float, z: Vector) -> None:
        x[:] = a * x + b * y + c * z

    def dots(self, x: Vector, y: Vector, z: Vector) -> Vector:
        return np.array([(x * y).sum(), (x * z).sum()])


class _Half(NamedTuple):
    rows: slice
    lower: Any
    """With C as further columns."""
    upper: Any


class CompiledSweeps:
    """The earlier and the later states are swept apart, on two threads, and C holds the moves between them.

    In breadth-first order those are few. The split is the same on any machine, and so is the answer. The entries stay
    rates, or their places in a table, and the vector is scaled by each state's mean stay instead.
    """

    def __init__(self, arrays: tuple[Any, Any, Any, Any], total: Vector) -> None:
        from pfx.markov.stationary import kernels

        size, self._kernels, self._stay = len(total), kernels, 1 / total
        self._helper = ThreadPoolExecutor(1) if size >= _WORTH_A_THREAD else None
        self._halves = self._both(lambda rows: self._half(arrays, rows), [slice(0, size // 2), slice(size // 2, size)])
        columns = np.concatenate([half.lower[1][half.lower[1] >= size] for half in self._halves])
        self._crossing = slice(int(columns.min()) - size, int(columns.max()) - size + 1)
        self._kept = np.empty(2 * size)

    def _half(self, arrays: tuple[Any, Any, Any, Any], rows: slice) -> _Half:
        (first, index, value, table), count = arrays, rows.stop - rows.start
        places = np.zeros(2 * count + 2, dtype=np.uint32)
        self._kernels.count_inflows(first, index, places, rows.start, rows.stop)
        np.cumsum(places, out=places)
        entries = np.empty(places[-1], dtype=np.uint32), np.empty(places[-1], dtype=value.dtype)
        self._kernels.file_inflows(first, index, value, places, *entries, rows.start, rows.stop)
        return _Half(rows, (places[: count + 1], *entries, table), (places[count:-1], *entries, table))

    def _both(self, work: Callable[[Any], _Result], parts: list[Any] | None = None) -> list[_Result]:
        first, second = parts or self._halves
        if self._helper is None:
            return [work(first), work(second)]
        pending = self._helper.submit(work, second)
        return [work(first), pending.result()]

    def backwards(self, vector: Vector, out: Vector) -> None:
        sweep: Any = self._kernels.backwards
        self._both(lambda half: sweep(*half.upper, self._stay, vector, self._kept, out, half.rows.start))

    def forwards(self, vector: Vector, out: Vector) -> None:
        crossing = self._kept[len(out) :][self._crossing]
        np.negative(np.multiply(out[self._crossing], self._stay[self._crossing], out=crossing), out=crossing)
        sweep: Any = self._kernels.forwards
        self._both(lambda half: sweep(*half.lower, self._stay, vector, self._kept, out, half.rows.start))

    def combine(self, a: float, x: Vector, b: float, y: Vector, c: float, z: Vector) -> None:
        self._both(lambda half: self._kernels.combine(a, x[half.rows], b, y[half.rows], c, z[half.rows]))

    def dots(self, x: Vector, y: Vector, z: Vector) -> Vector:
        parts = self._both(lambda half: self._kernels.dots(x[half.rows], y[half.rows], z[half.rows]))
        return np.asarray(np.add(parts[0], parts[1]), dtype=np.float64)
