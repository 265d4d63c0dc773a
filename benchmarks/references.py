"""The right answers to the benchmarks, worked out without pfx."""

from functools import reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import bicgstab

from benchmarks import models
from benchmarks.models import Means, Model

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any


def ring_means(jobs: int, rates: list[float], prefix: str = "q") -> Means:
    """Mean value analysis of a cycle of single servers."""
    demands, means = 1 / np.array(rates), np.zeros(len(rates))
    for population in range(1, jobs + 1):
        times = demands * (1 + means)
        means = population * times / times.sum()
    return {f"{prefix}{i}": float(mean) for i, mean in enumerate(means)}


def network_means(network: Model) -> Means:
    """Multi-class mean value analysis of `models.closed_network`."""
    classes = [job_class["name"] for job_class in network["classes"]]
    demands = np.array([[1 / station["service"][c]["rate"] for station in network["stations"]] for c in classes])
    means = {}
    for jobs in product(*(range(job_class["population"] + 1) for job_class in network["classes"])):
        means[jobs] = np.zeros(demands.shape[1])
        for r in np.flatnonzero(jobs):
            times = demands[r] * (1 + means[(*jobs[:r], jobs[r] - 1, *jobs[r + 1 :])])
            means[jobs] += jobs[r] * times / times.sum()
    return {f"q{i}": float(mean) for i, mean in enumerate(means[jobs])}


def line_mean(places: int, load: float) -> Means:
    logs = np.arange(places + 1) * np.log(load)
    weights = np.exp(logs - logs.max())
    return {"queue": float(weights @ np.arange(places + 1) / weights.sum())}


def kanban_means(cards: int) -> Means:
    """The generator as a sum of Kronecker products, with cells 2 and 3 as one factor, solved by SciPy."""
    cell = [state for state in product(range(cards + 1), repeat=4) if sum(state) == cards]  # kan, m, back, out
    numbers = {state: n for n, state in enumerate(cell)}

    def move(source: int, target: int) -> Sparse:
        matrix = sparse.lil_array((len(cell), len(cell)))
        for state in cell:
            if state[source]:
                after = tuple(count - (i == source) + (i == target) for i, count in enumerate(state))
                matrix[numbers[state], numbers[after]] = 1
        return matrix.tocsr()

    pairs = [n for n, (a, b) in enumerate(product(cell, cell)) if a[0] == b[0]]
    same, start, finish = sparse.eye_array(len(cell)), move(0, 1), move(3, 0)

    def joint(first: Sparse = same, second: Sparse = same, third: Sparse = same, fourth: Sparse = same) -> Sparse:
        middle = sparse.kron(second, third, "csr")[pairs][:, pairs]
        return reduce(lambda a, b: sparse.kron(a, b, "csr"), [first, middle, fourth])

    rates = models.KANBAN_IN * joint(start) + models.KANBAN_OUT * joint(fourth=finish)
    rates += models.KANBAN_FORK * joint(finish, start, start) + models.KANBAN_JOIN * joint(same, finish, finish, start)
    for name, (redo, ok, back) in zip(("first", "second", "third", "fourth"), models.KANBAN_CELLS, strict=True):
        rates += joint(**{name: redo * move(1, 2) + ok * move(1, 3) + back * move(2, 1)})
    leaving = rates.sum(axis=1)
    system = (sparse.diags_array(1 / leaving) @ rates - sparse.eye_array(len(leaving))).T
    flows = np.full(len(leaving), 1 / len(leaving))
    for _ in range(2):
        flows += bicgstab(system, -(system @ flows), rtol=1e-7, maxiter=5000)[0]
    by_cell = (flows / leaving / np.sum(flows / leaving)).reshape(len(cell), len(pairs), len(cell))
    means = {1: by_cell.sum(axis=(1, 2)) @ np.array(cell), 4: by_cell.sum(axis=(0, 1)) @ np.array(cell)}
    parts = ("kan", "m", "back", "out")
    return {f"{part}{i}": float(means[i][k]) for i in means for k, part in enumerate(parts)}


def _shifts(size: int) -> tuple[Sparse, Sparse, Sparse]:
    return sparse.eye_array(size, k=1), sparse.eye_array(size, k=-1), sparse.eye_array(size)


def _by_power_method(rates: Sparse, start: Array) -> Array:
    """π by the uniformised chain, until 200 steps change nothing. Slow, but it has no way to go wrong."""
    leaving = rates.sum(axis=1)
    step = (rates / (1.02 * leaving.max()) + sparse.diags_array(1 - leaving / (1.02 * leaving.max()))).T.tocsr()
    step.eliminate_zeros()
    probabilities, before = start / start.sum(), np.zeros_like(start)
    while np.abs(probabilities - before).sum() > 1e-12:
        before = probabilities
        for _ in range(200):
            probabilities = step @ probabilities + 1e-200  # subnormal numbers are slow
        probabilities /= probabilities.sum()
    return np.asarray(probabilities)


def tandem_means(size: int) -> Means:
    """The probability that each queue of `models.pepa_tandem` is empty."""
    up, down, same = _shifts(size)
    moves = [(1.0, up, same, same), (1.2, down, up, same), (1.3, same, down, up), (1.1, same, same, down)]
    rates = sum(rate * sparse.kron(sparse.kron(a, b), c, "csr") for rate, a, b, c in moves)
    start = reduce(np.kron, [(1 / rate) ** np.arange(size) for rate in (1.2, 1.3, 1.1)])
    joint = _by_power_method(rates, start).reshape(size, size, size)
    return {"A0": float(joint[0].sum()), "B0": float(joint[:, 0].sum()), "C0": float(joint[:, :, 0].sum())}


def array_means(size: int) -> Means:
    """The mean numbers of ready clients and servers in `models.pepa_arrays`."""
    up, down, same = _shifts(size + 1)
    clients, servers = (counts.ravel() for counts in np.indices((size + 1, size + 1), dtype=float))
    moves = [
        (2 * np.minimum(clients, servers), down, down),
        (size - clients, up, same),
        (1.1 * (size - servers), same, up),
    ]
    rates = sum(sparse.diags_array(rate) @ sparse.kron(a, b, "csr") for rate, a, b in moves)
    probabilities = _by_power_method(rates, np.exp(-((clients - size / 3) ** 2 + (servers - 0.39 * size) ** 2) / size))
    return {"Client": float(probabilities @ clients), "Server": float(probabilities @ servers)}
