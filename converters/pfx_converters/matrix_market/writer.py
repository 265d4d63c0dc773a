"""Q, with Q[i, j] the rate from state i to state j and rows that sum to 0. Comments say what the states are."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np
from scipy.sparse import diags_array

from pfx.core.dynamics import Dynamics
from pfx.formats.format import Written
from pfx.ir.binding import bind
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import lose
from pfx.ir.document import Document
from pfx.statespace.explore import StateSpace, whole_graph
from pfx.statespace.prepare import prepare, require_timed


def write(document: Document) -> Written:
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
    entries = generator.tocoo()
    lines = ["%%MatrixMarket matrix coordinate real general", *_comments(dynamics, space)]
    lines.append(f"{space.size} {space.size} {entries.nnz}")
    lines += map("{} {} {!r}".format, (entries.row + 1).tolist(), (entries.col + 1).tolist(), entries.data.tolist())
    return Written("\n".join(lines) + "\n")


def _comments(dynamics: Dynamics, space: StateSpace) -> Iterator[str]:
    yield "% The generator of a CTMC, written by pfx: entry (i, j) is the rate from state i to state j."
    for state in np.flatnonzero(space.initial).tolist():
        yield f"% initial {state + 1} {float(space.initial[state])!r}"
    for number, state in enumerate(space.states().T, 1):
        # The format allows no line over 1024 characters.
        yield f"% state {number} {json.dumps(dynamics.describe(state))}"[:1024]
