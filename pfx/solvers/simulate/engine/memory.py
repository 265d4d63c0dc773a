"""How many draws it takes for a stream of times to show its whole range."""

from __future__ import annotations

import numpy as np

from pfx.core.distributions import Draw
from pfx.core.jobs import Times

_PASSES = 8
"""Of a trace, or of the slowest change of a process, in each replication. So the warm-up covers about one."""
_LONG_TRACE = 1000


def is_long_trace(times: Times) -> bool:
    """Each replication enters such a trace at a random place, so that between them they cover it in fewer passes."""
    return times.draw == Draw.TRACE and len(times.table) > _LONG_TRACE


def draws_to_forget(times: Times | None) -> float:
    """0 if the times are independent. A process forgets at the spectral gap of its phases from draw to draw."""
    if times is None or times.draw not in (Draw.TRACE, Draw.PROCESS):
        return 0.0
    if times.draw == Draw.TRACE:
        return len(times.table) * (0.5 if is_long_trace(times) else _PASSES)
    phases = int(times.table[0])
    moves = np.diff(np.reshape(times.table[1 + phases :], (phases, -1))[:, 1:], axis=1, prepend=0)
    embedded = np.linalg.lstsq(np.eye(phases) - moves[:, :phases], moves[:, phases:], rcond=None)[0]
    gaps = np.sort(np.abs(1 - np.linalg.eigvals(embedded)))[1:]
    return _PASSES / max(float(gaps.min(initial=1)), 1e-15)
