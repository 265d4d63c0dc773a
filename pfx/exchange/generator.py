"""A model's whole chain as one matrix, for formats that hold nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array

from pfx.ir.binding import bind
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import lose
from pfx.ir.document import Document
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore import StateSpace, whole_graph
from pfx.statespace.prepare import require_timed


class WholeGenerator(NamedTuple):
    """`matrix[i, j]` is the rate from state i to state j, and rows sum to 0. `states` describes each in turn."""

    matrix: coo_array
    initial: dict[int, float]
    states: Iterator[str]


def whole_generator(document: Document) -> WholeGenerator:
    """Explores every state. A model that is only approximate is reported as a loss."""
    model, dynamics = prepare(bind(document))
    for caveat in model.caveats:
        if caveat.kind == "approximate":
            lose(LOSS, caveat.reason)
    require_timed(dynamics)
    space = StateSpace(whole_graph(dynamics))
    rates = space.rates - diags_array(space.rates.diagonal())
    generator = (rates - diags_array(rates.sum(axis=1))).tocsr()
    generator.sum_duplicates()
    generator.eliminate_zeros()
    initial = {state: float(space.initial[state]) for state in np.flatnonzero(space.initial).tolist()}
    return WholeGenerator(generator.tocoo(), initial, map(dynamics.describe, space.states().T))
