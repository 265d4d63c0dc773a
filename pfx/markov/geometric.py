"""The rate matrix R of a chain whose levels repeat, so that π_{k+1} = π_k R."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer

Floats = NDArray[np.float64]

_DOUBLINGS = 128
_NEGLIGIBLE = 1e-30
_LARGEST_REGROUPED = 300
_STIFF = 1e4
_LARGEST_EXTENDED = 100
_ROUNDINGS = 32
"""About how many units in the last place an entry of R may be off by."""


def sojourn_times(moves: Floats, exits: Floats) -> Floats:
    """(D − moves)⁻¹, where the diagonal D makes the rows of D − moves sum to `exits`.

    Entry (i, j) is the mean time spent in j, from i, before leaving. Block elimination carries the exit rates along, as
    GTH does, and never subtracts, so every entry is accurate however stiff the rates. The diagonal of `moves` is
    ignored. O(m³).
    """
    size = len(exits)
    if size == 1:
        return 1 / exits.reshape(1, 1)
    half = size // 2
    across, back = moves[:half, half:], moves[half:, :half]
    first = sojourn_times(moves[:half, :half], exits[:half] + across.sum(axis=1))
    crossing, returning = first @ across, back @ first
    second = sojourn_times(moves[half:, half:] + back @ crossing, exits[half:] + returning @ exits[:half])
    times = np.empty((size, size), dtype=second.dtype)
    times[half:, half:] = second
    times[half:, :half] = second @ returning
    times[:half, half:] = crossing @ second
    times[:half, :half] = first + crossing @ times[half:, :half]
    return times


def logarithmic_reduction(up: Floats, local: Floats, down: Floats, leak: Floats) -> Floats:
    """The least solution of up + R·L + R²·down = 0 for a stable QBD (Latouche and Ramaswami).

    L is `local` with the diagonal that makes the rows of up + L + down sum to −`leak`, the rate of catastrophes. Step k
    accounts for the paths that climb 2^k levels, so it takes O(m³ log 1/(1 − load)).
    """
    times = sojourn_times(local, up.sum(axis=1) + down.sum(axis=1) + leak)
    rise, fall, vanish = times @ up, times @ down, times @ leak
    descent, lost, climb = fall, vanish, rise
    for _ in range(_DOUBLINGS):
        if climb.max() < _NEGLIGIBLE:
            return up @ sojourn_times(local + up @ descent, down.sum(axis=1) + leak + up @ lost)
        stay, vanish = rise @ fall + fall @ rise, vanish + (rise + fall) @ vanish
        rise, fall = rise @ rise, fall @ fall
        times = sojourn_times(stay, rise.sum(axis=1) + fall.sum(axis=1) + vanish)
        rise, fall, vanish = times @ rise, times @ fall, times @ vanish
        descent, lost, climb = descent + climb @ fall, lost + climb @ vanish, climb @ rise
    raise NoAnswer.of(NOT_CONVERGED, "logarithmic reduction did not converge: the block is at the edge of stability")


def with_diagonal(blocks: Sequence[Floats], leak: Floats) -> Floats:
    """The local block, blocks[1], with the diagonal that makes the rows of all blocks sum to −`leak`."""
    local = blocks[1] - np.diag(np.diag(blocks[1]))
    leaving = leak + local.sum(axis=1) + sum(block.sum(axis=1) for i, block in enumerate(blocks) if i != 1)
    return np.asarray(local - np.diag(leaving))


def horner(rate: Floats, blocks: Sequence[Floats]) -> list[Floats]:
    """S_j = Σ_{i ≥ j} R^(i−j) A_i for each j. O(d m³)."""
    sums = [blocks[-1]]
    for block in reversed(blocks[:-1]):
        sums.append(block + rate @ sums[-1])
    return sums[::-1]


def newton(blocks: Sequence[Floats], leak: Floats) -> Floats:
    """The least solution of Σ Rⁱ A_i = 0 by Newton's method from R = 0, which rises to it monotonically.

    Each step solves Σ_j Rʲ H S_{j+1} = −S_0 (see `horner`) row by row in the Schur basis of R: O(m⁴ + d m³).
    """
    from scipy.linalg import schur

    generator = [blocks[0], with_diagonal(blocks, leak), *blocks[2:]]
    rate, previous = np.zeros_like(blocks[0]), np.inf
    for _ in range(_DOUBLINGS):
        residual, *factors = horner(rate, generator)
        triangle, basis = schur(rate, output="complex")
        powers = [np.eye(len(rate), dtype=complex)]
        for _ in factors[1:]:
            powers.append(powers[-1] @ triangle)
        stacked, right = np.array(powers), np.array(factors)
        step = -basis.conj().T @ residual
        for row in reversed(range(len(rate))):
            known = np.einsum("jk,jkl->l", stacked[:, row, row + 1 :] @ step[row + 1 :], right)
            step[row] = np.linalg.solve(np.tensordot(stacked[:, row, row], right, 1).T, step[row] - known)
        change = (basis @ step).real
        rate, size = np.maximum(rate + change, 0), np.abs(change).max()
        if size <= 1e-15 * rate.max() or previous <= size <= 1e-10 * rate.max():
            return np.asarray(rate)
        previous = size
    raise NoAnswer.of(NOT_CONVERGED, "Newton's method did not find the rate matrix of a block with batches")


def _regrouped(blocks: Sequence[Floats], leak: Floats) -> Floats:
    """R from the QBD whose level is d levels of this chain. The last block row of its R is (R, R², …, R^d)."""
    size, depth = len(leak), len(blocks) - 2
    width = size * depth
    rows = np.zeros((width, 3 * width), dtype=np.result_type(np.float64, leak))
    band = np.hstack(blocks[::-1])
    for start in range(0, width, size):
        rows[start : start + size, start : start + band.shape[1]] = band
    down, local, up = np.hsplit(rows, 3)
    return logarithmic_reduction(up, local, down, np.tile(leak, depth))[-size:, :size]


def rate_matrix(blocks: Sequence[Floats], leak: Floats) -> Floats:
    """R for a stable block lower Hessenberg chain. blocks[i] holds the rates of going down i − 1 levels.

    Reduction keeps more digits near saturation, so Newton's method is kept for batches too deep to regroup.
    """
    depth = len(blocks) - 2
    if depth <= 3 or depth * len(leak) <= _LARGEST_REGROUPED:
        return _regrouped(blocks, leak)
    return newton(blocks, leak)


def rate_and_series(blocks: Sequence[Floats], leak: Floats, rate: Floats | None = None) -> tuple[Floats, Floats, float]:
    """R, unless it is given; (I − R)⁻¹; and about the relative error of the latter.

    Rounding R by ε moves the sum by some ε / (1 − sp R), and a phase that is seldom left puts sp R very near 1 at any
    load. Both are then found again in extended precision, where the machine has it and the matrices are small.
    """
    found = rate_matrix(blocks, leak) if rate is None else rate
    series = power_sum(found)
    if series.max() < _STIFF:
        return found, series, 0.0
    if rate is None and (len(blocks) - 2) * len(leak) <= _LARGEST_EXTENDED:
        found = _regrouped([block.astype(np.longdouble) for block in blocks], leak.astype(np.longdouble))
        series = power_sum(found)
    rounding = _ROUNDINGS * float(np.finfo(found.dtype).eps)
    found, series = found.astype(np.float64), series.astype(np.float64)
    return found, series, rounding * float(np.abs(np.linalg.eigvals(series)).max())


def gramian_factor(start: Floats, rate: Floats) -> Floats:
    """F with FᵀF = X, the solution of the Lyapunov equation X = RᵀXR + startᵀstart, for sp(R) < 1.

    So Σ_k ‖start·Rᵏ·Y‖² = ‖F·Y‖² for any Y. Doubling on the factor, not on X, lets a sum that should vanish come out
    near the rounding error rather than near its square root. O(m³ log 1/(1 − sp R)).
    """
    factor, power = start.reshape(1, -1), rate
    for _ in range(_DOUBLINGS):
        if power.max() < _NEGLIGIBLE:
            break
        factor = np.asarray(np.linalg.qr(np.vstack([factor, factor @ power]), mode="r"))
        power = power @ power
    return factor


def power_sum(rate: Floats) -> Floats:
    """(I − R)⁻¹ = Π (I + R^(2^k)) for sp(R) < 1. With no subtraction, a zero stays a zero. O(m³ log 1/(1 − sp R))."""
    total, power = np.eye(len(rate)), rate
    for _ in range(_DOUBLINGS):
        if not _NEGLIGIBLE < power.max() < 1 / _NEGLIGIBLE:
            break
        total, power = total + total @ power, power @ power
    if power.max() > _NEGLIGIBLE:
        raise NoAnswer.of(NOT_CONVERGED, "the levels of a block cannot be summed: it is at the edge of stability")
    return total
