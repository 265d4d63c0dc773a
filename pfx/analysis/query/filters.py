"""From the values of a property in some states to one value."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from pfx.analysis.query import formulas as csl
from pfx.analysis.query.bounds import Bounds, hull
from pfx.analysis.query.chain import Chain
from pfx.core.dynamics import Floats, Integers
from pfx.ir.codes import BAD_VALUE, INAPPLICABLE
from pfx.ir.diagnostics import Code, InvalidModel, NoAnswer, note
from pfx.ir.expr import Count, Expr, Name, and_operands, leaves, substitute
from pfx.ir.expr.ranges import ANYTHING, NEVER, truth

FILTER_PRINTED = Code("filter-printed", "The values of a property in the states of a print filter.")

_MOST_PRINTED = 1000
_SUMMARIES: dict[str, Callable[[Floats], float]] = {
    "min": lambda values: values.min(initial=math.inf),
    "max": lambda values: values.max(initial=-math.inf),
    "sum": np.sum,
    "count": np.sum,
    "avg": np.mean,
    "forall": lambda values: values.min(initial=1),
    "exists": lambda values: values.max(initial=0),
    "state": lambda values: values[0],
    "first": lambda values: values[0],
}


def filtered(
    asked: csl.Filter,
    chain: Chain,
    operators: Mapping[str, csl.Operator],
    states: Bounds,
    values_in: Callable[[Integers | None], Bounds],
) -> Bounds:
    """One value, or one for each state. `values_in` gives the property in some states, or in all."""
    function, chosen = asked.function, np.flatnonzero((states.value > 0) & chain.visible)
    if chain.is_cut and not _is_finite(asked.states, chain, operators):
        message = (
            "the model has infinitely many states, and this filter may include states that the truncation leaves out"
        )
        raise NoAnswer.of(INAPPLICABLE, message, asked.at, "have its condition bound each variable, as in queue <= 10")
    if function == "state" and len(chosen) > 1:
        message = f"the filter needs exactly one state, but its condition holds in {len(chosen):,}"
        raise InvalidModel.of(BAD_VALUE, message, asked.at, "narrow it, or ask for the min, max or avg")
    if not len(chosen) and function not in ("count", "sum", "forall", "exists"):
        raise InvalidModel.of(BAD_VALUE, "the filter's condition holds in no reachable state", asked.at)
    if function in ("first", "print", "printall"):
        chosen = chosen[np.lexsort(chain.graph.packing.unpack(chain.graph.keys[chosen])[::-1])]
    if function in ("print", "printall"):
        _print(asked, chain, chosen, (found := values_in(None)).value[chosen])
        return found
    if function in ("argmin", "argmax"):
        return _extreme_states(chain, chosen, values_in(chosen), -1 if function == "argmin" else 1, states.is_sure)

    def summary(among: Integers) -> Bounds:
        return values_in(among).map(lambda values: np.array([_SUMMARIES[function](values)], dtype=np.float64))

    found = summary(chosen[:1] if function == "first" else chosen)
    if (states.low == states.high)[chain.visible].all():
        return found
    if function in ("min", "max", "count", "forall", "exists"):
        return hull(found, (summary(np.flatnonzero((end > 0) & chain.visible)) for end in states[1:]))
    return found._replace(
        low=np.array([0.0 if asked.is_condition else -np.inf]), high=np.array([1.0 if asked.is_condition else np.inf])
    )


def _extreme_states(chain: Chain, chosen: Integers, found: Bounds, sign: int, is_sure: bool) -> Bounds:
    """The states whose value cannot be told from the best."""
    low, high = (found.low, found.high) if sign > 0 else (-found.high, -found.low)
    best = np.zeros(chain.size)
    best[chosen[high >= low.max()]] = 1
    with np.errstate(invalid="ignore"):
        is_vague = (high - low > 1e-6 * np.maximum(np.abs(high), 1)).any()
    return Bounds.sure(best) if is_sure and not is_vague else Bounds(best, np.zeros(chain.size), np.ones(chain.size))


def _print(asked: csl.Filter, chain: Chain, chosen: Integers, values: Floats) -> None:
    shown = np.flatnonzero((values != 0) | (asked.function == "printall"))
    for index in shown[:_MOST_PRINTED].tolist():
        value = str(bool(values[index])).lower() if asked.is_condition else f"{values[index]:.12g}"
        note(FILTER_PRINTED, f"({chain.describe(int(chosen[index]))}): {value}", asked.at)
    if len(shown) > _MOST_PRINTED:
        note(FILTER_PRINTED, f"and {len(shown) - _MOST_PRINTED:,} more states", asked.at)


def _is_finite(states: Expr, chain: Chain, operators: Mapping[str, csl.Operator]) -> bool:
    """Whether a condition is seen to fail wherever a variable is further out than in the explored states."""
    dynamics, parts = chain.space.dynamics, and_operands(states)
    if any(isinstance(part, Name) and operators[part.name] == csl.Builtin("init") for part in parts):
        return True
    plain = [part for part in parts if all(isinstance(leaf, Count) for leaf in leaves(part))]
    plain = [substitute(part, lambda leaf: dynamics.quantities[leaf.name]) for part in plain]
    explored = chain.graph.packing.unpack(chain.graph.keys)
    box = {
        name: (0, math.inf) if row.min() >= 0 else ANYTHING
        for name, row in zip(dynamics.variables, explored, strict=True)
    }
    for row in chain.cut_rows.tolist():
        name, edge = dynamics.variables[row], float(np.abs(explored[row]).max()) + 1
        for side in [(edge, math.inf), (-math.inf, -edge)][: 1 + (box[name][0] < 0)]:
            if not any(truth(part, (box | {name: side}).__getitem__) == NEVER for part in plain):
                return False
    return True
