"""Smooth measures, such as exp(n / 2) or a bell curve, whose weight lies past a cut with no threshold to show it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np

from pfx.core.dynamics import Floats
from pfx.core.vectorise import vectorise
from pfx.ir.expr import Enabled, Expr, Op, counts, leaves, reads_state
from pfx.statespace.explore.space import StateSpace
from pfx.statespace.explore.tails import magnitudes, tail_ratio

_LOG_NEGLIGIBLE = math.log(1e-100)
_LOG_LEAST = math.log(1e-300)
_MOST_VALUES = 20_000


def peaks_past(
    space: StateSpace, probabilities: Floats, caps: Mapping[int, int], exprs: Iterable[Expr], allowed: float
) -> dict[int, int]:
    """By row, a value past its cap at which |f| × probability rises again to more than `allowed` of the mean of |f|.

    The probability is taken to go on falling geometrically, and the other variables to be at 0, or at 1.
    """
    variables, found = space.dynamics.variables, dict[int, int]()
    rows = {name: row for row, name in enumerate(variables)}
    for expr in exprs:
        if not _is_steep(expr) or any(isinstance(leaf, Enabled) for leaf in leaves(expr)):
            continue
        compiled, whole = vectorise(expr, rows), 0.0
        for run, states in space.batches():
            whole += float(np.sum(np.nan_to_num(np.abs(compiled(states)), posinf=0) * probabilities[run]))
        least = max(math.log(allowed) + math.log(whole), _LOG_NEGLIGIBLE) if whole else _LOG_NEGLIGIBLE
        for row in (row for row in caps if variables[row] in counts(expr)):
            marginal = np.bincount(magnitudes(space, row), probabilities, caps[row] + 1).astype(np.float64)
            if not 0 < (ratio := tail_ratio(marginal[:-1], caps[row])) < 1 or not marginal.any():
                continue
            last = int(np.flatnonzero(marginal > 0)[-1])
            steps = np.unique(np.linspace(0, _LOG_LEAST / math.log(ratio), _MOST_VALUES).astype(np.int64))
            is_signed = any((states[row] < 0).any() for _, states in space.batches())
            for sign, others in product((1, -1)[: 1 + is_signed], (0, 1)):
                far = np.full((len(variables), len(steps)), others, dtype=np.int64)
                far[row] = sign * (caps[row] + steps)
                with np.errstate(all="ignore"):
                    weights = np.log(np.abs(compiled(far)) * marginal[last]) + steps * math.log(ratio)
                    rising = (np.diff(weights) > 0) & (weights[1:] > least)
                if rising.any():
                    found[row] = max(found.get(row, 0), abs(int(far[row, 1 + np.argmax(rising)])) + 1)
    return found


def _is_steep(expr: Expr) -> bool:
    """Whether the state is read in an exponential, a power or a divisor."""
    if not isinstance(expr, Op):
        return False
    inside = {"exp": expr.args, "^": expr.args, "/": expr.args[1:]}.get(expr.op, ())
    return any(map(reads_state, inside)) or any(map(_is_steep, expr.args))
