"""Q, with Q[i, j] the rate from state i to state j and rows that sum to 0. Comments say what the states are."""

from __future__ import annotations

import json

from pfx.ir.document import Document
from pfx.toolkit import Written, whole_generator

_LONGEST_LINE = 1023
"""The format allows 1,024 characters in a line, and the newline is one of them."""


def write(document: Document) -> Written:
    matrix, initial, states = whole_generator(document)
    lines = [
        "%%MatrixMarket matrix coordinate real general",
        "% The generator of a CTMC, written by pfx: entry (i, j) is the rate from state i to state j.",
        *(f"% initial {state + 1} {probability!r}" for state, probability in initial.items()),
        *(f"% state {number} {json.dumps(state)}"[:_LONGEST_LINE] for number, state in enumerate(states, 1)),
        f"{matrix.shape[0]} {matrix.shape[1]} {matrix.nnz}",
        *map("{} {} {!r}".format, (matrix.row + 1).tolist(), (matrix.col + 1).tolist(), matrix.data.tolist()),
    ]
    return Written("\n".join(lines) + "\n")
