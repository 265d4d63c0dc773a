"""How many states a finite model has, estimated from its first states."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import qr, solve_triangular

from pfx.core.dynamics import Floats, States
from pfx.ir.expr.ranges import thresholds
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.thresholds import rule_expressions

_SAMPLES = 3000
_MOST_FEATURES = 600
_MOST_LOCAL_STATES = 64
_NEWTON_STEPS = 40
_MOST_PRODUCTS = 10**10
"""A wide model gets fewer steps, which makes the estimate higher."""


def log_states(graph: Graph) -> float:
    """The logarithm of the number of vectors that keep the variables' bounds, and each linear invariant Ax = b of the
    states found so far. A variable that numbers a component's states counts as one indicator for each.

    By the principle of maximum entropy (Barvinok and Hartigan 2010), that number is min over θ of
    exp(−θb) Π Zᵢ(θ), times the probability of Ax = b when the variables are independent with the weights exp(θAx);
    a normal density gives the latter. Guards and priorities that no invariant reflects make the estimate too high,
    and parts of the model that have not yet moved make it too low. The cost is cubic in the number of variables.
    """
    tangible = np.flatnonzero(~graph.vanishing())
    picked = tangible[:: len(tangible) // _SAMPLES + 1] if len(tangible) else np.arange(graph.size)
    states = graph.packing.unpack(graph.keys[picked]).astype(np.int64)
    ranges = _ranges(graph, states)
    options, log_weights = [], []
    observed: list[Floats] = []
    for row in np.flatnonzero(np.ptp(states, axis=1)).tolist():
        if sum(map(len, observed)) > _MOST_FEATURES:
            break
        values, weights = _grid(*ranges[row])
        if row in graph.dynamics.numbering_states and len(values) <= _MOST_LOCAL_STATES:
            seen, counts = np.unique(states[row], return_counts=True)
            marked = np.delete(seen, counts.argmax())[:, None]  # a state not yet seen counts as the commonest
            options.append((marked == values).astype(np.float64))
            observed.append((marked == states[row]).astype(np.float64))
        else:
            options.append(values[None, :] - states[row, 0])
            observed.append(states[[row]].astype(np.float64) - states[row, 0])
        log_weights.append(np.log(weights))
    if not options:
        return 0.0
    features = np.vstack(observed)
    invariants = _invariants(features)
    ends = np.cumsum([len(own) for own in options])[:-1]
    terms = [part @ own for part, own in zip(np.split(invariants, ends, axis=1), options, strict=True)]
    return _log_solutions(terms, log_weights, invariants @ features[:, 0])


def _ranges(graph: Graph, states: States) -> list[tuple[int, int]]:
    """A variable with no structural bound is taken to stop at the largest constant that it is compared with."""
    dynamics = graph.dynamics
    bounds = dynamics.bounds()
    marks = thresholds(rule_expressions(dynamics)) if None in bounds else {}
    return [
        (min(int(values.min()), 0), max(int(values.max()), int(marks.get(name, 0)) if bound is None else bound))
        for name, bound, values in zip(dynamics.variables, bounds, states, strict=True)
    ]


def _grid(low: int, high: int) -> tuple[Floats, Floats]:
    """Values from `low` to `high`, which thin out in a long range, and how many whole numbers each stands for."""
    size = high - low + 1
    edges = np.arange(size + 1.0) if size <= 128 else np.unique(np.append(0, np.geomspace(1, size, 128).round()))
    return low + (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)


def _invariants(features: Floats) -> Floats:
    """Rows a with the same a·x in every column x. Each gives one feature, with coefficient 1, in terms of free ones."""
    triangle, order = qr((features - features[:, :1]).T, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    rank = int((sizes > 1e-9 * sizes[0]).sum())
    dependent = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    return np.hstack([-dependent.T, np.eye(len(features) - rank)])[:, np.argsort(order)]


def _log_solutions(terms: list[Floats], log_weights: list[Floats], totals: Floats) -> float:
    """`terms` has, for each variable, a column of what each of its values adds to Ax. θ is found by Newton's method."""
    joined, weights = np.hstack(terms), np.concatenate(log_weights)
    owner = np.repeat(np.arange(len(terms)), [len(own) for own in log_weights])
    starts = np.flatnonzero(np.diff(owner, prepend=-1))

    def dual(theta: Floats) -> tuple[float, Floats]:
        logs = weights + theta @ joined
        sums = np.logaddexp.reduceat(logs, starts)
        return float(sums.sum() - theta @ totals), np.exp(logs - sums[owner])

    theta = np.zeros(len(totals))
    entropy, chances = dual(theta)
    for _ in range(min(_NEWTON_STEPS, 1 + _MOST_PRODUCTS // (len(totals) * joined.size + 1))):
        means = np.add.reduceat(joined * chances, starts, axis=1)
        centred = joined - means[:, owner]
        covariance = (centred * chances) @ centred.T + 1e-6 * np.eye(len(totals))
        step = np.linalg.solve(covariance, totals - means.sum(axis=1))
        trials = ((theta + step / 2**halvings) for halvings in range(40))
        if (better := next((trial for trial in trials if dual(trial)[0] < entropy - 1e-3), None)) is None:
            break
        theta, (entropy, chances) = better, dual(better)
    spreads = np.abs(np.diag(np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance)))))
    # The normal density is too high for a sum of few tokens, by about the next term of Stirling's series.
    widths = math.sqrt(2 * math.pi) * spreads * (1 + 1 / (12 * spreads**2 + 2))
    return entropy - float(np.log(np.maximum(widths, 1)).sum())
