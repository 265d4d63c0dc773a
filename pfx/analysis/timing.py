"""What the analyses of behaviour in time share: checked times and an honest verdict."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import islice

from pfx.ir.base import Formalism
from pfx.ir.codes import APPROXIMATE, USAGE
from pfx.ir.diagnostics import Code, UsageError, warn
from pfx.ir.limits import limits, past_limit
from pfx.ir.wording import number_of
from pfx.markov.transient import Evolution

STATIONARY_ONLY = Code("stationary-only", "The model keeps its source's steady state, but not its behaviour in time.")


def checked_times(times: Iterable[float]) -> list[float]:
    found = [float(time) + 0.0 for time in islice(times, limits().points + 1)]
    if len(found) > limits().points:
        raise past_limit("points", "there are too many times")
    for time in found:
        if not 0 <= time <= limits().value or not math.isfinite(time):
            raise UsageError.of(USAGE, f"a time must lie between 0 and {limits().value:g}, not {time:g}")
    return found


def doubts_of(model: Formalism) -> list[str]:
    """Why a prepared model may not behave in time as its source does. Each reason is warned of."""
    for caveat in model.caveats:
        if caveat.kind == "approximate":
            warn(APPROXIMATE, f"the model only approximates its source: {caveat.reason}")
        else:
            message = f"only the steady state is that of the original model, and times may differ: {caveat.reason}"
            warn(STATIONARY_ONLY, message)
    return [caveat.reason for caveat in model.caveats]


def method_of(evolution: Evolution) -> str:
    return ", ".join(evolution.methods) or "uniformisation"


def chain_in_words(states: int, cut: dict[str, int]) -> str:
    if not cut:
        return f"the whole chain has {number_of(states, 'state')}"
    caps = [f"{name} ≤ {cap:,}" for name, cap in cut.items()]
    return f"the chain was cut to {states:,} states ({', '.join(caps[:6])}{', …' * (len(caps) > 6)})"


def verdict_of(
    states: int, cut: dict[str, int], error: float, estimated: bool, tolerance: float, doubts: Sequence[str]
) -> tuple[bool, str]:
    """Whether an answer is exact, and why. An error above the tolerance is warned of."""
    chain = chain_in_words(states, cut)
    size = f"the error in probability is {'estimated to be' if estimated else 'at most'} {error:.1e}"
    if error > tolerance:
        hint = "raise --max-states, or loosen --tolerance" if cut else "loosen --tolerance"
        warn(APPROXIMATE, f"the answer is approximate: {chain}, and {size}", hint=hint)
    return error <= tolerance and not doubts, "; ".join([*doubts[:1], f"{chain}, and {size}"])
