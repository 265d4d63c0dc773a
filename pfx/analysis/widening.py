"""Cutting an unbounded chain so far out that little of it goes past the cut on the way from its start."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from itertools import count
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Dynamics
from pfx.ir.base import Formalism
from pfx.ir.diagnostics import LimitExceeded, NoAnswer, Unstable
from pfx.ir.expr import Expr
from pfx.ir.limits import limits, past_limit
from pfx.markov.transient import Escaped
from pfx.solvers.ctmc.method import solve_growing
from pfx.statespace.explore import StateSpace, explore
from pfx.statespace.explore.thresholds import turning_points
from pfx.statespace.explore.truncation import BEARABLE_LOSS, Truncation
from pfx.statespace.measures import Rewards

_GROWTH = 6
"""How many times larger one truncation may be than the last."""
_ROUNDS_TO_JUDGE = 3
_SHARE_OF_LIMIT = 10
"""Each cut may come to nothing, so none takes more than this part of the limit on states."""

_Found = TypeVar("_Found")


def is_past_turns(first: Truncation, asked: Iterable[Expr]) -> bool:
    """Move the caps past the last branch of each expression, and say whether the limits allowed that."""
    turns = turning_points(first.dynamics, list(first.caps), asked)
    wider = {row: point + 1 for row, point in turns.items() if point >= first.caps[row]}
    return not wider or first.widen(wider)


def cut_far_enough(
    space: StateSpace,
    caps: dict[int, int],
    follow: Callable[[StateSpace, float], _Found],
    loss: float,
    horizon: float,
    when: str,
) -> tuple[StateSpace, dict[int, int], _Found]:
    """Move each cap outwards while probability escapes past it. If the limits stop that, a small loss is borne.

    `follow` raises `Escaped` if it loses more than it is told to bear, which on the last try is `BEARABLE_LOSS`.
    `when` says, for the message, how far the chain was to be followed.
    """
    most = max(limits().states / _SHARE_OF_LIMIT, min(0.9 * limits().states, 100_000))
    is_unstable = cache(lambda: _is_unstable(space.dynamics))
    for round_number in count():
        # What is lost would have counted in a mean with a value of about the cap.
        target = min(loss, BEARABLE_LOSS) / (4 * max(caps.values(), default=1))
        try:
            return space, caps, follow(space, target)
        except Escaped as escaped:
            room = most / space.graph.size
            # An unstable model needs states in proportion to the time, so a hopeless horizon shows early.
            far = round_number >= _ROUNDS_TO_JUDGE and horizon > 10 * room * escaped.time
            if room < 1.2 or (far and is_unstable()):
                break
            leaking = escaped.lost >= min(target, escaped.lost.max()) / len(escaped.lost)
            wider = _widened(caps, space, leaking, min(room, _GROWTH))
        try:
            space, caps = explore(space.dynamics, caps=wider), wider
        except LimitExceeded:
            break
    try:
        return space, caps, follow(space, BEARABLE_LOSS)
    except Escaped as escaped:
        row = int(np.argmax(escaped.lost))
        what = f"{when}, '{space.dynamics.variables[row]}' may be far past {caps[row]:,}"
        raise past_limit("states", f"{what}, and to follow it takes too many states") from None


def _is_unstable(dynamics: Dynamics) -> bool:
    try:
        solve_growing(Truncation(dynamics), Rewards(Formalism(), dynamics), BEARABLE_LOSS / 100)
    except NoAnswer as error:
        return isinstance(error, Unstable)
    return False


def _widened(caps: dict[int, int], space: StateSpace, leaking: NDArray[np.bool_], growth: float) -> dict[int, int]:
    rows = np.flatnonzero(leaking).tolist()
    share, starts = min(growth ** (1 / len(rows)), 2) - 1, np.abs(space.dynamics.initial).max(axis=1)
    return caps | {row: caps[row] + max(int(share * (caps[row] - starts[row])), 1) for row in rows}
