"""Exact mean value analysis of closed chains at single servers and delays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfx.ir.progress import progress
from pfx.markov.logarithms import Floats, levels


@dataclass(frozen=True)
class MeanValues:
    """Each chain's throughput, its mean jobs at each queue (a row for each queue), and log G(N)."""

    throughputs: Floats
    means: Floats
    log_constant: float


def mva(demands: Floats, delays: Floats, populations: Sequence[int]) -> MeanValues:
    """Solve W_ir(n) = D_ir (1 + Q_i(n − e_r)), X_r = n_r / (Z_r + Σ_i W_ir), Q_i = Σ_r X_r W_ir for all n ≤ N.

    `demands` has a row for each queue and a column for each chain; every chain needs some demand or delay. Nothing is
    subtracted, so it is stable. All populations with one total are done at once: time is the lattice × queues × chains,
    and only two levels of queue lengths are held.
    """
    shape = tuple(population + 1 for population in populations)
    strides = [math.prod(shape[chain + 1 :]) for chain in range(len(shape))]
    position = np.zeros(math.prod(shape), dtype=np.int32)
    queues = np.zeros((1, len(demands)))
    throughputs, means, log_steps = np.zeros(len(shape)), np.zeros(demands.shape), []
    with progress("mean value analysis", sum(populations)) as update:
        for total, level in enumerate(levels(shape)[1:], 1):
            found, queues = queues + 1, np.zeros((len(level), len(demands)))
            counts = np.unravel_index(level, shape)
            for chain, count in enumerate(counts):
                # Where the chain has no job any row will do: its throughput is 0.
                waits = found.take(position[level - strides[chain]], axis=0, mode="clip")
                rates = count / (delays[chain] + waits @ demands[:, chain])
                waits *= demands[:, chain]
                waits *= rates[:, None]
                queues += waits
                throughputs[chain], means[:, chain] = rates[0], waits[0]
            # The levels' first points form a path that fills the last chain first, and G(n) = G(n − e_r) / X_r(n).
            log_steps.append(-math.log(throughputs[next(r for r, count in enumerate(counts) if count[0])]))
            position[level] = np.arange(len(level))
            update(total)
    return MeanValues(throughputs, means, math.fsum(log_steps))
