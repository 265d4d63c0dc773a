"""What a schema cannot say about a chain that is written out."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator, Sequence

from pfx.ir.chain import Chain, Edge
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, UNUSED
from pfx.ir.columns import column, is_unused
from pfx.ir.diagnostics import Diagnostic, Pointer, diagnose
from pfx.ir.expr import is_number
from pfx.ir.wording import some_of
from pfx.kinds.common.checks import Known, out_of_range, repeated_names

_LARGEST_LEVEL = 2**53
_LEVEL_DEFAULTS = {"min_level": 0, "max_level": None, "step": 0, "to_level": None}


def check_chain(chain: Chain) -> Iterator[Diagnostic]:
    if not chain.states:
        yield diagnose(MISSING, "the chain has no states", ("states",))
    yield from repeated_names((names := column(chain.states, "name")), "states")
    yield from _check_start(chain)
    yield from _check_counter(chain)
    states = Known("state", dict.fromkeys(names))
    sound = True
    for index in _doubtful(chain.edges, set(names)):
        at, edge = ("edges", index), chain.edges[index]
        for key, name in (("from", edge.source), ("to", edge.target)):
            if name not in states:
                sound = False
                yield states.unknown("an edge", name, (*at, key))
        yield from _check_edge(edge, at)
        if edge.min_level or edge.step or edge.max_level is not None or edge.to_level is not None:
            yield from _check_levels(edge, chain.counter is not None, at)
    if sound and chain.states:
        yield from _check_reach(chain)


def _doubtful(edges: Sequence[Edge], states: Container[str]) -> Iterable[int]:
    """The edges that need a closer look: all but those between known states with only a label and a plain rate."""
    if not is_unused(edges, *_LEVEL_DEFAULTS):
        return range(len(edges))
    rows = zip(*(column(edges, name) for name in ("source", "target", "rate", "passive", "emits")), strict=True)
    return [
        index
        for index, (source, target, rate, passive, emits) in enumerate(rows)
        if passive or emits or source not in states or target not in states or not is_number(rate) or rate < 0
    ]


def _called(edge: Edge) -> str:
    return f"the edge from '{edge.source}' to '{edge.target}'"


def _check_start(chain: Chain) -> Iterator[Diagnostic]:
    given = [(index, chain.states[index]) for index, share in enumerate(column(chain.states, "initial")) if share != 0]
    for index, state in given:
        what = f"the initial probability of state '{state.name}'"
        yield from out_of_range(state.initial, what, ("states", index, "initial"))
    shares = [state.initial for _, state in given if is_number(state.initial)]
    if given and len(shares) == len(given) and not math.isclose(total := math.fsum(shares), 1, abs_tol=1e-9):
        message = f"the states' initial probabilities sum to {total:.12g}; they must sum to 1"
        yield diagnose(BAD_VALUE, message, ("states", given[0][0], "initial"))


def _check_counter(chain: Chain) -> Iterator[Diagnostic]:
    level, at = chain.initial_level, ("initial_level",)
    if chain.counter is None:
        if level != 0:
            yield diagnose(MISSING, "the chain has an 'initial_level' but no 'counter'", at, "name a counter")
        return
    yield from out_of_range(level, "the initial level", at, whole=True)
    if is_number(level) and level >= _LARGEST_LEVEL:
        yield diagnose(BAD_VALUE, "the initial level is too large; it must be below 2^53", at)
    for index, state in enumerate(chain.states):
        if chain.counter in state.values:
            message = f"state '{state.name}' has a value called '{chain.counter}', which is the counter's name"
            yield diagnose(DUPLICATE_NAME, message, ("states", index, "values", chain.counter), "rename one")


def _check_edge(edge: Edge, at: Pointer) -> Iterator[Diagnostic]:
    if is_number(edge.rate) and edge.rate < 0:
        yield from out_of_range(edge.rate, f"the rate of {_called(edge)}", (*at, "rate"))
    if edge.passive and edge.label is None:
        message = f"{_called(edge)} is passive but has no 'label'"
        yield diagnose(MISSING, message, at, "a connection needs a label to enter")
    for label, count in edge.emits.items():
        yield from out_of_range(count, f"the number of '{label}' that {_called(edge)} emits", (*at, "emits", label))


def _check_levels(edge: Edge, has_counter: bool, at: Pointer) -> Iterator[Diagnostic]:
    what = _called(edge)
    for key, default in _LEVEL_DEFAULTS.items():
        if (value := getattr(edge, key)) == default:
            continue
        if not has_counter:
            yield diagnose(MISSING, f"{what} has '{key}', but the chain has no 'counter'", (*at, key), "name a counter")
            return
        if abs(value) >= _LARGEST_LEVEL:
            yield diagnose(BAD_VALUE, f"'{key}' of {what} is too large; it must be below 2^53", (*at, key))
        elif key != "step":
            yield from out_of_range(value, f"'{key}' of {what}", (*at, key))
    if edge.step and edge.to_level is not None:
        yield diagnose(BAD_VALUE, f"{what} has both 'step' and 'to_level'", (*at, "to_level"), "keep one")
    if edge.max_level is not None and 0 <= edge.max_level < edge.min_level:
        message = f"{what} has a 'max_level' of {edge.max_level}, below its 'min_level' of {edge.min_level}"
        yield diagnose(BAD_VALUE, message, (*at, "max_level"))


def _check_reach(chain: Chain) -> Iterator[Diagnostic]:
    names, shares = column(chain.states, "name"), column(chain.states, "initial")
    targets: dict[str, list[str]] = {name: [] for name in names}
    for source, target in zip(column(chain.edges, "source"), column(chain.edges, "target"), strict=True):
        targets[source].append(target)
    pending = [name for name, share in zip(names, shares, strict=True) if share != 0] or [names[0]]
    while pending:
        pending += targets.pop(pending.pop(), ())
    if targets:
        first = next(index for index, name in enumerate(names) if name in targets)
        message = f"no path leads from the start to the state{'s' * (len(targets) > 1)} {some_of(targets)}"
        yield diagnose(UNUSED, message, ("states", first), "check the edges and the initial state", "warning")
